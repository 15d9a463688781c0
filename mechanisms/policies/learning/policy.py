"""A designed policy with a learner beside it, in simulations and in live sales."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Observation, Past, Policy, Run
from mechanisms.core.state import Tally
from mechanisms.demand.distributions.belief import CAUTION, KNOTS
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.learning import learner as learning
from mechanisms.demand.learning import memory as memories
from mechanisms.demand.learning.factors import prior_weights
from mechanisms.demand.learning.learner import Learner, Scratch, Settings
from mechanisms.demand.learning.memory import LAYOUT, Memory, blank_memory
from mechanisms.demand.learning.price_lists import visitor_priors
from mechanisms.demand.learning.priors import Priors
from mechanisms.demand.learning.scarcity import Scarcity
from mechanisms.demand.learning.traffic import UNTIL, traffic_from, weigh_traffic
from mechanisms.demand.surprises import Terms, believed_terms
from mechanisms.errors import ProblemError
from mechanisms.matroids.laminar import Laminar
from mechanisms.numerics.arrays import Document, Floats, decode, decode_all, encode, encode_all, floats, ints
from mechanisms.policies.bid_prices import learnt_quotes
from mechanisms.policies.bid_prices.policy import BidPrices, Quoting
from mechanisms.policies.bid_prices.quotes import best_against, tolerance
from mechanisms.policies.designed import DESIGNED_TYPES
from mechanisms.policies.learning.past import carry_over

_EXPLORATION = 0.55  # over made-up markets of 30 to 1,000 buyers, 0.3 to 0.7 earn within 0.3% of this
_NEAR = 0.1  # an answer from before a revision counts at a price within this share of its own
_STEP_WORK, _ENTRY_WORK = 500.0, 120.0  # nanoseconds to choose a price and learn, and for one entry's chances
_REVIEWING_WORK = 1e7  # in one sale, which keeps a forecast's hundreds of runs affordable
_LEAST_A_STEP, _MOST_A_STEP = 100.0, 3e4  # of that; the second keeps a live step within five plain ones
_SLOTS = 512  # lists whose chances are kept from one offer to the next
_REPLAYED_VISITORS = 2000  # with curves of their own, which a new plan learns from again: under a second
_VAGUE = 0.5  # a list whose probits are all less sure than this has no data for values to have moved from


class Learning(Policy):
    type = "learning"

    def __init__(self, base: Policy, scarcity: Scarcity, first: Floats | None = None) -> None:
        """`first` is the memory at the start."""
        self._base, self.scarcity = base, scarcity
        self.instance = instance = base.instance
        assert instance.priors is not None
        self.priors, self.truth, self._traffic = instance.priors, instance.priors.chance, 1.0
        self._prices = np.concatenate([instance.menus.price, self.priors.price])
        self._beliefs = beliefs = len(self.priors.correlation) // KNOTS**2
        self.first = self.prior_memory().flat if first is None else first
        users = np.bincount(
            np.append(self.priors.belief, -1)[self.priors.list_of] + 1, scarcity.reach, beliefs + 1
        )
        self._shares = floats(users[1 : beliefs + 1] / (scarcity.reach.sum() or 1))
        rates = np.column_stack([instance.rates, instance.rates.sum(axis=1)])
        self._arrived = floats(np.cumsum(np.vstack([np.zeros(rates.shape[1]), rates]), axis=0).T)
        steps, levels, lists = 1 + float(scarcity.reach.sum()), len(scarcity.edges), len(self.priors.belief)
        one_list = _ENTRY_WORK * len(self.priors.price) / max(1, lists)
        review = one_list * np.count_nonzero(scarcity.kind_list >= 0) + 100.0 * len(rates.T)
        review += levels * (8 * len(scarcity.kind) + 40 * len(scarcity.pair_start))
        pause = max(1.0, review / np.clip(_REVIEWING_WORK / steps, _LEAST_A_STEP, _MOST_A_STEP))
        has_tables = isinstance(base, BidPrices) and len(base.values.by_traffic) > 0
        self._settings = Settings(
            base.learning_mode,
            len(instance.pending),
            instance.since,
            CAUTION,
            _EXPLORATION,
            float(pause),
            has_tables,
        )
        reviews = base.learning_reviews or min(steps / pause, 64 * math.log(1 + steps)) or 1
        self.work = base.work + _STEP_WORK * steps + review * reviews + len(self.first)
        self.work += one_list * min(steps, lists * reviews) + 1e6 * has_tables

    @property
    def base(self) -> Policy:
        return self._base

    def highest_prices(self) -> Floats:
        highest, priors = self.base.highest_prices(), self.priors
        if (listed := (priors.list_of >= 0) & np.isfinite(highest)).any():
            by_list = np.maximum.reduceat(
                np.where(priors.is_allowed, priors.price, -np.inf), priors.start[:-1]
            )
            highest[listed] = by_list[priors.list_of[listed]]
        return highest

    @property
    def prices(self) -> Floats:
        return self._prices

    @property
    def chances(self) -> Floats:
        return np.concatenate([self.instance.menus.chance, self.truth])

    def terms(self, offer: int) -> Terms:
        if (entry := offer - len(self.instance.menus.price)) < 0:
            return self.base.terms(offer)
        priors = self.priors
        return believed_terms(priors.price.item(entry), priors.score.item(entry), priors.spread.item(entry))

    @property
    def run_bytes(self) -> int:
        kept = 32 * min(_SLOTS, len(self.priors.belief)) * self._longest_list
        return self.base.run_bytes + 2 * self.first.nbytes + 3 * self.scarcity.designed.nbytes + kept

    @cached_property
    def _longest_list(self) -> int:
        return int(np.diff(self.priors.start).max(initial=0))

    def facing(self, truth: Floats, traffic: float = 1.0) -> Self:
        """The same policy, simulated against these chances of its entries and so many times the traffic."""
        other = copy(self)
        other.truth, other._traffic = truth, traffic
        return other

    def _blank_memory(self) -> Memory:
        limits = len(self.scarcity.pair_start) - 1
        return blank_memory(
            self.base.learning_mode == learning.ARRIVALS, self._beliefs, len(self.scarcity.kind), limits
        )

    def prior_memory(self) -> Memory:
        memory, spread = self._blank_memory(), self.priors.spread
        memory.beliefs.covariance[:] = self.priors.correlation.reshape(-1, KNOTS, KNOTS)
        memory.beliefs.weights[:] = prior_weights(may_move=bool(((spread > 0) & (spread < _VAGUE)).any()))
        return memory

    def learner(self) -> Learner:
        assert self.instance.costs is not None
        memory, scarcity, slots = (
            self._blank_memory(),
            self.scarcity,
            min(_SLOTS, len(self.priors.belief)) or 1,
        )
        memory.flat[:] = self.first
        scratch = Scratch(
            np.zeros(KNOTS),
            np.zeros((slots, 4, self._longest_list)),
            np.full(slots, -1),
            np.zeros((self._longest_list + 1, 3)),
            np.tile(scarcity.designed, (3, 1)),
            np.zeros((2, len(scarcity.edges))),
        )
        parts = self.priors, scarcity, self.instance.costs, self.instance.units, self._shares, self._arrived
        return Learner(self._settings, *parts, memory, self.first, scratch, self.truth)

    def after(self, past: Past) -> "Learning":
        """From a fresh memory: the policy that knows what the sale has found out, whose sales are made."""
        learner = self.learner()
        learning.review(learner)  # which gives the uncertain kinds' levels under the design's belief
        self.scarcity.designed[:] = learner.scratch.above[memories.SAME]
        carry_over(past, learner.memory)
        answers = list(past.answers)
        too_old = {each.step for each in [each for each in answers if each.visitor][:-_REPLAYED_VISITORS]}
        for answer in answers:
            if answer.step not in too_old:
                self.tell(learner, answer._replace(is_sale=False))
        if len(learner.memory.traffic):  # the time since the last visitor may have been one without stock
            learner.memory.traffic[UNTIL] = self.instance.since
            weigh_traffic(traffic_from(learner.memory.traffic), self._arrived[-1])
        learning.review(learner)
        learner.memory.counts[memories.DUE] = 0
        return Learning(self.base, self.scarcity, learner.memory.flat)

    def tell(self, learner: Learner, answer: Observation) -> None:
        entry, own = -1, self.priors.list_of[answer.member]
        if answer.accepted is not None and own >= 0 and not answer.visitor:
            entry = _nearest(self.priors, own, answer.price)
        elif answer.accepted is not None and own >= 0 and answer.visitor and self.instance.visitors:
            with suppress(ProblemError):  # its features may be for the model before a revision
                priors = self.priors_for(
                    answer.member, self.instance.visitors.curve(answer.member, answer.visitor)
                )
                if priors and (at := _nearest(priors, 0, answer.price)) >= 0:
                    learning.learn_from(learner, priors, 0, at, answer.accepted)
        learning.learn(learner, answer.member, entry, bool(answer.accepted), answer.is_sale)

    def priors_for(self, member: int, curve: Curve) -> Priors | None:
        """For a visitor of this segment who has that curve; None if there is nothing to learn of it."""
        if (own := self.priors.list_of[member]) < 0 or not curve.belief or not len(curve.prices):
            return None
        return visitor_priors(curve, int(self.priors.belief[own]))

    def start(self, seed: int) -> Run:
        return _LearningQuotes(self) if isinstance(self.base, BidPrices) else _LearningRun(self, seed)

    def simulate(self, tally: Tally, seed: int) -> None:
        if isinstance(self.base, BidPrices):
            self.base.simulate(tally._replace(learner=self.learner()), seed, self._traffic)
        else:
            self.base.simulate(tally._replace(learner=self.learner()), seed)

    def to_document(self) -> Document:
        base = {"type": self.base.type, **self.base.to_document()}
        return {
            "base": base,
            "scarcity": encode_all(self.scarcity),
            "first": encode(self.first),
            "layout": LAYOUT,
        }

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        base = DESIGNED_TYPES[document["base"]["type"]].from_document(instance, document["base"])
        policy = cls(base, decode_all(Scarcity, document["scarcity"]))
        policy.first = policy.read_memory(document["first"], document.get("layout"))
        return policy

    def read_memory(self, encoded: Document, layout: int | None) -> Floats:
        stored = decode(encoded)
        if layout is None:
            memory, priors = self.prior_memory(), self.priors
            entries = int(priors.start[np.count_nonzero(priors.belief < self._beliefs)])
            memories.read_first_layout(stored, memory, entries, self.instance.rates.shape[1])
            stored = memory.flat
            if len(memory.traffic):
                weigh_traffic(traffic_from(memory.traffic), self._arrived[-1])
        if layout not in (None, LAYOUT) or stored.shape != self.first.shape or not np.isfinite(stored).all():
            raise ValueError("what it has learnt does not fit the mechanism")
        return stored


def _nearest(priors: Priors, own: int, price: float) -> int:
    first, end = priors.start[own : own + 2]
    entry = int(first + np.abs(priors.price[first:end] - price).argmin())
    return entry if abs(priors.price[entry] - price) <= _NEAR * abs(price) else -1


def _snapshot(learner: Learner) -> Document:
    return {"memory": encode(learner.memory.flat), "layout": LAYOUT}


def _restore(policy: Learning, learner: Learner, snapshot: Document) -> None:
    memory = learner.memory
    memory.flat[:], learner.scratch.list_in[:] = (
        policy.read_memory(snapshot["memory"], snapshot.get("layout")),
        -1,
    )
    if not 0 <= memory.counts[memories.PASSED] <= len(learner.costs):
        raise ValueError("its place in the order is out of range")
    if not all(0 <= moment <= 1 for moment in (memory.counts[memories.REVIEWED_AT], *memory.traffic[:1])):
        raise ValueError("its time is out of range")


class _LearningRun(Run):
    def __init__(self, policy: Learning, seed: int) -> None:
        self._policy, self._base, self._learner = policy, policy.base.start(seed), policy.learner()
        self._through = 0  # the last step that the memory holds
        self._unlearnt: list[Observation] = []

    def propose_round(self, step: int) -> list[tuple[int, int]]:
        # By step, so that the belief is the same on a replica that heard the answers in another order.
        for answer in sorted(self._unlearnt):
            self._policy.tell(self._learner, answer)
        self._through, self._unlearnt = step - 1, []
        learner, menus, proposals = self._learner, self._policy.instance.menus, self._base.propose_round(step)
        if proposals and learner.settings.mode == learning.ROUNDS:
            learning.open_round(learner, ints([member for member, _ in proposals]))
        return [(member, learning.approach(learner, menus, member, offer)[0]) for member, offer in proposals]

    def observe(self, step: int, member: int, accepted: bool) -> None:
        self._base.observe(step, member, accepted)

    def learn(self, answers: Iterable[Observation]) -> None:
        self._unlearnt += [answer for answer in answers if answer.step > self._through]

    def snapshot(self) -> Document:
        return {"base": self._base.snapshot(), "through": self._through, **_snapshot(self._learner)}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        self._base.restore(snapshot["base"], answers)
        _restore(self._policy, self._learner, snapshot)
        self._through = int(snapshot["through"])
        self._unlearnt = [answer for answer in self._unlearnt if answer.step > self._through]


class _LearningQuotes(Quoting):
    def __init__(self, policy: Learning) -> None:
        assert isinstance(policy.base, BidPrices)
        self._learning, self._learner, self._has_observed = policy, policy.learner(), False
        super().__init__(policy.base)

    def visit(self, elapsed: float) -> None:
        learnt_quotes.note_visit(self._learner, elapsed)

    def offer_for(self, member: int, elapsed: float) -> int:
        menus = self._policy.instance.menus
        return learnt_quotes.learnt_quote(self._learner, menus, *self.tables, member, elapsed)[0]

    def price_for(self, member: int, elapsed: float, curve: Curve) -> float | None:
        learner, tie = self._learner, tolerance(self._policy.links, member)
        cost, approaching, fading = learnt_quotes.believed_stock_cost(learner, *self.tables, member, elapsed)
        serving, units = learning.believed_cost(learner, member, cost, fading), learner.quantities[member]
        price = best_against(curve, serving / units, approaching / units, tie)
        if (price is None and approaching) or not (priors := self._learning.priors_for(member, curve)):
            return price
        chances = np.zeros((4, len(priors.price)))
        entry = learnt_quotes.learnt_entry(learner, priors, chances, member, cost, fading, tie)
        return None if entry < 0 else float(priors.price[entry])

    def offered(self, member: int, elapsed: float) -> None:
        super().offered(member, elapsed)
        self._learner.memory.counts[memories.MADE] += 1

    def restock(self, pointer: str, change: int) -> None:
        """Beside other types of constraint its limits are not these, and its rough figure stays as it is."""
        super().restock(pointer, change)
        memory, inner = self._learner.memory, self._policy.instance.inner
        if all(isinstance(each, Laminar) for each in inner):
            pointers = [limit.pointer for each in inner for limit, _ in each.counted()]
            memory.room[pointers.index(pointer)] += change
        memory.counts[memories.DUE] = 0

    def observe(self, step: int, member: int, accepted: bool) -> None:
        super().observe(step, member, accepted)
        self._has_observed = True

    def learn(self, answers: Iterable[Observation]) -> None:
        """After `restore` there is nothing new: the memory takes each answer at once."""
        for answer in answers if self._has_observed else ():
            self._learning.tell(self._learner, answer)
        self._has_observed = False

    def snapshot(self) -> Document:
        return super().snapshot() | _snapshot(self._learner)

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        super().restore(snapshot, answers)
        _restore(self._learning, self._learner, snapshot)
