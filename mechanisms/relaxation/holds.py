"""What holding stock adds to the relaxation.

With holds, the offers of a round are an independent set. So the chances of being approached lie in `rounds`
times each inner polytope. That is false without holds.
"""

from mechanisms.core.instance import Instance

_MOST_MEMBERS_WITH_CUTS = 200  # past it the cutting planes would take longer than the rest of the design


def turns_of_held_stock(instance: Instance) -> dict[int, int]:
    """The inner matroids that limit offers too, by position, each with its number of rounds."""
    if not (instance.rounds and instance.hold):
        return {}
    return {
        index: instance.rounds
        for index, matroid in enumerate(instance.inner)
        if instance.rounds < len(matroid.members)
        and (matroid.polytope_is_complete or len(matroid.members) <= _MOST_MEMBERS_WITH_CUTS)
    }
