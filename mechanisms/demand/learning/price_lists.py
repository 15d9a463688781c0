"""From the beliefs behind a problem's curves to the lists of prices that a learning sale chooses from."""

from collections.abc import Hashable, Sequence

import numpy as np

from mechanisms import limits
from mechanisms.demand.distributions.belief import KNOTS, knot_weights
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.distributions.mirror import MirroredGrid
from mechanisms.demand.learning.factors import FACTORS
from mechanisms.demand.learning.priors import Priors
from mechanisms.demand.menus import Menus
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, join_floats, starts_of

MOST_LEARNT = 256  # beliefs: a session stores about a kilobyte for each, at every step
_MOST_RUNGS, _FEWEST_RUNGS = 64, 16  # of a ladder beside the design's own prices: about 5% apart, or 20%
_ALL_RUNGS = 400_000  # over all lists, which keeps a saved mechanism within some megabytes
_FAINT = 1e-3  # of the highest chance on a menu: the ladder need not reach the prices beyond


def priors_of(curves: Sequence[Curve], menus: Menus, volume: Floats) -> Priors:
    """`volume` is how many answers each member can give. A belief is learnt if it can get more than one."""
    users = np.bincount(menus.of, volume, len(curves))
    answers: dict[int, float] = {}
    lists: dict[tuple[int, int, Hashable], list[int]] = {}
    for menu, curve in enumerate(curves):
        if curve.belief and len(curve.prices):
            shared = id(curve.belief.correlation)
            answers[shared] = answers.get(shared, 0) + users[menu]
            lists.setdefault((shared, id(curve.grid), curve.identity), []).append(menu)
    number = {key: at for at, key in enumerate(sorted(answers, key=lambda key: -answers[key]))}
    learnt = min(MOST_LEARNT, sum(count > 1 for count in answers.values()))
    keys, list_of = sorted(lists, key=lambda key: number[key[0]]), np.full(len(curves), -1)
    correlation, parts = np.tile(np.eye(KNOTS), (learnt, 1, 1)), []
    rungs = int(np.clip(_ALL_RUNGS // max(1, len(keys)), _FEWEST_RUNGS, _MOST_RUNGS))
    for own, key in enumerate(keys):
        list_of[lists[key]], menu = own, min(lists[key], key=lambda each: curves[each].cost)
        belief, is_learnt = curves[menu].belief, number[key[0]] < learnt
        assert belief is not None
        if is_learnt:
            knots = len(belief.correlation)
            correlation[number[key[0]], :knots, :knots] = belief.correlation
        designed = menus.price[menus.start[menu] : menus.start[menu + 1]]
        parts.append(_entries(curves[menu], designed, rungs, is_learnt))
    return _joined(list_of[menus.of], parts, [number[key[0]] for key in keys], correlation.ravel())


def visitor_priors(curve: Curve, belief: int) -> Priors:
    """One list, for a visitor who has a curve of their own under that belief."""
    entries = _entries(curve, curve.prices[:: 1 + len(curve.prices) // _MOST_RUNGS], _MOST_RUNGS, True)
    return _joined(ints([0]), [entries], [belief], floats([]))


def _joined(
    list_of: Ints, parts: Sequence[Sequence[Floats]], beliefs: Sequence[int], correlation: Floats
) -> Priors:
    price, chance, score, spread, place, allowed = (
        join_floats(each[at] for each in parts) for at in range(6)
    )
    start = starts_of([len(each[0]) for each in parts])
    return Priors(
        list_of, start, ints(beliefs), price, chance, score, spread, place, correlation, allowed > 0
    )


def _entries(curve: Curve, designed: Floats, rungs: int, is_learnt: bool) -> tuple[Floats, ...]:
    """`designed` is the menu of the lowest cost, which holds every price that is best at a higher one."""
    assert curve.belief is not None
    if curve.belief.is_smooth:
        ladder, offered = curve.belief.prices * curve.belief.scale, curve.prices
    else:
        ladder = _ladder(curve, designed, rungs)
        listed = curve.grid.between(ladder[0], ladder[-1], rungs)
        snapped = curve.grid.below(ladder) if listed is None or len(listed) > 2 * rungs else listed
        stride = 1 + len(curve.prices) // (rungs // 2)
        offered = join_floats([designed, curve.prices[::stride], snapped[np.isfinite(snapped)]])
        offered = offered[offered > curve.cost]
    prices = np.unique(offered)
    # The rungs that no allowed price stands for.
    is_bare = np.diff(np.append(0, prices.searchsorted(ladder, "right"))) == 0
    is_allowed = np.append(np.ones(len(prices)), np.zeros(is_bare.sum()))
    prices, firsts = np.unique(np.append(prices, ladder[is_bare]), return_index=True)
    prices, is_allowed = floats(prices[::-1]), is_allowed[firsts][::-1]
    belief = curve.belief.at(prices)
    spread = belief.spread
    if is_learnt:  # between two knots, their mix varies less than either
        weights = knot_weights(belief.place, len(belief.correlation))
        spread = spread / np.sqrt((weights @ belief.correlation * weights).sum(axis=1))
    return prices, curve.acceptance(prices), belief.score, spread, belief.place, is_allowed


def _ladder(curve: Curve, designed: Floats, rungs: int) -> Floats:
    """Rising round prices, as far as the design's would go if all values moved."""
    chances = curve.acceptance(designed if len(designed) else curve.prices)
    sizes = abs((designed if len(designed) else curve.prices)[chances >= _FAINT * chances.max()])
    sizes = sizes.clip(*sorted(map(abs, curve.seen))) if curve.seen else sizes
    most = min(sizes.max() * FACTORS[-1], limits.MONEY) or 1.0
    ladder = np.geomspace(max(sizes.min() * FACTORS[0], most / 200), most, rungs)
    unit = 10.0 ** np.floor(np.log10(ladder)) / 20
    return np.unique(
        np.round(np.round(ladder / unit) * unit, 6) * (-1 if isinstance(curve.grid, MirroredGrid) else 1)
    )
