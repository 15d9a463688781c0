"""The least of the true bounds that a design knows."""

import numpy as np

from mechanisms.bounds.hindsight import hindsight_bound
from mechanisms.results import Benchmarks
from mechanisms.search import Entry, PolicySearch

_HINDSIGHT_WORK = 1.2e8  # an error of about 0.1%, for a tenth of a design's time
_TAIL = 1e-3  # of the most that one price earns: below it, a loss stated as a share would be too loose


def tight_bound(search: PolicySearch, chosen: Entry, others: Benchmarks, upper_bound: float) -> float:
    instance, sampled = search.instance, others.optimal_auction
    if instance.violations:  # the other bounds rest on the matroid axioms
        return upper_bound
    bounds = [search.planner.bound(search.solution)]
    if chosen.exact_value is not None:
        bounds.append(chosen.exact_value)
    elif sampled is None and not instance.objective and search.planner.knows_its_buyers:
        sampled = hindsight_bound(instance, search.solution, search.effort * _HINDSIGHT_WORK, search.seed)
    if sampled and chosen.exact_value is None:
        bounds.append(sampled.mean + 3 * sampled.std_error)
    if others.no_deadline and others.no_deadline.runs is None:
        bounds.append(others.no_deadline.mean)
    return (
        upper_bound if min(bounds) >= upper_bound else min(upper_bound, _with_unlisted(search, min(bounds)))
    )


def _with_unlisted(search: PolicySearch, bound: float) -> float:
    """Those bounds know only the listed prices, of which a thinned grid has fewer than are allowed.

    A lottery over the two listed prices around any other sells as often, and earns a little less. Revenue is
    concave in the chance there, so what it loses at one price between them bounds what it loses at any.
    """
    if not any(curve.best_surplus for curve in search.curves):
        return bound
    copies = np.bincount(search.instance.menus.of, search.instance.volume, len(search.curves))
    share = amount = 0.0
    for curve, count in zip(search.curves, copies.tolist(), strict=True):
        if curve.best_surplus and len(curve.prices) > 1:
            between = (curve.prices[1:] + curve.prices[:-1]) / 2
            chance, earned = curve.acceptance(between), curve.chances * (curve.prices - curve.cost)
            along = np.clip(
                (chance - curve.chances[:-1]) / np.maximum(np.diff(curve.chances), 1e-300), 1e-9, 1 - 1e-9
            )
            lost = (chance * (between - curve.cost) - earned[:-1] - along * np.diff(earned)) / np.minimum(
                along, 1 - along
            )
            # In the far tail the prices are sparse, but so little is earned that the amount will do.
            is_tail = earned[:-1] < _TAIL * earned.max()
            share = max(share, float((lost / np.minimum(earned[:-1], earned[1:]))[~is_tail].max(initial=0)))
            amount += count * curve.quantity * float(lost[is_tail].max(initial=0))
    return bound * (1 + share) + amount
