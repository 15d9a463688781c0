"""Whether a log can tell what another price would do: like customers must have had unlike prices.

The columns explain what they can of the logarithm of price, by sums, by tables and by a tree. Each is judged
on rows that it has not seen, so prices that were set by lot stay unexplained.
"""

import heapq
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mechanisms.demand.distributions.model import PriceEffect
from mechanisms.demand.models.columns import Column, number_column
from mechanisms.demand.models.likelihood import Design, sampled
from mechanisms.demand.models.log import Log, WordColumn
from mechanisms.demand.models.posterior import Posterior
from mechanisms.numerics.arrays import Flags, Floats, Ints, floats, ints, totals

_ROWS = 8_000
_LEAVES = 48
_FEW_VALUES = 32  # a number with more is cut into bins for a table
_BINS = 12
_CLEAR = 2.0  # standard errors
# What is left of the price, as a standard deviation of its logarithm.
_NO_VARIATION = 0.005  # as much as rounding leaves
_LITTLE_VARIATION = 0.03  # too little, if the columns explain nearly all
_SOME_VARIATION = 0.08  # the same, unless the answers show an effect
_NEARLY_ALL, _LARGELY = 0.9, 0.5  # of its variance


class Verdict(NamedTuple):
    effect: PriceEffect
    warnings: list[str]


def judge_price(log: Log, design: Design, columns: list[Column], fit: Posterior) -> Verdict:
    """`columns` are those that the model uses."""
    logs = design.axis.logs
    variance = np.average((logs - np.average(logs, weights=log.offered)) ** 2, weights=log.offered)
    inputs = [log.features[column.name] for column in columns]
    if log.scale is not None:
        inputs, columns = [*inputs, log.scale], [*columns, number_column("", log.scale, log.offered)]
    columns = [column for column in columns if column.terms.shape[1]]
    explained = 1 - _share_left(logs, log.offered, inputs, columns)
    left, score = np.sqrt(variance * (1 - explained)), _score(log, design, columns, fit)
    if left < _NO_VARIATION or (
        explained > _NEARLY_ALL and left < (_LITTLE_VARIATION if score > _CLEAR else _SOME_VARIATION)
    ):
        return Verdict(
            "unknown",
            [
                "Prices hardly vary among like customers, so the log cannot tell what another price would "
                "do. The model's response to price is a guess. Offer some prices by lot, and fit again."
            ],
        )
    warnings = []
    if explained > _LARGELY:
        warnings.append(
            f"What is known of the customers explains {min(explained, 0.99):.0%} of the variation in price, "
            "so the log may not be an experiment. If prices also followed something that is not in the "
            "columns, the effect of price is misjudged."
        )
    if score < -_CLEAR:
        way, other = ("rises", "buy") if log.side == "sell" else ("falls", "sell")
        warnings.append(
            f"Among like customers acceptance {way} with price, so the fit will be nearly flat. A column "
            f"that prices followed may be missing. If you {other} at these prices, set side to {other}."
        )
    elif score <= _CLEAR:
        warnings.append("The effect of price cannot be told from none. Try more offers, or a wider range.")
    return Verdict("clear" if score > _CLEAR else "weak", warnings)


def _score(log: Log, design: Design, columns: list[Column], fit: Posterior) -> float:
    """In standard errors: how far answers follow the part of the price that the columns do not explain."""
    logs, offered = design.axis.logs, log.offered
    expected = np.full(len(logs), np.average(logs, weights=offered))
    if columns:
        rows, stands_for = sampled(offered, 2 * _ROWS)
        terms = np.column_stack([np.ones(len(rows)), *(each.terms[each.codes[rows]] for each in columns)])
        weights = _ridge(terms, logs[rows] - expected[rows], offered[rows] * stands_for)
        parts = np.split(weights, np.cumsum([1] + [each.terms.shape[1] for each in columns[:-1]]))
        expected += parts[0] + sum((each.terms @ part)[each.codes] for each, part in zip(columns, parts[1:]))  # noqa: B905
    chances = design.point(fit.parameters, fit.cliffs, expected).chances()
    rest, yes, no = logs - expected, log.accepted, offered - log.accepted
    rest -= np.average(rest, weights=offered)
    rest = np.clip(rest, *np.array([-3, 3]) * np.sqrt(np.average(rest**2, weights=offered)))  # for outliers
    chances += (yes.sum() - offered @ chances) / offered.sum()
    spread = np.sqrt(rest**2 @ (yes * (1 - chances) ** 2 + no * chances**2))
    return float(-design.axis.sign * rest @ (yes - offered * chances) / (spread + 1e-12))


def _ridge(terms: Floats, target: Floats, weights: Floats) -> Floats:
    weighted = terms * np.sqrt(weights / weights.mean())[:, None]
    pull = (target * weights / weights.mean()) @ terms
    return floats(np.linalg.solve(weighted.T @ weighted + 0.01 * np.eye(terms.shape[1]), pull))


def _share_left(
    logs: Floats, offered: Floats, inputs: list[Floats | WordColumn], columns: list[Column]
) -> float:
    """Of the variance of `logs`, by the best of a few chains of explanations."""
    if not inputs:
        return 1.0
    rows, stands_for = sampled(offered, _ROWS)
    sample = _Sample(rows, offered[rows] * stands_for, inputs, columns)
    target = logs[rows] - np.average(logs[rows], weights=sample.weights)
    if sample.is_rate_card(target):
        return 0.0
    if len(rows) < 20 or not (whole := sample.error(target)):
        return 1.0
    best = whole
    chains: list[list[Callable[[Floats], Floats]]] = [
        [sample.by_sum, sample.by_table, sample.by_tree],
        [sample.by_table, sample.by_sum],
        [sample.by_tree, sample.by_sum],
    ]
    for chain in chains:
        rest = target
        for explain in chain:
            rest = min(rest, rest - explain(rest), key=sample.error)
        best = min(best, sample.error(rest))
    # A price that is a sum in money is none in its logarithm.
    money = np.exp(target)
    guess = np.log(np.maximum(sample.by_sum(money), money.min()))
    return min(best, sample.error(target - guess)) / whole


class _Sample:
    """Each explanation is fitted to three quarters of the rows, and gives its guess at all of them."""

    def __init__(
        self, rows: Ints, weights: Floats, inputs: list[Floats | WordColumn], columns: list[Column]
    ) -> None:
        self.weights = weights
        self.unseen: Flags = np.random.default_rng(1).permutation(len(rows)) % 4 == 0
        self.seen = weights * ~self.unseen
        self.levels: list[Ints] = []
        self.numbers: list[Floats] = []
        self.words: list[Ints] = []
        terms = [np.ones(len(rows)), *(each.terms[each.codes[rows]] for each in columns)]
        for cells in inputs:
            if isinstance(cells, WordColumn):
                self.words.append(_numbered(cells.codes[rows]))
                self.levels.append(self.words[-1])
                continue
            known = np.abs(cells[rows]) < 1e100
            values = np.where(known, cells[rows], np.median(cells[rows][known]) if known.any() else 0)
            self.numbers.append(floats(_numbered(np.where(known, values, -np.inf))))
            ranks = ints(self.numbers[-1])
            self.levels.append(ranks if ranks.max() < _FEW_VALUES else ranks * _BINS // (ranks.max() + 1))
            for form in (values, np.log(values - values.min() + 1 if values.min() <= 0 else values)):
                terms.append((form - form.mean()) / (form.std() or 1))
        self.terms = np.column_stack(terms)

    def error(self, rest: Floats) -> float:
        return float((self.weights * self.unseen) @ rest**2)

    def is_rate_card(self, target: Floats) -> bool:
        """A table of totals with one price in each cell has no rows to spare for a test."""
        cells = np.zeros(len(target), np.int64)
        for levels in self.levels:
            cells = _numbered(cells * (levels.max() + 1) + levels)
        count, sizes = cells.max() + 1, totals(cells, self.weights, 0)
        full = np.log(2 * count) >= sum(np.log(levels.max() + 1) for levels in self.levels)
        means = totals(cells, self.weights * target, 0) / sizes
        return bool(full and np.median(sizes) >= 3 and np.abs(target - means[cells]).max() < 1e-9)

    def by_sum(self, target: Floats) -> Floats:
        return floats(self.terms @ _ridge(self.terms, target, self.seen))

    def _means(self, cells: Ints, target: Floats, otherwise: Floats | float = 0.0) -> Floats:
        sizes = totals(cells, self.seen, 0)[cells]
        sums = totals(cells, self.seen * target, 0)[cells]
        return floats(np.where(sizes > 0, sums / np.maximum(sizes, 1e-300), otherwise))

    def by_table(self, target: Floats) -> Floats:
        """The best table by one or two columns, and then by more for as long as that helps."""

        def crossed(first: Ints, second: Ints) -> Ints:
            cells = first * (second.max() + 1) + second
            return cells if cells.max() < 4 * len(cells) else _numbered(cells)

        tables = (crossed(*pair) for pair in combinations([np.zeros_like(self.levels[0]), *self.levels], 2))
        cells = min(tables, key=lambda each: self.error(target - self._means(each, target)))
        guess = self._means(cells, target)
        for _ in range(3):
            finer = [crossed(cells, levels) for levels in self.levels]
            guesses = [self._means(each, target, guess) for each in finer]
            at = int(np.argmin([self.error(target - each) for each in guesses]))
            if self.error(target - guesses[at]) >= self.error(target - guess):
                break
            cells, guess = finer[at], guesses[at]
        return guess

    def by_tree(self, target: Floats) -> Floats:
        """A regression tree, which finds the thresholds of a rate card. Words go by their mean price."""
        ordered = np.array([*self.numbers, *(_numbered(self._means(each, target)) for each in self.words)])
        ordered = ordered.astype(np.int16 if len(target) < 2**15 else np.int32)  # these sort in linear time
        guess, queue = np.zeros(len(target)), list[tuple[float, int, Ints, Flags]]()

        def add_leaf(rows: Ints) -> None:
            seen = rows[~self.unseen[rows]]
            guess[rows] = mean = np.average(target[seen], weights=self.weights[seen])
            if len(seen) < 4:
                return
            order = ordered[:, seen].argsort(axis=1, kind="stable")
            values, weights = np.take_along_axis(ordered[:, seen], order, 1), self.weights[seen]
            sizes = weights[order].cumsum(axis=1)[:, :-1]
            sums = (weights * (target[seen] - mean))[order].cumsum(axis=1)[:, :-1]
            gains = (
                sums**2 * (1 / sizes + 1 / np.maximum(weights.sum() - sizes, 1e-9)) * (np.diff(values) > 0)
            )
            column, at = np.unravel_index(gains.argmax(), gains.shape)
            if gains[column, at] > 1e-12:
                lower = ordered[column, rows] <= values[column, at : at + 2].mean()
                heapq.heappush(queue, (-gains[column, at], int(rows[0]), rows, lower))

        add_leaf(np.arange(len(target)))
        best, least, idle = guess.copy(), self.error(target - guess), 0
        for _ in range(_LEAVES):
            if not queue or idle > 5:
                break
            _, _, rows, lower = heapq.heappop(queue)
            add_leaf(rows[lower])
            add_leaf(rows[~lower])
            idle += 1
            if (error := self.error(target - guess)) < least:
                best, least, idle = guess.copy(), error, 0
        return best


def _numbered(values: np.ndarray) -> Ints:
    return ints(np.unique(values, return_inverse=True)[1])
