"""The one place that lists the submodular objectives, for documents and for kernels."""

from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import kernel
from mechanisms.objectives import best_benefit, capped, custom
from mechanisms.objectives.base import Gains, Objective

TYPES: dict[str, type[Objective]] = {
    each.type: each for each in (best_benefit.BestBenefit, capped.Capped, custom.Custom)
}


@kernel
def gain(gains: Gains, state: Floats, held: Ints, member: int) -> float:
    """What the member would add to the set in `state`, under whichever objective this is."""
    if gains.kind == best_benefit.KIND:
        return best_benefit.gain(gains, state, member)
    if gains.kind == capped.KIND:
        return capped.gain(gains, state, member)
    return custom.gain(gains, state, held, member)


@kernel
def take(gains: Gains, state: Floats, held: Ints, member: int) -> None:
    """Add the member to the set in `state`, under whichever objective this is."""
    if gains.kind == best_benefit.KIND:
        best_benefit.take(gains, state, member)
    elif gains.kind == capped.KIND:
        capped.take(gains, state, member)
    else:
        custom.take(gains, state, held, member)
