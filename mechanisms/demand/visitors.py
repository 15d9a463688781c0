"""The demand of each segment of visitors, kept whole so that a quote can bring features and a scale."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import TypeAdapter, ValidationError

from mechanisms.demand.customers import Customers, Grids
from mechanisms.demand.distributions import Distribution
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.distributions.prices import PriceRule
from mechanisms.demand.distributions.steps import Samples
from mechanisms.errors import ProblemError, pointer_to
from mechanisms.fields import Features, FieldFault, Scale
from mechanisms.numerics.arrays import floats, totals

_KEPT_VALUES = 2000  # of a sample: every chance stays within 0.05 points, and a saved mechanism stays small
_DISTRIBUTIONS: TypeAdapter[list[Distribution]] = TypeAdapter(list[Distribution])
_FEATURES: TypeAdapter[Features] = TypeAdapter(Features)
_SCALE: TypeAdapter[Scale] = TypeAdapter(Scale)


class Visitor(NamedTuple):
    """What one quote brings."""

    features: str | None
    """As JSON."""
    scale: float | None

    @classmethod
    def checked(cls, features: Mapping[str, Any] | None, scale: float | None) -> Self:
        known = _valid(_FEATURES, features, "/features") if features is not None else None
        return cls(
            json.dumps(known) if known else None, scale if scale is None else _valid(_SCALE, scale, "/scale")
        )


def _valid(adapter: TypeAdapter[Any], given: object, pointer: str) -> Any:
    try:
        return adapter.validate_python(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise ProblemError.at(pointer_to(pointer, *first["loc"][:1]), first["msg"]) from None


class Segment(NamedTuple):
    source: int
    """Its distribution's position."""
    features: Mapping[str, Any] | None
    scale: float | None
    rule: Mapping[str, Any]
    cost: float
    baseline: float | None = None
    """Today's price over the scale, where it goes by the scale."""


class VisitorDemand:
    """Its text is read only when a quote first needs it."""

    def __init__(self, text: str) -> None:
        self.text = text

    @classmethod
    def of(
        cls, distributions: Sequence[Distribution], segments: Sequence[Segment], buying: bool, learn: bool
    ) -> Self:
        listed = [_thinned(each).model_dump(mode="json") for each in distributions]
        return cls(json.dumps([listed, segments, buying, learn], separators=(",", ":")))

    @cached_property
    def _parts(self) -> tuple[list[Customers], list[Segment], list[PriceRule], Grids]:
        listed, rows, buying, learn = json.loads(self.text)
        sources = [Customers(each, buying, learn) for each in _DISTRIBUTIONS.validate_python(listed)]
        segments = [Segment(*each) for each in rows]
        return sources, segments, [PriceRule(**each.rule) for each in segments], Grids(buying)

    def baseline_for(self, member: int, visitor: Visitor) -> float | None:
        """Today's price for this visitor, where its own scale makes it differ from its segment's."""
        baseline = self._parts[1][member].baseline
        return None if baseline is None or visitor.scale is None else round(baseline * visitor.scale, 6)

    def curve(self, member: int, visitor: Visitor) -> Curve:
        """The visitor's features are laid over the segment's, and its scale replaces the segment's."""
        sources, segments, rules, grids = self._parts
        source, features, scale, _, cost, _ = segments[member]
        customers, scale = sources[source], visitor.scale or scale or 1.0
        try:
            profile = customers.profile({**(features or {}), **json.loads(visitor.features or "{}")})
        except FieldFault as fault:
            raise ProblemError.at(f"/features{fault.place}", str(fault)) from None
        grid = grids.of(rules[member], member, customers.default_step(scale))
        return customers.curve(profile, scale, grid, cost)


def _thinned(given: Distribution) -> Distribution:
    if not isinstance(given, Samples) or len(given.values) <= _KEPT_VALUES:
        return given
    values, same = np.unique(floats(given.values), return_inverse=True)
    counts = totals(same, np.ones(len(same)) if given.counts is None else floats(given.counts), 0)
    if len(values) > _KEPT_VALUES:
        _, firsts = np.unique(
            np.floor((counts.cumsum() - counts) / counts.sum() * _KEPT_VALUES), return_index=True
        )
        values, counts = values[firsts], np.add.reduceat(counts, firsts)
    return given.model_copy(update={"values": values.tolist(), "counts": counts.tolist()})
