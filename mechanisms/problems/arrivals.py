"""How many buyers are expected to come unasked, and when."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag

from mechanisms import limits
from mechanisms.errors import ProblemError
from mechanisms.fields import Items
from mechanisms.numerics.arrays import Floats, floats

_Expected = Annotated[float, Field(strict=True, ge=0, le=limits.VISITORS)]


def _form(arrivals: Any) -> str:
    return "by stretch" if isinstance(arrivals, list | tuple) else "in all"


Arrivals = Annotated[
    Annotated[_Expected, Tag("in all")]
    | Annotated[Items[_Expected], Field(min_length=1, max_length=limits.STRETCHES), Tag("by stretch")],
    Discriminator(_form),
]


def arrival_rates(arrivals: Sequence[float | list[float]]) -> Floats:
    """[stretch, agent], on the fewest equal stretches that every agent's own fit into."""
    if len(arrivals) > limits.SEGMENTS:
        raise ProblemError.at(
            "/agents", f"{len(arrivals):,} segments are past the limit of {limits.SEGMENTS:,}"
        )
    own, stretches, total = [floats(each).ravel() for each in arrivals], 1, 0.0
    for index, each in enumerate(own):
        stretches, total = math.lcm(stretches, len(each)), total + each.sum()
        if stretches > limits.STRETCHES:
            detail = "does not fit the stretches of the agents before it; give all lists the same length"
            raise ProblemError.at(f"/agents/{index}/arrivals", detail)
        if total > limits.VISITORS:
            raise ProblemError.at(
                f"/agents/{index}/arrivals", f"takes the visitors past the limit of {limits.VISITORS:,}"
            )
    return floats(
        np.column_stack([np.repeat(each, stretches // len(each)) * len(each) / stretches for each in own])
    )
