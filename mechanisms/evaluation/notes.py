"""What a report says beside its figures."""

from collections.abc import Sequence

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.demand.distributions.belief import KNOTS
from mechanisms.demand.learning.price_lists import MOST_LEARNT
from mechanisms.demand.menus import Menus
from mechanisms.matroids.axioms import Violation
from mechanisms.numerics.arrays import Flags
from mechanisms.results import Estimate

_NAMED = 5  # members or distributions, before the rest are only counted
_SHOWN = 20  # members of a set that shows a fault, which is useful only if it can be tried
_CAUTIOUS = (
    "Only the forecast allows for the error in the data. All other figures, even the bounds, "
    "take the design's cautious reading of it for the truth, in which there is nothing to learn. "
    "Where noise in the simulation puts expected_value above tight_bound, it is capped there."
)
_UNLEARNT = (
    f"A sale learns only the {MOST_LEARNT} distributions with the most buyers. Others keep their prices."
)
_SAMPLED = (
    "The objective is your own function, so its multilinear extension was sampled. upper_bound is a true "
    "bound but may be loose. Unless its basis is exact_value, guarantee holds to three standard errors, and "
    "may be under the paper's ratio; more samples narrow that."
)


def notes_on(instance: Instance) -> list[str]:
    has_offers = np.diff(instance.menus.start)[instance.menus.of] > 0
    worthless = "its chance of success or its value is 0"
    if instance.costs is not None:
        limit = "below its worth" if instance.buying else "above its cost"
        worthless = f"no allowed price {limit} has a chance of being accepted"
    is_barred, is_too_large = has_offers & ~instance.possible, _too_large(instance)
    return [
        *map(_no_matroid, instance.violations),
        *([_SAMPLED] if instance.objective and instance.objective.is_sampled else []),
        *([_CAUTIOUS] if instance.priors else []),
        *(
            [_UNLEARNT]
            if instance.priors and len(instance.priors.correlation) == MOST_LEARNT * KNOTS**2
            else []
        ),
        *_never_offered(instance, ~has_offers, worthless),
        *_never_offered(instance, is_barred & ~is_too_large, "a constraint rules it out even alone"),
        *_never_offered(instance, is_barred & is_too_large, "its quantity is too large to fit a capacity"),
    ]


def _too_large(instance: Instance) -> Flags:
    """The parties that some capacity cannot hold."""
    result = np.zeros(instance.size, np.bool_)
    for matroid in instance.inner if instance.has_parties else ():
        for limit, members in matroid.counted():
            result[members] |= instance.units[members] > max(1, limit.capacity)
    return result


def baseline_notes(
    instance: Instance, menus: Menus | None, value: Estimate | None, bound: float
) -> list[str]:
    if menus is None or value is None:
        return []
    notes = []
    if left_out := int(np.count_nonzero(np.diff(menus.start)[menus.of] == 0)):
        notes.append(
            f"Today's price leaves no margin for {left_out:,} of the {instance.size:,} agents. "
            "The baseline makes them no offer, so it looks better than selling to them would."
        )
    if value.mean - 3 * value.std_error > bound:
        notes.append(
            "Today's prices earn more than the bounds, which are for the prices that the rule allows."
        )
    return notes


def _no_matroid(violation: Violation) -> str:
    smaller, larger = _as_set(violation.smaller), _as_set(violation.larger)
    shown = (
        f"it allows {larger}, but not its part {smaller}"
        if violation.is_of_subsets
        else f"it allows {smaller} and the larger {larger}, but no member of the second can join the first"
    )
    return (
        f"The constraint {violation.constraint.name!r} is not a matroid: {shown}. The sale keeps to it, but "
        "there is no guarantee, and the bounds leave it out, so they may be loose."
    )


def _as_set(ids: Sequence[str]) -> str:
    others = f" and {len(ids) - _SHOWN:,} more" if len(ids) > _SHOWN else ""
    return f"{{{', '.join(map(repr, ids[:_SHOWN]))}{others}}}"


def _never_offered(instance: Instance, left_out: Flags, cause: str) -> list[str]:
    if not len(members := np.flatnonzero(left_out)):
        return []
    names = ", ".join(repr(instance.ids[member]) for member in members[:_NAMED])
    others = f" and {len(members) - _NAMED:,} more" if len(members) > _NAMED else ""
    return [f"{names}{others} can never get an offer: {'for each, ' if len(members) > 1 else ''}{cause}."]
