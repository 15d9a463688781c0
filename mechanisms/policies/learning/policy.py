"""A designed policy with a learner beside it, in simulations and in live sales."""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from typing import Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Observation, Policy, Run
from mechanisms.core.state import Tally
from mechanisms.demand.distributions.belief import CAUTION, KNOTS
from mechanisms.demand.learning import learner as learning
from mechanisms.demand.learning.learner import Learner, Memory, Scratch, Settings
from mechanisms.demand.learning.scarcity import Scarcity
from mechanisms.numerics.arrays import Document, Floats, decode, decode_all, encode, encode_all, floats, ints
from mechanisms.policies.bid_prices.policy import BidPrices, Quoting
from mechanisms.policies.bid_prices.quotes import learnt_quote, note_visit, review_traffic
from mechanisms.policies.designed import DESIGNED_TYPES
from mechanisms.policies.learning.past import Beliefs

_EXPLORATION = 0.55  # over made-up markets of 30 to 1,000 buyers, 0.3 to 0.7 earn within 0.3% of this
_NEAR = 0.1  # an answer from before a revision counts at a price within this share of its own
_STEP_WORK = 200.0  # nanoseconds to choose a price and learn from its answer
_REVIEWING_WORK = 2e7  # in one sale, which keeps a forecast's hundreds of runs affordable
_LEAST_A_STEP, _MOST_A_STEP = 100.0, 6e4  # of that; the second keeps a live step within ten plain ones


def _learnt(instance: Instance) -> tuple[int, int]:
    """How many beliefs the sale learns, and how many entries their lists have."""
    assert instance.priors is not None
    beliefs = len(instance.priors.correlation) // KNOTS**2
    return beliefs, int(instance.priors.start[np.count_nonzero(instance.priors.belief < beliefs)])


def blank_memory(instance: Instance, scarcity: Scarcity) -> Memory:
    (beliefs, entries), stock_limits = _learnt(instance), len(scarcity.pair_start) - 1
    shapes = [
        (learning.COUNTS,),
        (beliefs, KNOTS),
        (beliefs, KNOTS, KNOTS),
        (entries,),
        (len(scarcity.kind),),
        *[(stock_limits,)] * 3,
        (instance.rates.shape[1],),
    ]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    flat = np.zeros(ends[-1])
    return Memory(
        flat, *(part.reshape(shape) for part, shape in zip(np.split(flat, ends), shapes, strict=False))
    )


class Learning(Policy):
    type = "learning"

    def __init__(self, base: Policy, scarcity: Scarcity, first: Floats) -> None:
        """`first` is the memory at the start."""
        self._base, self.scarcity, self.first = base, scarcity, first
        self.instance = instance = base.instance
        assert instance.priors is not None
        self.priors, self.truth = instance.priors, instance.priors.chance
        self._prices = np.concatenate([instance.menus.price, self.priors.price])
        beliefs, entries = _learnt(instance)
        users = np.bincount(
            np.append(self.priors.belief, -1)[self.priors.list_of] + 1, scarcity.reach, beliefs + 1
        )
        self._shares = floats(users[1 : beliefs + 1] / (scarcity.reach.sum() or 1))
        rates = instance.rates
        self._arrived = floats(np.cumsum(np.vstack([np.zeros(rates.shape[1]), rates]), axis=0))
        steps, levels = 1 + float(scarcity.reach.sum()), len(scarcity.edges)
        review = 100.0 * (entries + len(rates.T)) + levels * (
            3 * len(scarcity.kind) + 20 * len(scarcity.pair_start)
        )
        pause = max(1.0, review / np.clip(_REVIEWING_WORK / steps, _LEAST_A_STEP, _MOST_A_STEP))
        self._settings = Settings(
            base.learning_mode, len(instance.pending), instance.since, CAUTION, _EXPLORATION, float(pause)
        )
        reviews = base.learning_reviews or min(steps / pause, 64 * math.log(1 + steps))
        self.work = base.work + _STEP_WORK * steps + review * (reviews or 1) + len(first)

    @property
    def base(self) -> Policy:
        return self._base

    @property
    def highest_prices(self) -> Floats:
        highest, lists = self.base.highest_prices, self.priors.list_of
        listed = (lists >= 0) & np.isfinite(highest)
        highest[listed] = self.priors.price[self.priors.start[lists[listed]]]
        return highest

    @property
    def prices(self) -> Floats:
        return self._prices

    @property
    def chances(self) -> Floats:
        return np.concatenate([self.instance.menus.chance, self.truth])

    @property
    def run_bytes(self) -> int:
        return self.base.run_bytes + 2 * self.first.nbytes + self.scarcity.designed.nbytes

    def facing(self, truth: Floats) -> Self:
        """The same policy, simulated against these chances of its entries."""
        other = copy(self)
        other.truth = truth
        return other

    def learner(self) -> Learner:
        assert self.instance.costs is not None
        memory, scarcity = blank_memory(self.instance, self.scarcity), self.scarcity
        memory.flat[:] = self.first
        hull = np.zeros((int(np.diff(self.priors.start).max(initial=0)) + 1, 3))
        sums = np.zeros((2, len(scarcity.edges)))
        scratch = Scratch(
            np.zeros(KNOTS), np.zeros(len(memory.optimistic)), hull, scarcity.designed.copy(), sums
        )
        parts = self.priors, scarcity, self.instance.costs, self._shares, self._arrived
        return Learner(self._settings, *parts, memory, self.first, scratch, self.truth)

    def after(self, answers: Iterable[Observation], beliefs: Beliefs | None = None) -> "Learning":
        """From a fresh memory: the policy that knows these beliefs and answers, whose sales are made."""
        learner = self.learner()
        learning.review(learner)  # which gives the learnt kinds' levels under the design's belief
        self.scarcity.designed[:] = learner.scratch.above
        if beliefs is not None:
            learner.memory.shift[:], learner.memory.covariance[:] = beliefs
        for answer in answers:
            self.tell(learner, answer._replace(is_sale=False))
        learning.review(learner)
        if isinstance(self.base, BidPrices):
            review_traffic(learner, self.instance.menus, *self.base.start(0).tables, self.instance.since)
        learner.memory.counts[learning.DUE] = 0
        return Learning(self.base, self.scarcity, learner.memory.flat)

    def tell(self, learner: Learner, answer: Observation) -> None:
        entry = -1
        if answer.accepted is not None and (own := self.priors.list_of[answer.member]) >= 0:
            first, end = self.priors.start[own : own + 2]
            entry = int(first + np.abs(self.priors.price[first:end] - answer.price).argmin())
            if abs(self.priors.price[entry] - answer.price) > _NEAR * abs(answer.price):
                entry = -1
        learning.learn(learner, answer.member, entry, bool(answer.accepted), answer.is_sale)

    def start(self, seed: int) -> Run:
        return _LearningQuotes(self) if isinstance(self.base, BidPrices) else _LearningRun(self, seed)

    def simulate(self, tally: Tally, seed: int) -> None:
        self.base.simulate(tally._replace(learner=self.learner()), seed)

    def to_document(self) -> Document:
        base = {"type": self.base.type, **self.base.to_document()}
        return {"base": base, "scarcity": encode_all(self.scarcity), "first": encode(self.first)}

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        base = DESIGNED_TYPES[document["base"]["type"]].from_document(instance, document["base"])
        return cls(base, decode_all(Scarcity, document["scarcity"]), decode(document["first"]))


def _restore(learner: Learner, snapshot: Document) -> None:
    memory = decode(snapshot["memory"])
    if memory.shape != learner.first.shape or not np.isfinite(memory).all():
        raise ValueError("what it has learnt does not fit the mechanism")
    learner.memory.flat[:] = memory
    if not 0 <= learner.memory.counts[learning.PASSED] <= len(learner.costs):
        raise ValueError("its place in the order is out of range")
    if not 0 <= learner.memory.counts[learning.COUNTED_UNTIL] <= 1:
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
        return {
            "base": self._base.snapshot(),
            "through": self._through,
            "memory": encode(self._learner.memory.flat),
        }

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        self._base.restore(snapshot["base"], answers)
        _restore(self._learner, snapshot)
        self._through = int(snapshot["through"])
        self._unlearnt = [answer for answer in self._unlearnt if answer.step > self._through]


class _LearningQuotes(Quoting):
    def __init__(self, policy: Learning) -> None:
        assert isinstance(policy.base, BidPrices)
        self._learning, self._learner, self._has_observed = policy, policy.learner(), False
        super().__init__(policy.base)

    def offer_for(self, member: int, elapsed: float) -> int:
        return learnt_quote(self._learner, self._policy.instance.menus, *self.tables, member, elapsed)[0]

    def offered(self, member: int, elapsed: float) -> None:
        super().offered(member, elapsed)
        note_visit(self._learner, member)

    def observe(self, step: int, member: int, accepted: bool) -> None:
        super().observe(step, member, accepted)
        self._has_observed = True

    def learn(self, answers: Iterable[Observation]) -> None:
        """After `restore` there is nothing new: the memory takes each answer at once."""
        for answer in answers if self._has_observed else ():
            self._learning.tell(self._learner, answer)
            review_traffic(self._learner, self._policy.instance.menus, *self.tables, self.elapsed)
        self._has_observed = False

    def snapshot(self) -> Document:
        counts, instance = self._learner.memory.counts, self._policy.instance
        moments = np.linspace(0, 1, len(instance.rates) + 1)
        due = float(np.interp(counts[learning.COUNTED_UNTIL], moments, self._learner.arrived.sum(axis=1)))
        visitors = [
            float(counts[learning.VISITORS_SEEN]),
            float(counts[learning.VISITORS_EXPECTED]) / (due or 1),
        ]
        return super().snapshot() | {"memory": encode(self._learner.memory.flat), "visitors": visitors}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        super().restore(snapshot, answers)
        _restore(self._learner, snapshot)
