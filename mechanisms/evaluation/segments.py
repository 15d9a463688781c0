"""Each segment's demand curve, with the prices that a policy really offers it."""

from collections.abc import Sequence

import numpy as np

from mechanisms.core.policy import Policy
from mechanisms.demand.distributions.curve import Curve
from mechanisms.numerics.arrays import Flags, Floats, floats
from mechanisms.policies.learning.policy import Learning
from mechanisms.problems.pricing import PricingProblem
from mechanisms.results import Result
from mechanisms.simulation.runs import play_runs, trial_runs

_POINTS = 200  # enough for a smooth line in a chart
_FAINTEST_PLOTTED = 0.005  # of the highest chance on offer
_WORK = 5e8  # half a second, since a page waits for it


class OfferedPrice(Result):
    price: float
    acceptance: float
    offers: float
    """How many offers at this price a simulated sale makes, on average."""


class Segment(Result):
    """The agents that share a distribution, a cost, a quantity and a price rule."""

    name: str
    agents: int
    quantity: int = 1
    """The units that each takes. The cost and the prices are for one."""
    cost: float
    worth: float | None = None
    """Only when buying."""
    prices: list[float]
    acceptance: list[float]
    """The chance that each of `prices` is accepted."""
    acceptance_low: list[float] | None = None
    """With `acceptance_high`, an 80% interval for each true chance. Only with `learn`."""
    acceptance_high: list[float] | None = None
    offered: list[OfferedPrice]


def segments(problem: PricingProblem, policy: Policy, first: int, most: int) -> list[Segment]:
    """Up to `most` segments from the position `first`, in the order of their first agents."""
    curves, curve_of = problem.curves()
    runs = trial_runs(policy.instance.crowd, policy.work, _WORK)
    made = play_runs(policy, runs, problem.seed).made / runs
    names: dict[int, dict[str, None]] = {}
    for agent, curve in zip(problem.agents, curve_of, strict=True):
        names.setdefault(curve, {})[problem.segment_name(agent)] = None
    sign = policy.instance.sign
    of = np.repeat(curve_of, [agent.count or 1 for agent in problem.agents])
    sizes, chances, result = np.bincount(of), policy.chances, []
    for menu in range(first, min(first + most, len(curves))):
        own, share = _offers_of(policy, of == menu)
        offers = [offer for offer in own[::-sign] if made[offer]]
        prices, low, high = _plotted_prices(curves[menu], policy.prices[offers], sign), None, None
        if belief := curves[menu].belief:
            low, high = (each.tolist() for each in belief.at(prices).band())
        name, *others = names[menu]
        segment = Segment(
            name=f"{name} and {len(others)} more" if others else name,
            agents=int(sizes[menu]),
            quantity=curves[menu].quantity,
            cost=max(0.0, curves[menu].cost),
            worth=abs(curves[menu].cost) if sign < 0 else None,
            prices=abs(prices).tolist(),
            acceptance=curves[menu].acceptance(prices).tolist(),
            acceptance_low=low,
            acceptance_high=high,
            offered=[
                OfferedPrice(
                    price=abs(policy.prices[offer]), acceptance=chances[offer], offers=share * made[offer]
                )
                for offer in offers
            ],
        )
        result.append(segment)
    return result


def _offers_of(policy: Policy, members: Flags) -> tuple[Sequence[int], float]:
    """Their numbers, and the segment's share of those made: segments that differ in cost learn one list."""
    menus = policy.instance.menus
    if isinstance(policy, Learning) and (own := policy.priors.list_of[members][0]) >= 0:
        first, end = len(menus.price) + policy.priors.start[own : own + 2]
        volume = policy.instance.volume
        return range(first, end), float(
            volume[members].sum() / (volume[policy.priors.list_of == own].sum() or 1)
        )
    own_menus = np.unique(menus.of[members])[::-1].tolist()  # today's prices can differ within a segment
    return [offer for menu in own_menus for offer in range(*menus.start[menu : menu + 2])], 1.0


def _plotted_prices(curve: Curve, offered: Floats, sign: int) -> Floats:
    """With the curve's own sign, by rising size."""
    visible = curve.prices[curve.chances >= _FAINTEST_PLOTTED * curve.chances.max(initial=0)]
    top = 1.1 * abs(np.append(visible, offered)).max(initial=abs(curve.cost)) or 1.0
    steps = visible[:: 1 + len(visible) // _POINTS]
    # A point just past each listed price keeps the steps of a discrete distribution upright.
    points = np.concatenate([sign * np.linspace(0, top, _POINTS), steps, steps + top * 1e-6, offered])
    return floats(sign * np.unique(np.maximum(0, sign * points)))
