"""From the beliefs behind a problem's curves to the lists of prices that a learning sale chooses from."""

from collections.abc import Sequence

import numpy as np

from mechanisms.demand.distributions.belief import KNOTS, Belief, knot_weights
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.learning.priors import Priors
from mechanisms.demand.menus import Menus
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, join_floats, starts_of

MOST_LEARNT = 256  # beliefs: a session stores about a kilobyte for each, at every step
_SPREAD_PRICES = 32  # beside the design's own, so that a moved belief finds a price near its best


def priors_of(curves: Sequence[Curve], menus: Menus, volume: Floats) -> Priors:
    """`volume` is how many answers each member can give. A belief is learnt if it can get more than one."""
    users = np.bincount(menus.of, volume, len(curves))
    answers: dict[int, float] = {}
    lists: dict[tuple[int, int], list[int]] = {}
    for menu, curve in enumerate(curves):
        if curve.belief and len(curve.prices):
            answers[id(curve.belief)] = answers.get(id(curve.belief), 0) + users[menu]
            lists.setdefault((id(curve.belief), id(curve.grid)), []).append(menu)
    number = {key: at for at, key in enumerate(sorted(answers, key=lambda key: -answers[key]))}
    learnt = min(MOST_LEARNT, sum(count > 1 for count in answers.values()))
    keys, list_of = sorted(lists, key=lambda key: number[key[0]]), np.full(len(curves), -1)
    correlation, parts = np.tile(np.eye(KNOTS), (learnt, 1, 1)), []
    for own, key in enumerate(keys):
        list_of[lists[key]], menu = own, min(lists[key], key=lambda each: curves[each].cost)
        belief, is_learnt = curves[menu].belief, number[key[0]] < learnt
        assert belief is not None
        if is_learnt:
            correlation[number[key[0]], : len(belief.correlation), : len(belief.correlation)] = (
                belief.correlation
            )
        parts.append(
            _entries(curves[menu], belief, menus.price[menus.start[menu] : menus.start[menu + 1]], is_learnt)
        )
    price, chance, score, spread, place = (join_floats(each[at] for each in parts) for at in range(5))
    start, owners = starts_of([len(each[0]) for each in parts]), ints([number[key[0]] for key in keys])
    return Priors(list_of[menus.of], start, owners, price, chance, score, spread, place, correlation.ravel())


def _entries(curve: Curve, belief: Belief, prices: Floats, is_learnt: bool) -> tuple[Floats, ...]:
    """The menu of the lowest cost holds every price that is best at a higher one."""
    if is_learnt:
        spaced: Ints = ints(np.linspace(0, 1, _SPREAD_PRICES) ** 1.5 * (len(curve.prices) - 1) + 0.5)
        prices = np.union1d(
            prices, curve.prices if len(curve.prices) <= _SPREAD_PRICES else curve.prices[spaced]
        )[::-1]
    at = belief.prices.searchsorted(prices)
    spread = belief.spread[at]
    if is_learnt:  # between two knots, their mix varies less than either
        weights = knot_weights(belief.place[at], len(belief.correlation))
        spread = spread / np.sqrt((weights @ belief.correlation * weights).sum(axis=1))
    return floats(prices), curve.acceptance(prices), belief.score[at], spread, belief.place[at]
