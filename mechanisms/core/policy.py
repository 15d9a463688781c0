"""What a policy is. It proposes; the session and the simulator enforce the constraints."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.state import Tally
from mechanisms.demand.learning.learner import GIVEN_ORDER, ONE_AT_A_TIME
from mechanisms.demand.surprises import Terms
from mechanisms.demand.visitors import Visitor
from mechanisms.numerics.arrays import Document, Floats


class Observation(NamedTuple):
    """How an offer ended, for a policy that learns from it."""

    step: int
    member: int
    price: float
    accepted: bool | None
    """None if it was withdrawn, which says nothing of its buyer."""
    is_sale: bool
    visitor: Visitor | None = None
    """What its quote brought, if anything."""


class Past(NamedTuple):
    """What a sale has found out under its former plan, from which a new plan that learns starts."""

    answers: Iterable[Observation]
    state: Document | None
    """The snapshot of its run under that plan, whose policy may not have been one that learns."""
    keeps_beliefs: bool = False
    """Whether the priors are still that plan's, so that the beliefs in `state` stand for the answers so far.

    `answers` then holds only those that the snapshot lacks: in an open round, the ones after its `through`.
    """


class Run(ABC):
    """One run of a policy, stepped from Python."""

    def propose(self, step: int) -> tuple[int, int] | None:
        """The next (member, offer), or None to stop. Asking changes nothing that `observe` relies on."""
        return None

    def propose_round(self, step: int) -> list[tuple[int, int]]:
        """The offers to open together, from this step on; none to stop."""
        proposal = self.propose(step)
        return [] if proposal is None else [proposal]

    @abstractmethod
    def observe(self, step: int, member: int, accepted: bool) -> None: ...

    def learn(self, answers: Iterable[Observation]) -> None:  # noqa: B027 - most policies learn nothing
        """Follows `observe` and `restore`. What a restored snapshot already holds is to be passed over."""

    def snapshot(self) -> Document:
        """The state that the answers alone do not determine, as plain data."""
        return {}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        """Move on by these (step, member, accepted) answers, to the point where the snapshot was taken."""
        for answer in answers:
            self.observe(*answer)


class Policy(ABC):
    """Immutable, and so safe to share between threads."""

    type: ClassVar[str]
    instance: Instance
    work: float
    """About how many nanoseconds one simulated run takes. Budgets count this, never the clock."""

    @property
    def base(self) -> "Policy":
        """The policy as designed, without any learner beside it."""
        return self

    @property
    def learning_mode(self) -> int:
        """How a learner beside it follows the sale: one of the modes in `demand.learning.learner`."""
        return GIVEN_ORDER if self.instance.given_order else ONE_AT_A_TIME

    @property
    def learning_reviews(self) -> int | None:
        """How often that learner reviews its prices, or None if it sets its own pace."""
        return None

    def highest_prices(self) -> Floats:
        """For each member, the highest price that it can be offered; minus infinity if there is none."""
        menus, members = self.instance.menus, self.instance.candidates
        highest = np.full(self.instance.size, -np.inf)
        highest[members] = menus.price[menus.start[menus.of[members]]]
        return highest

    @property
    def prices(self) -> Floats:
        """Of the offers that it can propose, by their numbers."""
        return self.instance.menus.price

    @property
    def chances(self) -> Floats:
        return self.instance.menus.chance

    def terms(self, offer: int) -> Terms:
        menus = self.instance.menus
        chance = menus.chance.item(offer)
        return Terms(menus.price.item(offer), chance, chance, chance)

    @property
    def run_bytes(self) -> int:
        """About how much memory one run holds, so that a cache of sessions can be bounded."""
        return 8 * (3 * self.instance.size + int(self.instance.world.system.layout[-1, -1]))

    @abstractmethod
    def start(self, seed: int) -> Run: ...

    @abstractmethod
    def simulate(self, tally: Tally, seed: int) -> None:
        """Fill the tally. Run r is the session with the seed `draws.derive(seed, draws.RUNS, r)`."""

    @abstractmethod
    def to_document(self) -> Document: ...

    @classmethod
    @abstractmethod
    def from_document(cls, instance: Instance, document: Document) -> Self: ...
