"""The best single price: the same offer to everyone who may be made it, while stock lasts."""

from collections.abc import Sequence

import numpy as np

from mechanisms.core.policy import Policy
from mechanisms.demand.distributions.curve import Curve, chances_at
from mechanisms.demand.distributions.mirror import AnyGrid
from mechanisms.demand.menus import fixed_offers
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, floats, ints, join_floats
from mechanisms.policies.orderings import Ordering
from mechanisms.simulation.runs import play_runs

_ROUNDS, _BATCH = 4, 16  # of prices: enough to narrow a grid of thousands to neighbours
_FINALISTS = 5  # tried again on ten times the runs, since the first ones are noisy
_TRIAL_DRAWS = 20_000  # members × runs, for each price tried: an error of about 1%
_SEARCH_WORK = 2e6  # for each price tried, where a test of independence is costly
_SHARING_ROUNDS, _MOST_SHARED = 6, 1_000_000  # bound the search for prices that several rules allow


def best_single_price(ordering: Ordering, curves: Sequence[Curve], seed: int) -> tuple[Policy, float | None]:
    """Branch and bound on simulated revenue: a higher price cannot sell more than a lower one did."""
    instance = ordering.instance
    in_play = np.unique(instance.menus.of[instance.candidates])
    grids = list({id(curves[menu].grid): curves[menu].grid for menu in in_play}.values())
    prices = _with_shared(
        np.unique(join_floats(curves[menu].prices for menu in in_play)),
        grids,
        min((curves[menu].cost for menu in in_play), default=0),
    )
    trial = _Trial(ordering, curves, draws.derive(seed, draws.SEARCH, 1))
    if not len(prices):
        return trial.policy(0.0, np.zeros(len(curves))), None
    runs = max(1, min(_TRIAL_DRAWS // max(40, instance.crowd), int(_SEARCH_WORK / instance.test_work)))
    value, sales = np.full((2, len(prices)), np.nan)
    batch = np.unique(ints(np.linspace(0, len(prices) - 1, _BATCH).round()))
    for _ in range(_ROUNDS):
        value[batch], sales[batch] = trial.measure(prices[batch], runs)
        tried = np.flatnonzero(~np.isnan(value))
        low, high = tried[:-1], tried[1:]
        hope = np.where(high - low > 1, value[low] + (prices[high - 1] - prices[low]) * sales[low], -1.0)
        # Under several price rules, a higher price may be open to more agents, so nothing can be pruned.
        floor = value[tried].max() if len(grids) == 1 else -1.0
        best = np.argsort(-hope, kind="stable")[: min(_BATCH // 2, np.count_nonzero(hope > floor))]
        if not len(best):
            break
        cuts = _BATCH // len(best)
        shares = np.arange(1, cuts + 1) / (cuts + 1)
        batch = np.setdiff1d(ints((low[best, None] + np.outer((high - low)[best], shares)).round()), tried)
    finalists = prices[tried[np.argsort(-value[tried], kind="stable")[:_FINALISTS]]]
    price = float(finalists[trial.measure(finalists, ordering.closer_runs(runs))[0].argmax()])
    return trial.policy(price, chances_at(curves, floats([price]))[:, 0]), abs(price)


def _with_shared(prices: Floats, grids: Sequence[AnyGrid], least_cost: float) -> Floats:
    """Add the lower prices that several rules allow, though no agent alone would be offered them."""
    for _ in range(_SHARING_ROUNDS):
        if len(grids) < 2 or len(grids) * len(prices) > _MOST_SHARED:
            break
        lower = np.unique(join_floats([prices, *(grid.below(prices) for grid in grids)]))
        prices = lower[lower > least_cost]
    return prices


class _Trial:
    def __init__(self, ordering: Ordering, curves: Sequence[Curve], seed: int) -> None:
        self._instance, self._curves, self._seed = ordering.instance, curves, seed
        self._ordering = ordering
        self._costs = floats([curve.cost for curve in curves])
        self._quantities = floats([curve.quantity for curve in curves])

    def policy(self, price: float, chances: Floats) -> Policy:
        of, margins = self._instance.menus.of, (price - self._costs) * self._quantities
        menus = fixed_offers(of, np.full(len(chances), price), margins, chances)
        # Where a refusal uses something up, an unlikely sale wastes it.
        score = margins if self._ordering.refusal_is_free else margins * chances
        return self._ordering.policy(
            menus, self._ordering.arranged(score[of], chances[of]), np.zeros(len(of))
        )

    def measure(self, prices: Floats, runs: int) -> tuple[Floats, Floats]:
        """The mean value and units sold at each price, on the same buyers."""
        value, sales = np.zeros((2, len(prices)))
        for at, (price, chances) in enumerate(zip(prices, chances_at(self._curves, prices).T, strict=True)):
            tally = play_runs(self.policy(price, chances), runs, self._seed)
            value[at] = tally.steadied(tally.best_blend()).mean()
            sales[at] = (tally.served * self._instance.units).sum() / runs
        return value, sales
