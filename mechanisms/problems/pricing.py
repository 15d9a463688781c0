"""Pricing problems, and their reduction to (agent, price) offers."""

from dataclasses import replace
from difflib import get_close_matches
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mechanisms import limits
from mechanisms.core.instance import Instance
from mechanisms.demand.customers import Customers
from mechanisms.demand.distributions import Distribution
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.distributions.mirror import Side
from mechanisms.demand.distributions.model import Model
from mechanisms.demand.distributions.prices import PriceRule
from mechanisms.demand.distributions.steps import Demand, Responses
from mechanisms.demand.distributions.stored import Stored
from mechanisms.demand.learning.price_lists import priors_of
from mechanisms.demand.menus import build_menus, for_parties
from mechanisms.demand.visitors import Segment, VisitorDemand
from mechanisms.errors import ProblemError, pointer_to
from mechanisms.fields import FieldFault, Items, Money, Name, Text
from mechanisms.matroids.base import Matroid
from mechanisms.numerics.arrays import floats, ints
from mechanisms.problems.agents import Agent, distinct_curves, profile_of
from mechanisms.problems.arrivals import check_arrivals, refuse_arrivals, with_arrivals
from mechanisms.problems.base import BaseProblem, Reduction
from mechanisms.problems.baseline import baseline_menus, baseline_prices
from mechanisms.problems.constraints import Constraints, build_matroids
from mechanisms.problems.parties import limits_on_sales, quantities_of
from mechanisms.problems.roster import Roster


class PricingProblem(BaseProblem):
    """Buyers with independent values, each of whom gets at most one take-it-or-leave-it price."""

    kind: Literal["pricing"] = "pricing"
    side: Side = "sell"
    """With `buy`, agents are suppliers, and a distribution is of the least that one would take."""
    currency: Text | None = None
    distributions: dict[Name, Distribution] = Field(default_factory=dict)
    agents: Items[Agent] = Field(min_length=1, max_length=limits.MEMBERS)
    prices: PriceRule | None = None
    constraints: Constraints = Field(default_factory=list)
    """Limits on who is served."""
    offer_constraints: Constraints = Field(default_factory=list)
    """Limits on who is approached."""
    order: Literal["free", "given", "arrival"] = "free"
    """`given` approaches the agents in the order listed. With `arrival`, copies of them come unasked."""
    policy: Literal["auto", "rounding", "exact", "single_price", "fixed_prices", "baseline"] = "auto"
    baseline: Money | None = None
    """The price that is charged today, times an agent's `scale`. It need not obey the price rule."""
    learn: Annotated[bool, Field(strict=True)] = False
    """Whether data and models are only evidence, so that prices are cautious and follow the answers."""

    @model_validator(mode="after")
    def _check_against_side_and_learn(self) -> Self:
        places = [(each, "distributions", name) for name, each in self.distributions.items()]
        inline = ((each.distribution, "agents", at, "distribution") for at, each in enumerate(self.agents))
        for index, agent in enumerate(self.agents):
            if self.side == "buy" and agent.cost:
                raise FieldFault("does not apply when buying; give worth", "agents", index, "cost")
            if (agent.worth is None) == (self.side == "buy"):
                detail = "is required when buying" if agent.worth is None else 'needs "side": "buy"'
                raise FieldFault(detail, "agents", index, "worth")
        for distribution, *keys in (*places, *inline):
            if isinstance(distribution, Demand):
                distribution.require_monotone(self.side == "buy", *keys)  # type: ignore[arg-type]
            if isinstance(distribution, Model) and distribution.side != self.side:
                detail = (
                    f"the model was fitted with side {distribution.side!r}, and the problem has {self.side!r}"
                )
                raise FieldFault(detail, *keys, "side")  # type: ignore[arg-type]
            if isinstance(distribution, Responses) and not self.learn and not any(distribution.offered):
                detail = (
                    'no price was ever offered, so there is nothing to fit; "learn": true can start from that'
                )
                raise FieldFault(detail, *keys, "offered")  # type: ignore[arg-type]
        return self

    def source_of(self, index: int) -> str | int:
        """What an agent's distribution goes by: its name, or else the agent's position."""
        given = self.agents[index].distribution
        return given if isinstance(given, str) else index

    def name_of(self, source: str | int) -> str:
        return source if isinstance(source, str) else self.agents[source].id

    def segment_name(self, agent: Agent) -> str:
        """Agents who share a named distribution go by it, unless they arrive and so are a segment each."""
        is_named = isinstance(agent.distribution, str) and self.order != "arrival"
        return str(agent.distribution) if is_named else agent.id

    def distribution_of(self, source: str | int) -> Distribution:
        given = source if isinstance(source, str) else self.agents[source].distribution
        return self.distributions[given] if isinstance(given, str) else given

    def check(self) -> None:
        self._structure()
        if any(agent.features for agent in self.agents):
            for index, customers in enumerate(self.customers()):
                profile_of(self.agents[index], index, customers)

    def reduce(self) -> Reduction:
        roster, inner, outer = self._structure()
        curves, curve_of = self.curves()
        counts = [agent.count or 1 for agent in self.agents]
        menu_of, costs = np.repeat(curve_of, counts), floats([curve.cost for curve in curves])
        menus = build_menus(menu_of, [(curve.prices, curve.chances) for curve in curves], costs)
        if (quantities := quantities_of(self.agents)) is not None:
            menus = for_parties(menus, ints([curve.quantity for curve in curves]))
        instance = Instance(
            roster.ids,
            menus,
            inner,
            outer,
            costs[menu_of],
            None,
            self.order == "given",
            self.rounds,
            self.hold,
            buying=self.side == "buy",
            quantities=quantities,
        )
        answers = instance.volume
        if self.order == "arrival":
            instance = replace(with_arrivals(instance, self.agents), visitors=self.visitor_demand())
            answers = 2.0 + instance.volume  # however few are expected, several can come, and so teach
        if self.learn:
            instance = replace(instance, priors=priors_of(curves, menus, answers))
        if (today := self._baseline_prices()) is None:
            return Reduction(instance, curves)
        return Reduction(
            instance, curves, baseline=baseline_menus(instance, curves, np.repeat(today, counts).tolist())
        )

    def _structure(self) -> tuple[Roster, list[Matroid], list[Matroid]]:
        if self.order != "free" and self.policy == "rounding":
            raise ProblemError.at(
                "/order", "the rounding policy picks its own order; use auto, or a free order"
            )
        if self.policy == "rounding" and any(agent.quantity > 1 for agent in self.agents):
            raise ProblemError.at("/policy", "the rounding policy cannot serve a quantity above 1; use auto")
        if self.order == "given" and self.rounds is not None:
            raise ProblemError.at("/rounds", "rounds choose who is asked when, so the order cannot be given")
        self._check_rounds(self.policy)
        if self.order == "arrival":
            constraints = {"constraints": self.constraints, "offer_constraints": self.offer_constraints}
            check_arrivals(self.agents, self.rounds, constraints)
        else:
            refuse_arrivals(self.agents)
        roster = Roster([(agent.id, agent.count) for agent in self.agents], "/agents")
        self._check_demand()
        self._baseline_prices()
        inner = limits_on_sales(self.constraints, self.agents, roster)
        return roster, inner, build_matroids(self.offer_constraints, roster, "/offer_constraints")

    def customers(self) -> list[Customers]:
        """For each agent: one object for all who share its distribution."""
        sources, buying = [self.source_of(index) for index in range(len(self.agents))], self.side == "buy"
        made = {each: Customers(self.distribution_of(each), buying, self.learn) for each in set(sources)}
        return [made[each] for each in sources]

    def curves(self) -> tuple[list[Curve], list[int]]:
        """The distinct curves, and each agent's."""
        # Buyers who arrive are each a segment of their own, with their own fixed price.
        rule, are_apart = self.prices or PriceRule(), self.order == "arrival"
        return distinct_curves(self.agents, self.customers(), rule, self.side == "buy", are_apart)

    def visitor_demand(self) -> VisitorDemand:
        sources = [self.source_of(index) for index in range(len(self.agents))]
        number = {source: at for at, source in enumerate(dict.fromkeys(sources))}
        rules = ((each.prices or self.prices or PriceRule()).model_dump() for each in self.agents)
        segments = [
            Segment(
                number[source],
                agent.features,
                agent.scale,
                rule,
                agent.signed_cost,
                self.baseline if agent.baseline is None else None,
            )
            for source, agent, rule in zip(sources, self.agents, rules, strict=True)
        ]
        return VisitorDemand.of(
            [*map(self.distribution_of, number)], segments, self.side == "buy", self.learn
        )

    def _baseline_prices(self) -> list[float] | None:
        return baseline_prices(self.agents, self.baseline, is_needed=self.policy == "baseline")

    def _check_demand(self) -> None:
        for index, agent in enumerate(self.agents):
            if isinstance(name := agent.distribution, str) and name not in self.distributions:
                close = get_close_matches(name, list(self.distributions)[:5000], 1)
                hint = f"; did you mean {close[0]!r}?" if close else ""
                raise ProblemError.at(f"/agents/{index}/distribution", f"distributions has no {name!r}{hint}")
            if isinstance(self.distribution_of(source := self.source_of(index)), Stored):
                place = (
                    ("distributions", source)
                    if isinstance(source, str)
                    else ("agents", index, "distribution")
                )
                detail = "only the service stores demands; put its distribution, of type model, in its place"
                raise ProblemError.at(pointer_to("", *place), detail)
