"""Demand as a fitted model: a customer takes a price if they listen, and then agree to it.

    chance = σ(listens) × σ(agrees − sensitivity × resistance(price))

Each column adds to `listens`, to `agrees` and to the logarithm of `sensitivity`. The resistance is linear
in the logarithm of price between its knots, and never falls with price (never rises, when buying).
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from mechanisms import limits
from mechanisms.demand.distributions.belief import KNOTS
from mechanisms.demand.distributions.mirror import Side
from mechanisms.fields import FieldFault, Name, Number, Spec, require_same_length
from mechanisms.numerics.arrays import Floats, floats

Profile = tuple[float, ...]
"""The chance that a customer listens, their logit of agreeing at the usual price, and their sensitivity."""
PriceEffect = Literal["clear", "weak", "unknown"]

MOST_LOGIT = 1e6
MOST_LOG_SENSITIVITY = 3.0  # so that no sum of effects makes a curve flat, or a step
LOGIT_VARIANCE = math.pi / 8  # noise of variance v shrinks a logit by about √(1 + πv/8)
_MOST_KNOTS = 200

Logit = Annotated[float, Field(strict=True, ge=-MOST_LOGIT, le=MOST_LOGIT)]
Size = Annotated[float, Field(strict=True, ge=0, le=MOST_LOGIT)]
Ratio = Annotated[float, Field(strict=True, ge=0, le=1e30)]
Effect = Annotated[list[Logit], Field(min_length=3, max_length=3)]
"""What is added to `listens`, to `agrees` and to the logarithm of `sensitivity`."""
Item = Annotated[float, Field(strict=True, ge=-1, le=1)]


def word_key(value: Any) -> str:
    """Equal for words that differ only in case, in spacing, or in how a number is written."""
    text = "".join(str(value).split()).casefold()
    try:
        number = float(text)
    except ValueError:
        return text
    return repr(number + 0.0).removesuffix(".0") if math.isfinite(number) else text


def logistic(logits: Floats) -> Floats:
    return floats(1 / (1 + np.exp(np.minimum(-logits, 700))))


def _require_rising(values: list[float], name: str) -> None:
    if any(first >= second for first, second in pairwise(values)):
        raise FieldFault("must rise", name)


class PriceRange(Spec):
    low: Ratio
    high: Ratio

    @model_validator(mode="after")
    def _in_order(self) -> "PriceRange":
        if self.low >= self.high:
            raise FieldFault("must be above low", "high")
        return self


class ModelColumn(Spec):
    """It has `knots` if it holds numbers, and `words` otherwise. With no effects it plays no part."""

    name: Name
    knots: Annotated[list[Number], Field(max_length=_MOST_KNOTS)] | None = None
    words: Annotated[list[Name], Field(max_length=limits.MODEL_WORDS)] | None = None
    effects: Annotated[list[Effect], Field(max_length=_MOST_KNOTS)]
    """For each knot or word."""
    unknown: Effect
    variance: Annotated[list[Size], Field(min_length=2, max_length=2)]
    """Of `listens` and `agrees`, among the customers for whom this column is unknown."""

    @model_validator(mode="after")
    def _consistent(self) -> "ModelColumn":
        if (self.knots is None) == (self.words is None):
            raise FieldFault("a column needs either knots or words")
        require_same_length(self, "effects", "knots", "words")
        _require_rising(self.knots or [], "knots")
        if any(abs(knot) > 1e300 for knot in self.knots or []):
            raise FieldFault("has a number that is too large", "knots")
        if self.words and len(set(map(word_key, self.words))) < len(self.words):
            raise FieldFault("has the same word twice", "words")
        return self


class PriceCurve(Spec):
    prices: Annotated[list[Ratio], Field(min_length=2, max_length=_MOST_KNOTS)]
    resistance: Annotated[list[Logit], Field(max_length=_MOST_KNOTS)]
    shift: Ratio
    """Added to a price before its logarithm is taken, so that a price can be 0."""

    @model_validator(mode="after")
    def _consistent(self) -> "PriceCurve":
        require_same_length(self, "prices", "resistance")
        _require_rising(self.prices, "prices")
        if self.prices[0] + self.shift <= 0:
            raise FieldFault("must be above 0 if a price is 0", "shift")
        return self


class CustomerGroup(Spec):
    """Customers of the log who are alike."""

    share: Annotated[float, Field(strict=True, gt=0, le=1)]
    listens: Annotated[float, Field(strict=True, ge=0, le=1)]
    agrees: Logit
    sensitivity: Size


class ModelErrors(Spec):
    prices: Annotated[list[Ratio], Field(min_length=KNOTS, max_length=KNOTS)]
    probit: Annotated[list[Annotated[float, Field(strict=True, gt=0, le=1)]], Field(max_length=KNOTS)]
    correlation: Annotated[list[Annotated[list[Item], Field(max_length=KNOTS)]], Field(max_length=KNOTS)]

    @model_validator(mode="after")
    def _consistent(self) -> "ModelErrors":
        require_same_length(self, "prices", "probit", "correlation")
        _require_rising(self.prices, "prices")
        if any(len(row) != KNOTS for row in self.correlation):
            raise FieldFault(f"must have {KNOTS} numbers in each row", "correlation")
        matrix = floats(self.correlation)
        if (matrix != matrix.T).any() or (matrix.diagonal() != 1).any() or np.linalg.eigvalsh(matrix)[0] <= 0:
            raise FieldFault("must be symmetric and positive definite, with 1 on its diagonal", "correlation")
        return self


class _Tables:
    """A model in the form that a quote reads fastest."""

    def __init__(self, model: "Model") -> None:
        self.names = frozenset(column.name for column in model.columns)
        self.words = {
            column.name: dict(zip(map(word_key, column.words), column.effects, strict=True))
            for column in model.columns
            if column.words
        }
        self.columns = [
            (each.name, each.knots, each.effects, self.words.get(each.name), each.unknown, each.variance)
            for each in model.columns
        ]
        self.places = np.log(floats(model.curve.prices) + model.curve.shift)
        self.resistance = floats(model.curve.resistance)
        shares, listens, self.agrees, self.sensitivity = floats(
            [(each.share, each.listens, each.agrees, each.sensitivity) for each in model.population]
        ).T
        self.weights = shares / shares.sum() * listens


class Model(Spec):
    """What `fit_demand` gives. All its prices are over the customer's scale."""

    type: Literal["model"]
    side: Side
    scaled: Annotated[bool, Field(strict=True)]
    """Whether the log had a scale column."""
    price_range: PriceRange
    price_effect: PriceEffect
    base: Effect
    columns: Annotated[list[ModelColumn], Field(max_length=limits.FEATURES)]
    curve: PriceCurve
    population: Annotated[list[CustomerGroup], Field(min_length=1, max_length=_MOST_KNOTS)]
    error: ModelErrors

    @model_validator(mode="after")
    def _consistent(self) -> "Model":
        if len({column.name for column in self.columns}) < len(self.columns):
            raise FieldFault("has the same name twice", "columns")
        sign, way = (1, "fall") if self.side == "sell" else (-1, "rise")
        if any(sign * first > sign * second for first, second in pairwise(self.curve.resistance)):
            raise FieldFault(f"must never {way} with price when side is {self.side}", "curve", "resistance")
        low, high = self.reach()
        if low > self.price_range.low or high < self.price_range.high:
            raise FieldFault("must span price_range", "curve", "prices")
        return self

    @cached_property
    def _tables(self) -> _Tables:
        return _Tables(self)

    def profile(self, features: Mapping[str, Any] | None) -> Profile | None:
        """All that acceptance needs of one customer; None for a customer like those in the log."""
        if not features:
            return None
        tables = self._tables
        if not tables.names.issuperset(features):
            lacking = next(name for name in features if name not in tables.names)
            raise FieldFault("the model has no such column", lacking)
        listens, agrees, steepness = self.base
        listens_variance, agrees_variance, known = 0.0, 0.0, False
        for name, knots, effects, words, unknown, variance in tables.columns:
            value, effect = features.get(name), None
            if value is None:
                pass
            elif words:
                effect = words.get(value) or words.get(word_key(value))
            elif knots is not None:
                effect = _between(knots, effects, value if type(value) is float else _number(value, name))
            if effect is None:
                effect = unknown
                listens_variance += variance[0]
                agrees_variance += variance[1]
            else:
                known = True
            listens += effect[0]
            agrees += effect[1]
            steepness += effect[2]
        if not known:
            return None
        listens /= math.sqrt(1 + LOGIT_VARIANCE * listens_variance)
        flatter = math.sqrt(1 + LOGIT_VARIANCE * agrees_variance)
        sensitivity = math.exp(max(-MOST_LOG_SENSITIVITY, min(MOST_LOG_SENSITIVITY, steepness)))
        return 1 / (1 + math.exp(min(-listens, 700))), agrees / flatter, sensitivity / flatter

    def unknown_words(self, features: Mapping[str, Any] | None) -> list[str]:
        """The columns whose word the log never had, or had too seldom to keep."""
        words = self._tables.words
        return [
            name
            for name, value in (features or {}).items()
            if name in words and value is not None and (key := word_key(value)) and key not in words[name]
        ]

    def chances(self, profile: Profile | None, prices: Floats) -> Floats:
        tables, (low, high) = self._tables, self.reach()
        places = np.log(np.maximum(prices, low) + self.curve.shift)
        resistance = np.interp(places, tables.places, tables.resistance)
        if profile is None:
            agreeing = logistic(tables.agrees - resistance[..., None] * tables.sensitivity)
            # Not a matrix product, whose rounding depends on a price's place in the list.
            chances = np.minimum((agreeing * tables.weights).sum(axis=-1), 1)
        else:
            chances = profile[0] * logistic(profile[1] - profile[2] * resistance)
        return floats(chances * (prices <= high if self.side == "sell" else prices >= low))

    def reach(self) -> tuple[float, float]:
        """Past these prices the chance is 0 on the side that customers dislike, and constant on the other."""
        return self.curve.prices[0], self.curve.prices[-1]

    def errors(self) -> tuple[Floats, Floats, Floats]:
        """Rising prices, the standard error of the probit of the population's chance, and its correlation."""
        return floats(self.error.prices), floats(self.error.probit), floats(self.error.correlation)


def _number(value: Any, column: str) -> float:
    if isinstance(value, str) and not value.strip():
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise FieldFault("must be a number, as this column was in the log", column) from None


def _between(knots: list[float], effects: list[list[float]], value: float) -> list[float] | None:
    if not knots or value != value:
        return None
    at = bisect_right(knots, value)
    if at == 0 or at == len(knots):
        return effects[at - 1 if at else 0]
    along = (value - knots[at - 1]) / (knots[at] - knots[at - 1])
    (a, b, c), (x, y, z) = effects[at - 1], effects[at]
    return [a + along * (x - a), b + along * (y - b), c + along * (z - c)]
