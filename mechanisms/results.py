"""The figures that a design and a simulation report."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Basis = Literal["theorem", "exact_value", "simulation"]


class Result(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Estimate(Result):
    mean: float
    std_error: float
    runs: int | None
    """Null when the mean is exact."""


class SinglePriceEstimate(Estimate):
    price: float | None
    """Null when no price can earn anything."""


class Benchmarks(Result):
    """The same problem under other mechanisms; null where one does not apply or is too costly."""

    rounding: Estimate | None = None
    single_price: SinglePriceEstimate | None = None
    optimal_auction: Estimate | None = None
    greedy: Estimate | None = None
    """For probing and matching: the best of the plain greedy policies."""


class Report(Result):
    kind: str
    name: str | None
    currency: str | None
    policy: str
    upper_bound: float
    """No policy that uses the allowed prices can expect more."""
    guarantee: float | None
    """The share of the best policy's value that this mechanism is assured of."""
    guarantee_basis: Basis | None
    expected_value: Estimate
    """Exact, or simulated on draws that played no part in choosing the policy."""
    certified_ratio: float
    """(mean − 3 × std_error) / upper_bound."""
    benchmarks: Benchmarks
    notes: list[str] = []
    """Whatever makes these figures weaker than usual."""


class RelaxedOffer(Result):
    member: str
    price: float | None
    chance: float
    """The chance that it is accepted."""
    x: float
    """The chance, in the relaxation, that it is made."""


class CapacityValue(Result):
    pointer: str
    """Where the problem states this capacity."""
    name: str | None
    capacity: int
    value: float
    """What the relaxation gains per further unit, at the margin."""


class MemberStatistics(Result):
    member: str
    approached: float
    """The share of runs in which it gets an offer."""
    served: float
    """The share of runs in which it accepts one."""
    mean_price: float | None
    """What it pays, over the runs in which it is served."""


class Histogram(Result):
    edges: list[float]
    counts: list[int]


class Simulation(Estimate):
    runs: int
    seed: int
    quantiles: dict[str, float]
    histogram: Histogram
    members: list[MemberStatistics]
