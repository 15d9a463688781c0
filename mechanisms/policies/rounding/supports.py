"""The supports of the rounding policy: the relaxation's point, decomposed in each matroid."""

from typing import NamedTuple

import numpy as np

from mechanisms import limits
from mechanisms.core.instance import Instance
from mechanisms.errors import ProblemError, SolverError
from mechanisms.matroids.base import Support
from mechanisms.matroids.projection import decompose
from mechanisms.numerics.arrays import Floats, Ints, join_floats, join_ints, starts_of, totals
from mechanisms.relaxation.solution import Point

_ROUNDING_ERROR = 1e-5  # the share of x that may be lost to the solver's and the decomposition's rounding


class Supports(NamedTuple):
    """Matroid j has the sets from `first_set[j]`; set s has the entries from `first_entry[s]`."""

    first_set: Ints
    weights: Floats
    first_entry: Ints
    elements: Ints


def build_supports(instance: Instance, point: Point) -> tuple[Supports, Point]:
    """Supports, and the point shrunk by a hair so that each of them truly covers it."""
    served, approached = point.served(instance), point.approached(instance)
    covered, parts, entries = np.ones(instance.size), [], 0
    for index, matroid in enumerate(instance.matroids):
        wanted = (served if index < len(instance.inner) else approached)[matroid.members]
        support = _completed(decompose(matroid, wanted), wanted)
        share = np.divide(_coverage(support, len(wanted)), wanted, out=np.ones(len(wanted)), where=wanted > 0)
        covered[matroid.members] = np.minimum(covered[matroid.members], share)
        parts.append(support)
        if (entries := entries + len(support.elements)) > limits.SUPPORT_ENTRIES:
            detail = f"the rounding policy would hold over {limits.SUPPORT_ENTRIES:,} set entries; use auto"
            raise ProblemError.at("/policy", detail)
    if covered.min() < 1 - _ROUNDING_ERROR:
        raise SolverError(
            f"only {covered.min():.6f} of the relaxation's point decomposes into independent sets; "
            "if a constraint is your own, check that it is a matroid"
        )
    supports = Supports(
        starts_of([len(part.weights) for part in parts]),
        join_floats(part.weights for part in parts),
        starts_of(join_ints(np.diff(part.start) for part in parts)),
        join_ints(part.elements for part in parts),
    )
    return supports, point._replace(x=point.x * covered[point.member])


def _coverage(support: Support, size: int) -> Floats:
    return totals(support.elements, np.repeat(support.weights, np.diff(support.start)), size)


def _completed(support: Support, wanted: Floats) -> Support:
    """Add singletons where a tiny coordinate fell short: a rare sale may be worth a great deal."""
    missing = wanted - _coverage(support, len(wanted))
    short = np.flatnonzero(missing > 1e-6 * wanted)
    weights = np.append(support.weights, missing[short])
    start = np.append(support.start, support.start[-1] + 1 + np.arange(len(short)))
    return Support(weights / max(1.0, weights.sum()), start, np.append(support.elements, short))
