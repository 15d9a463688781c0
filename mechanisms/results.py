"""The figures that a design and a simulation report."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, model_validator

Basis = Literal["theorem", "exact_value", "simulation"]
Share = Annotated[float, AfterValidator(lambda share: min(1.0, max(0.0, share)))]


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

    baseline: Estimate | None = None
    """Today's prices, where the problem states them."""
    fixed_prices: Estimate | None = None
    """The best prices found that differ by segment and never change."""
    single_price: SinglePriceEstimate | None = None
    optimal_auction: Estimate | None = None
    greedy: Estimate | None = None
    """For probing and matching: the best of the plain greedy policies."""
    rounding: Estimate | None = None
    no_deadline: Estimate | None = None
    """For a sale in rounds: the same problem with one offer at a time, and no limit on their number."""


class Forecast(Result):
    """What a sale earns on average under the true demand, which the evidence only estimates."""

    mean: float
    low: float
    """With `high`, an 80% interval. One sale varies more."""
    high: float
    fixed_prices: float
    """The same mean for the best fixed prices, set from the same evidence."""
    baseline: float | None = None
    """And for today's prices, where the problem states them."""
    assumes: str = (
        "That buyers are like those in the data, and that visitors are as many as stated. "
        "The sale adapts if they are not, but then earns something else."
    )


class Interval(Result):
    mean: float
    low: float
    """With `high`, an 80% interval."""
    high: float


class Comparison(Result):
    """A count in a sale, beside what its design or its last revision expected."""

    seen: int
    expected: float
    ratio: float
    low: float
    """With `high`, an 80% interval for the ratio, had chance played no part."""
    high: float


class Outlook(Result):
    demand: Comparison | None
    """Acceptances, among the offers that were accepted or refused. Null before there is one."""
    traffic: Comparison | None
    """Everyone who has asked for a quote. Null unless buyers arrive, and some were due."""
    value_factor: Interval | None
    """While a sale learns: the factor by which it believes all values to have moved since the data."""
    traffic_factor: Interval | None
    """Likewise the lasting multiple of the stated traffic, which a single rush moves little."""
    value: float
    """So far."""
    total: Interval
    """What this one sale will have earned at its end."""
    assumes: str


class Report(Result):
    kind: str
    name: str | None
    currency: str | None
    side: Literal["sell", "buy"] = "sell"
    """When buying, the figures are savings: worth less price."""
    arrivals: bool = False
    """Whether buyers come unasked, and get quotes."""
    rounds: int | None = None
    hold: bool = True
    policy: str
    upper_bound: float
    """No policy that uses the allowed prices can expect more."""
    guarantee: float | None
    """The share of the best policy's value that this mechanism is assured of."""
    guarantee_basis: Basis | None
    expected_value: Estimate
    """Exact, or simulated on draws that played no part in choosing the policy."""
    certified_ratio: Share
    """(mean − 3 × std_error) / upper_bound, within [0, 1]."""
    tight_bound: float
    """The least true bound known on any policy."""
    tight_ratio: Share
    """(mean − 3 × std_error) / tight_bound, within [0, 1]."""
    benchmarks: Benchmarks
    forecast: Forecast | None = None
    """Only with `learn`. All other figures then take the design's cautious demand for the truth."""
    notes: list[str] = []
    """Whatever makes these figures weaker than usual."""

    @model_validator(mode="before")
    @classmethod
    def _from_any_release(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and "tight_bound" not in fields:
            return {
                **fields,
                "tight_bound": fields.get("upper_bound"),
                "tight_ratio": fields.get("certified_ratio"),
            }
        return fields


class Revision(Result):
    """The figures are of what is still to come, open offers included."""

    number: int
    expected_value: Estimate
    upper_bound: float


class Stock(Result):
    pointer: str
    """Where the problem states this capacity."""
    name: str | None
    capacity: int
    sold: int
    held: int
    left: int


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
    """What the relaxation gains per further unit, at the margin. At 0 a policy may still gain."""


class UnitGain(CapacityValue):
    """What the policy, designed again, gains from one more unit of a capacity."""

    gain: Estimate | None
    """Null where it is too costly to find."""
    enclosing: list[str]
    """The pointers of the other capacities that count all of this one's members."""
    gain_with_enclosing: Estimate | None
    """With one more unit of each of those too; null if there are none, or it is too costly."""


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
