"""How many buyers are expected to come unasked, and when."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import Discriminator, Field, Tag

from mechanisms import limits
from mechanisms.core.instance import Instance
from mechanisms.errors import ProblemError
from mechanisms.fields import Items
from mechanisms.matroids.copies import with_copies
from mechanisms.numerics.arrays import Floats, floats
from mechanisms.problems.constraints import Constraint

_Expected = Annotated[float, Field(strict=True, ge=0, le=limits.VISITORS)]


def _form(arrivals: Any) -> str:
    return "by stretch" if isinstance(arrivals, list | tuple) else "in all"


Arrivals = Annotated[
    Annotated[_Expected, Tag("in all")]
    | Annotated[Items[_Expected], Field(min_length=1, max_length=limits.STRETCHES), Tag("by stretch")],
    Discriminator(_form),
]


class _Agent(Protocol):
    @property
    def count(self) -> int | None: ...
    @property
    def arrivals(self) -> float | list[float] | None: ...


def refuse_arrivals(agents: Sequence[_Agent]) -> None:
    """For a problem in any other order."""
    for index in (at for at, agent in enumerate(agents) if agent.arrivals is not None):
        raise ProblemError.at(f"/agents/{index}/arrivals", 'needs "order": "arrival"')


def check_arrivals(
    agents: Sequence[_Agent], rounds: int | None, constraints: Mapping[str, Sequence[Constraint]]
) -> None:
    """`constraints` holds each list of them under the name of its field."""
    for index, agent in enumerate(agents):
        if agent.count is not None:
            raise ProblemError.at(
                f"/agents/{index}/count", "does not apply to buyers who arrive; use arrivals"
            )
        if agent.arrivals is None:
            raise ProblemError.at(f"/agents/{index}/arrivals", "is required for buyers who arrive")
    if rounds is not None:
        raise ProblemError.at("/rounds", "does not apply to buyers who arrive")
    for side, listed in constraints.items():
        for index in (at for at, each in enumerate(listed) if each.type == "custom"):
            raise ProblemError.at(f"/{side}/{index}", "a test on sets of ids cannot count buyers who arrive")
    _rates(agents)


def with_arrivals(instance: Instance, agents: Sequence[_Agent]) -> Instance:
    """Each member becomes a segment, of which any number of copies can come."""
    inner, outer = with_copies(instance.inner), with_copies(instance.outer)
    return replace(instance, inner=inner, outer=outer, rates=_rates(agents))


def _rates(agents: Sequence[_Agent]) -> Floats:
    """[stretch, agent], on the fewest equal stretches that every agent's own fit into."""
    if len(agents) > limits.SEGMENTS:
        raise ProblemError.at(
            "/agents", f"{len(agents):,} segments are past the limit of {limits.SEGMENTS:,}"
        )
    own, stretches, total = [floats(agent.arrivals or 0.0).ravel() for agent in agents], 1, 0.0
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
