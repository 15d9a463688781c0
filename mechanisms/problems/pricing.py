"""Pricing problems, and their reduction to (agent, price) offers."""

from collections.abc import Hashable
from dataclasses import replace
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from mechanisms import limits
from mechanisms.core.instance import Instance
from mechanisms.demand.distributions import Distribution
from mechanisms.demand.distributions.belief import CAUTION, Belief
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.distributions.mirror import AnyGrid, MirroredGrid, Side
from mechanisms.demand.distributions.prices import PriceRule
from mechanisms.demand.distributions.steps import Demand, Responses, Samples, step_curve
from mechanisms.demand.learning.price_lists import priors_of
from mechanisms.demand.menus import build_menus
from mechanisms.errors import ProblemError
from mechanisms.fields import Copies, FieldFault, Id, Items, Money, Name, Spec, Text
from mechanisms.matroids.base import Matroid
from mechanisms.numerics.arrays import Floats, floats
from mechanisms.problems.arrivals import Arrivals, check_arrivals, refuse_arrivals, with_arrivals
from mechanisms.problems.base import BaseProblem, Reduction
from mechanisms.problems.constraints import Constraints, build_matroids
from mechanisms.problems.roster import Roster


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
    cost: Money = 0
    """What serving it costs the seller."""
    worth: Money | None = None
    """With `"side": "buy"`, in place of `cost`: what its unit is worth to us."""
    prices: PriceRule | None = None
    """Takes the place of the problem's rule."""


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
    policy: Literal["auto", "rounding", "exact", "single_price", "fixed_prices"] = "auto"
    learn: Annotated[bool, Field(strict=True)] = False
    """Whether `samples` and `responses` are only evidence, so that prices are cautious and follow answers."""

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

    def reduce(self) -> Reduction:
        roster, inner, outer = self._structure()
        curves, curve_of = self.curves()
        counts = [agent.count or 1 for agent in self.agents]
        menu_of, costs = np.repeat(curve_of, counts), floats([curve.cost for curve in curves])
        menus = build_menus(menu_of, [(curve.prices, curve.chances) for curve in curves], costs)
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
        )
        answers = instance.volume
        if self.order == "arrival":
            instance = with_arrivals(instance, self.agents)
            answers = 2.0 + instance.volume  # however few are expected, several can come, and so teach
        if self.learn:
            instance = replace(instance, priors=priors_of(curves, menus, answers))
        return Reduction(instance, curves)

    def _structure(self) -> tuple[Roster, list[Matroid], list[Matroid]]:
        if self.order != "free" and self.policy == "rounding":
            raise ProblemError.at(
                "/order", "the rounding policy picks its own order; use auto, or a free order"
            )
        if self.order == "given" and self.rounds is not None:
            raise ProblemError.at("/rounds", "rounds choose who is asked when, so the order cannot be given")
        self._check_rounds(self.policy)
        if self.order == "arrival":
            constraints = {"constraints": self.constraints, "offer_constraints": self.offer_constraints}
            check_arrivals(self.agents, self.rounds, constraints)
        else:
            refuse_arrivals(self.agents)
        roster = Roster([(agent.id, agent.count) for agent in self.agents], "/agents")
        for index, agent in enumerate(self.agents):
            if isinstance(name := agent.distribution, str) and name not in self.distributions:
                close = get_close_matches(name, list(self.distributions)[:5000], 1)
                hint = f"; did you mean {close[0]!r}?" if close else ""
                raise ProblemError.at(f"/agents/{index}/distribution", f"distributions has no {name!r}{hint}")
        inner = build_matroids(self.constraints, roster, "/constraints")
        return roster, inner, build_matroids(self.offer_constraints, roster, "/offer_constraints")

    def curves(self) -> tuple[list[Curve], list[int]]:
        """The distinct curves, and each agent's."""
        curves: list[Curve] = []
        numbers: dict[Hashable, int] = {}
        grids: dict[Hashable, AnyGrid] = {}
        curve_of, offers = [], 0
        common = self.prices or PriceRule()
        common_key = common.model_dump_json()
        beliefs: dict[str | int, tuple[Belief, Floats, tuple[float, float] | None]] = {}

        def curve_for(source: str | int, is_evidence: bool, grid: AnyGrid, cost: float) -> Curve:
            given = self.distribution_of(source)
            if not is_evidence:
                return (given.mirrored() if self.side == "buy" else given).curve(grid, cost)
            if source not in beliefs:
                assert isinstance(given, Samples | Responses)
                data = given.mirrored() if self.side == "buy" else given
                belief = data.belief()
                beliefs[source] = belief, belief.chances(CAUTION), data.seen()
            belief, chances, seen = beliefs[source]
            return step_curve(belief.prices, chances, grid, cost)._replace(belief=belief, seen=seen)

        for index, agent in enumerate(self.agents):
            rule, rule_key = (
                (agent.prices, agent.prices.model_dump_json()) if agent.prices else (common, common_key)
            )
            distribution = self.distribution_of(source := self.source_of(index))
            is_evidence = self.learn and isinstance(distribution, Samples | Responses)
            cost = agent.cost if agent.worth is None else -agent.worth
            # Buyers who arrive are each a segment of their own, with their own fixed price.
            own = index if self.order == "arrival" else None
            key = id(distribution), rule_key, cost, own, source if is_evidence else None
            if key not in numbers:
                step = distribution.default_step()
                if (rule_key, step) not in grids:
                    grids[rule_key, step] = (
                        MirroredGrid(rule.grid(step)) if self.side == "buy" else rule.grid(step)
                    )
                curve = curve_for(source, is_evidence, grids[rule_key, step], cost)
                numbers[key] = numbers.setdefault((curve.identity, curve.seen, *key[1:]), len(curves))
                if numbers[key] == len(curves):
                    curves.append(curve)
                    offers += len(curve.prices)
                if offers > limits.OFFERS:
                    raise ProblemError.at(
                        f"/agents/{index}",
                        f"the agents up to here have over {limits.OFFERS:,} prices worth offering, which is "
                        "the limit; use a coarser price step, or fewer distinct distributions and costs",
                    )
            curve_of.append(numbers[key])
        return curves, curve_of
