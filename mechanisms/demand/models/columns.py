"""Each column as a few levels, and the terms that the model fits to them.

A number's levels are narrow bins, so a pass over the log costs one look-up for each cell of either kind.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms import limits
from mechanisms.demand.distributions.model import word_key
from mechanisms.demand.models.log import WordColumn
from mechanisms.numerics.arrays import Floats, floats, ints, totals

FEWEST_OFFERS = 5  # behind a word or a knot, so that none tells of one customer
BENDS = 4
_LEAST_SHARE = 5e-4  # of the offers, for a word: the sampled curvature would miss a rarer one
_MANY_UNKNOWN = 30  # with fewer offers, the unknown are taken to be like the rest
_QUANTILES = floats([0.005, 0.02, *np.linspace(0.05, 0.95, 13), 0.98, 0.995])
_BINS_A_KNOT = 6
_LONGEST_WORD = 80


class Column(NamedTuple):
    name: str
    knots: Floats | None
    words: list[str] | None
    codes: NDArray[np.int16]
    """Each row's level. The last level is for the unknown."""
    terms: Floats
    """[level, term]. Each has a mean of 0."""
    stated: Floats
    """[knot or word, term]"""
    leading: int
    """How many terms are the line or the words. The bends follow, and then any term for the unknown."""
    bends: int
    offers: Floats
    """At each level."""

    @property
    def fits_unknown(self) -> bool:
        return bool(self.terms.shape[1] > self.leading + self.bends)

    def left_out(self) -> "Column":
        """Still a column that agents may give, but with no part in the model."""
        return empty_column(self.name, self.knots is not None)


def empty_column(name: str, numbers: bool) -> Column:
    knots, words = (floats([]), None) if numbers else (None, list[str]())
    return Column(
        name, knots, words, np.zeros(0, np.int16), np.zeros((1, 0)), np.zeros((0, 0)), 0, 0, np.ones(1)
    )


def quantiles(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """Each is one of the values."""
    order = values.argsort()
    below = weights[order].cumsum()
    return floats(values[order[np.minimum(below.searchsorted(shares * below[-1]), len(values) - 1)]])


def waves(places: Floats, count: int) -> Floats:
    """[place, wave] over [0, 1]. The faster ones are smaller, so one ridge on all favours a smooth curve."""
    speeds = np.arange(1, count + 1)
    return floats(np.sin(np.pi * places[:, None] * speeds) / speeds)


def number_column(name: str, values: Floats, offered: Floats) -> Column:
    known = np.abs(values) < 1e300
    seen, weights = values[known], offered[known]
    if weights.sum() < 2 * FEWEST_OFFERS:
        return empty_column(name, True)
    knots = _knots(seen, weights)
    steps = np.arange(len(knots), dtype=float)
    levels = (len(knots) - 1) * _BINS_A_KNOT + 1
    codes = np.full(len(values), levels, np.int16)
    codes[known] = np.rint(np.interp(seen, knots, steps) * _BINS_A_KNOT)
    offers = totals(ints(codes), offered, levels + 1)
    if len(knots) == 1:
        return _centred(name, knots, None, codes, np.zeros((1, 0)), np.zeros((1, 0)), 0, offers)
    ranks = (offers[:-1].cumsum() - offers[:-1] / 2)[::_BINS_A_KNOT] / offers[:-1].sum()
    along = (ranks - ranks[0]) / (ranks[-1] - ranks[0])
    bends = waves(along, min(BENDS, len(knots) - 2))
    stated = np.column_stack([ranks * math.sqrt(12), bends])
    terms = np.column_stack([np.interp(np.arange(levels) / _BINS_A_KNOT, steps, term) for term in stated.T])
    return _centred(name, knots, None, codes, terms, stated, 1, offers)


def _knots(values: Floats, weights: Floats) -> Floats:
    """Quantiles, rounded to about the gaps between them unless many customers share the value."""
    edge = min(0.5, FEWEST_OFFERS / weights.sum())
    knots = np.unique(quantiles(values, weights, np.clip([edge, *_QUANTILES, 1 - edge], edge, 1 - edge)))
    shared = [weights[values == knot].sum() >= FEWEST_OFFERS for knot in knots]
    gaps = np.minimum(np.diff(knots, prepend=-np.inf), np.diff(knots, append=np.inf))
    gaps = np.where(np.isfinite(gaps), gaps, np.abs(knots) + 1)
    rounded = [
        knot if keep else round(float(knot), -math.floor(math.log10(gap)))
        for knot, gap, keep in zip(knots, gaps, shared, strict=True)
    ]
    return floats(np.unique(rounded))


def merged(column: WordColumn) -> WordColumn:
    """With one code for all the spellings of a word."""
    places: dict[str, int] = {}
    words: list[str] = []
    moved = []
    for word in column.words:
        if (key := word_key(word)) and key not in places:
            places[key] = len(words)
            words.append(str(word))
        moved.append(places.get(key, -1))
    return WordColumn(words, ints([*moved, -1])[column.codes])


def word_column(name: str, column: WordColumn, offered: Floats, most: int = limits.MODEL_WORDS) -> Column:
    counts = totals(column.codes + 1, offered, len(column.words) + 1)[1:]
    common = np.flatnonzero(counts >= max(FEWEST_OFFERS, _LEAST_SHARE * offered.sum()))
    fitting = [at for at in map(int, common) if _can_be_kept(column.words[at])]
    kept = sorted(fitting, key=lambda at: (-counts[at], column.words[at]))[:most]
    if not kept:
        return empty_column(name, False)
    moved = np.full(len(counts) + 1, len(kept), np.int16)
    moved[kept] = np.arange(len(kept))
    codes, terms = moved[column.codes], np.eye(len(kept))[:, : len(kept) if len(kept) > 1 else 0]
    offers = totals(ints(codes), offered, len(kept) + 1)
    return _centred(
        name, None, [column.words[at] for at in kept], codes, terms, terms, terms.shape[1], offers
    )


def _can_be_kept(word: str) -> bool:
    """Not a sentence, nor an email address."""
    return len(word) <= _LONGEST_WORD and "\0" not in word and "." not in word.partition("@")[2]


def _centred(
    name: str,
    knots: Floats | None,
    words: list[str] | None,
    codes: NDArray[np.int16],
    terms: Floats,
    stated: Floats,
    leading: int,
    offers: Floats,
) -> Column:
    mean, bends = offers[:-1] @ terms / offers[:-1].sum(), terms.shape[1] - leading
    terms, stated = np.vstack([terms - mean, np.zeros_like(mean)]), stated - mean
    if offers[-1] >= _MANY_UNKNOWN:
        share = offers[-1] / offers.sum()
        terms = np.column_stack([terms, (np.arange(len(terms)) == len(terms) - 1) - share])
        stated = np.column_stack([stated, np.full(len(stated), -share)])
    return Column(name, knots, words, codes, terms, stated, leading, bends, offers)
