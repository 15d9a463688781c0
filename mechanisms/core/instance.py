"""The one problem that every kind reduces to: members with menus, under inner and outer matroids."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mechanisms.core.state import World, open_members
from mechanisms.demand.learning.priors import Priors, priors_from
from mechanisms.demand.menus import Menus, chance_steps
from mechanisms.demand.visitors import VisitorDemand
from mechanisms.errors import DocumentError
from mechanisms.matroids.axioms import Violation, find_violation
from mechanisms.matroids.base import Matroid
from mechanisms.matroids.custom import Custom
from mechanisms.matroids.laminar import merge
from mechanisms.matroids.projection import greedy
from mechanisms.matroids.registry import TYPES
from mechanisms.matroids.system import build_system
from mechanisms.numerics.arrays import (
    Document,
    Flags,
    Floats,
    Ints,
    decode,
    decode_all,
    encode,
    encode_all,
    ints,
    join_ints,
    owners_of,
)
from mechanisms.objectives import registry as objectives
from mechanisms.objectives.base import Objective, linear_gains

Functions = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True, eq=False)
class Instance:
    """Inner matroids limit the members who accept, outer ones the members approached."""

    ids: Sequence[str]
    menus: Menus
    inner: Sequence[Matroid]
    outer: Sequence[Matroid]
    costs: Floats | None
    """What serving each member costs the seller; None where offers carry no price."""
    objective: Objective | None = None
    """None for the sum of the accepted offers' weights. Otherwise a weight is its member's value alone."""
    given_order: bool = False
    """Whether members must be approached in the order of their numbers."""
    rounds: int | None = None
    hold: bool = True
    """Whether the open offers must fit all together, and not only each alone."""
    pending: Ints = field(default_factory=lambda: ints([]))
    """The members whose one offer is open already. They are the first of the `rounds`."""
    rates: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """[stretch, member]: how many copies of it are expected to arrive. Empty if nobody comes unasked."""
    since: float = 0.0
    """The share of such a sale that has passed."""
    priors: Priors | None = None
    """Set if the sale learns. The menus then hold cautious chances."""
    buying: bool = False
    """Whether prices and costs are negated. See `distributions.mirror`."""
    visitors: VisitorDemand | None = None
    """For quotes that bring features or a scale. Earlier releases did not keep it."""
    quantities: Ints | None = None
    """The units that each member takes; None if all take one. Costs and prices are for one unit."""

    @property
    def has_parties(self) -> bool:
        return self.quantities is not None

    @cached_property
    def units(self) -> Ints:
        """`quantities`, also where all are 1."""
        return np.ones(self.size, np.int64) if self.quantities is None else self.quantities

    def quantity_of(self, member: int) -> int:
        return 1 if self.quantities is None else int(self.quantities[member])

    @property
    def sign(self) -> int:
        return -1 if self.buying else 1

    @property
    def is_plain(self) -> bool:
        """Whether the first release would read it rightly."""
        return not (self.rounds or self.has_arrivals or self.priors or self.buying or self.has_parties)

    @property
    def size(self) -> int:
        return len(self.ids)

    @property
    def has_arrivals(self) -> bool:
        return bool(self.rates.size)

    @cached_property
    def whole_volume(self) -> Floats:
        """How many of each member are expected over the whole sale."""
        return self.rates.sum(axis=0) if self.has_arrivals else np.ones(self.size)

    @cached_property
    def volume(self) -> Floats:
        """How many are still to come."""
        to_come = np.clip(np.arange(1, len(self.rates) + 1) - self.since * len(self.rates), 0, 1)
        return to_come @ self.rates if self.has_arrivals else self.whole_volume

    @property
    def crowd(self) -> int:
        """How many chance events a run has, which tells how much it varies."""
        return 1 + int(self.volume.sum()) if self.has_arrivals else self.size

    @property
    def new_rounds(self) -> int:
        return (self.rounds or 0) - bool(len(self.pending))

    @property
    def in_rounds(self) -> bool:
        """With a round for every member, one offer at a time is as good as anything."""
        return self.rounds is not None and (bool(len(self.pending)) or self.rounds < len(self.candidates))

    @cached_property
    def most_served(self) -> int:
        """A bound on how many can be served together."""
        if self.has_arrivals:
            counted = [(limit.capacity, users) for each in self.inner for limit, users in each.counted()]
            unlimited = (
                self.volume.sum() - self.volume[np.unique(join_ints(users for _, users in counted))].sum()
            )
            return int(unlimited) + sum(
                min(capacity // min(self.units[users].tolist(), default=1), self.crowd)
                for capacity, users in counted
            )
        is_candidate = np.isin(np.arange(self.size), self.candidates)
        outside = (len(self.candidates) - int(is_candidate[each.members].sum()) for each in self.inner)
        return min([len(self.candidates), *map(sum, zip(self.ranks, outside, strict=False))])

    @cached_property
    def index_of(self) -> dict[str, int]:
        return {name: member for member, name in enumerate(self.ids)}

    @cached_property
    def matroids(self) -> list[Matroid]:
        return [*self.inner, *self.outer]

    @cached_property
    def world(self) -> World:
        gains = self.objective.gains if self.objective else linear_gains()
        return World(build_system(self.inner, self.outer, self.size), self.menus, gains)

    def with_menus(self, menus: Menus) -> Self:
        other = replace(self, menus=menus)
        vars(other).update(
            world=self.world._replace(menus=menus),
            matroids=self.matroids,
            test_work=self.test_work,
            top_unit_value=self.top_unit_value,
            possible=self.possible,
            **({"most_served": self.most_served} if self.rounds or self.has_arrivals else {}),
        )
        return other

    def limiting(self, matroids: Sequence[Matroid]) -> Ints:
        """For each member, how many of these matroids limit it."""
        return ints(np.bincount(join_ints(matroid.members for matroid in matroids), minlength=self.size))

    @cached_property
    def k(self) -> int:
        """The k of the ratio 1/k."""
        return int((self.limiting(self.inner) + np.maximum(1, self.limiting(self.outer))).max(initial=1))

    @cached_property
    def calls_user_code(self) -> bool:
        return bool(self.functions)

    @property
    def functions(self) -> Functions:
        """The user's own, by name."""
        parts: list[Any] = [self.objective, *self.matroids]
        return {part.name: part.function for part in parts if part and part.type == "custom"}

    @cached_property
    def violations(self) -> list[Violation]:
        """One for each of the user's own constraints that is found to be no matroid."""
        found = (find_violation(each) for each in self.matroids if isinstance(each, Custom))
        return [each for each in found if each]

    def without_violators(self) -> Self:
        """A looser problem, all of whose constraints are matroids as far as is known."""
        dropped = [each.constraint for each in self.violations]
        inner, outer = ([each for each in side if each not in dropped] for side in (self.inner, self.outer))
        return replace(self, inner=inner, outer=outer)

    @cached_property
    def is_one_matroid(self) -> bool:
        """Whether offers are unlimited and the inner matroids together are plainly one."""
        if self.has_parties:
            return False
        return not self.outer and (self.k <= 2 or merge(self.inner, self.size) is not None)

    @cached_property
    def possible(self) -> Flags:
        """Who is a loop of no matroid."""
        return open_members(self.world)

    @cached_property
    def candidates(self) -> Ints:
        """The members who can be made a worthwhile offer."""
        return np.flatnonzero(self.possible & (np.diff(self.menus.start)[self.menus.of] > 0))

    @cached_property
    def classes(self) -> Ints:
        """A number for each member, shared by those that nothing in the problem tells apart."""
        if self.objective or self.has_arrivals:
            return np.arange(self.size)
        traits: list[list[Hashable]] = [[menu] for menu in self.menus.of.tolist()]
        for index, matroid in enumerate(self.matroids):
            for member, signature in zip(matroid.members.tolist(), matroid.signatures(), strict=True):
                traits[member] += index, signature
        numbers: dict[Hashable, int] = {}
        return ints([numbers.setdefault(tuple(each), len(numbers)) for each in traits])

    @cached_property
    def top_unit_value(self) -> float:
        """The most that one unit could earn if all were rivals for it: the scale of one answer's effect."""
        menus = self.menus
        copies = np.bincount(menus.of[self.candidates], self.volume[self.candidates], len(menus.start) - 1)
        order = np.argsort(-menus.slope)
        filled = np.minimum(1, np.cumsum((chance_steps(menus) * copies[owners_of(menus.start)])[order]))
        return float(np.diff(filled, prepend=0) @ menus.slope[order])

    @cached_property
    def ranks(self) -> list[int]:
        """The most members that each matroid allows. Of parties, the smallest go first."""
        return [
            int(greedy(matroid, np.argsort(self.units[matroid.members], kind="stable")).sum())
            for matroid in self.matroids
        ]

    @cached_property
    def test_work(self) -> float:
        """About how many nanoseconds it takes to test every member against its matroids."""
        return 10.0 * self.size + sum(matroid.test_work * len(matroid.members) for matroid in self.matroids)

    def to_document(self) -> Document:
        return {
            "members": self.ids,
            "costs": None if self.costs is None else encode(self.costs),
            "menus": encode_all(self.menus),
            "inner": [{"type": matroid.type, **matroid.to_document()} for matroid in self.inner],
            "outer": [{"type": matroid.type, **matroid.to_document()} for matroid in self.outer],
            "objective": self.objective and {"type": self.objective.type, **self.objective.to_document()},
            "given_order": self.given_order,
            "rounds": self.rounds,
            "hold": self.hold,
            "pending": self.pending.tolist(),
            **({"rates": encode(self.rates), "since": repr(self.since)} if self.has_arrivals else {}),
            **({"doubts": encode_all(self.priors)} if self.priors else {}),
            **({"buying": True} if self.buying else {}),
            **({"visitors": self.visitors.text} if self.visitors else {}),
            **({} if self.quantities is None else {"quantities": encode(self.quantities)}),
        }

    @classmethod
    def from_document(cls, document: Document, functions: Functions, given_order: bool) -> Self:
        """`given_order` counts only for a document that does not say."""
        inner, outer = (
            [TYPES[each["type"]].from_document(_with_function(each, functions)) for each in document[side]]
            for side in ("inner", "outer")
        )
        menus = decode_all(Menus, document["menus"])
        costs = None if document["costs"] is None else decode(document["costs"])
        saved = document["objective"]
        objective = saved and objectives.TYPES[saved["type"]].from_document(_with_function(saved, functions))
        given_order, pending = document.get("given_order", given_order), ints(document.get("pending", []))
        rates = (
            decode(document["rates"]).reshape(-1, len(menus.of)) if "rates" in document else np.zeros((0, 0))
        )
        rounds, hold = document.get("rounds"), document.get("hold", True)
        return cls(
            document["members"],
            menus,
            inner,
            outer,
            costs,
            objective,
            given_order,
            rounds,
            hold,
            pending,
            rates,
            float(document.get("since", 0)),
            priors_from(document["doubts"]) if "doubts" in document else None,
            document.get("buying", False),
            VisitorDemand(document["visitors"]) if "visitors" in document else None,
            decode(document["quantities"]) if "quantities" in document else None,
        )


def _with_function(document: Document, functions: Functions) -> Document:
    """Code is never saved: a part that wraps a user's function gets it back by name."""
    if (name := document.get("function")) is None:
        return document
    if name not in functions:
        raise DocumentError(f"this mechanism needs your function {name!r}: pass functions={{{name!r}: ...}}")
    return document | {"callable": functions[name]}
