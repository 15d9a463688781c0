"""The agents of a pricing problem, and the curve of each."""

from collections.abc import Hashable, Sequence
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from mechanisms import limits
from mechanisms.demand.customers import Customers, Grids
from mechanisms.demand.distributions import Distribution
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.distributions.model import Profile
from mechanisms.demand.distributions.prices import PriceRule
from mechanisms.errors import ProblemError
from mechanisms.fields import Copies, Features, FieldFault, Id, Money, Name, Quantity, Scale, Spec
from mechanisms.problems.arrivals import Arrivals


def _form(distribution: Any) -> str:
    return "by name" if isinstance(distribution, str) else "in full"


class Agent(Spec):
    """A buyer, or `count` buyers of one kind whose values are independent."""

    id: Id
    distribution: Annotated[
        Annotated[Name, Tag("by name")] | Annotated[Distribution, Tag("in full")], Discriminator(_form)
    ]
    """The distribution of its value, or a name from the problem's `distributions`."""
    count: Copies | None = None
    """Makes the agents `id#1` to `id#count`."""
    arrivals: Arrivals | None = None
    """With `"order": "arrival"`: how many are expected over the sale, or in each of its equal stretches."""
    quantity: Quantity = 1
    """The units that it takes, all or none. Its distribution, cost and prices are for one unit."""
    cost: Money = 0
    """What serving it costs the seller."""
    worth: Money | None = None
    """With `"side": "buy"`, in place of `cost`: what its unit is worth to us."""
    prices: PriceRule | None = None
    """Takes the place of the problem's rule."""
    features: Features | None = None
    """With a `model`: what is known about it, by column. Without any, it is like the customers in the log."""
    scale: Scale | None = None
    """Its own price level: it takes a price p as its distribution takes p ÷ `scale`."""
    baseline: Money | None = None
    """The price that it is charged today, in place of the problem's. It need not obey the price rule."""

    @property
    def signed_cost(self) -> float:
        return self.cost if self.worth is None else -self.worth


def profile_of(agent: Agent, index: int, source: Customers) -> Profile | None:
    try:
        return source.profile(agent.features)
    except FieldFault as fault:
        raise ProblemError.at(f"/agents/{index}/features{fault.place}", str(fault)) from None


def distinct_curves(
    agents: Sequence[Agent], sources: Sequence[Customers], rule: PriceRule, buying: bool, are_apart: bool
) -> tuple[list[Curve], list[int]]:
    """The curves, and each agent's. `sources` has one for each agent. If `are_apart`, none share a curve."""
    curves: list[Curve] = []
    numbers: dict[Hashable, int] = {}
    curve_of, offers, grids, common = [], 0, Grids(buying), (rule, rule.model_dump_json())
    for index, (agent, source) in enumerate(zip(agents, sources, strict=True)):
        rule, rule_key = (agent.prices, agent.prices.model_dump_json()) if agent.prices else common
        profile, scale = profile_of(agent, index, source), agent.scale or 1.0
        terms = rule_key, agent.signed_cost, index if are_apart else None, source.is_evidence and id(source)
        if (key := (id(source), profile, scale, agent.quantity, *terms)) not in numbers:
            grid = grids.of(rule, rule_key, source.default_step(scale))
            curve = source.curve(profile, scale, grid, agent.signed_cost)
            numbers[key] = numbers.setdefault(
                (curve.identity, curve.seen, agent.quantity, *terms), len(curves)
            )
            if numbers[key] == len(curves):
                curves.append(curve if agent.quantity == 1 else curve._replace(quantity=agent.quantity))
                offers += len(curve.prices)
            if offers > limits.OFFERS:
                raise ProblemError.at(
                    f"/agents/{index}",
                    f"the agents up to here have over {limits.OFFERS:,} prices worth offering, which is "
                    "the limit; use a coarser price step, or fewer distinct distributions and costs",
                )
        curve_of.append(numbers[key])
    return curves, curve_of
