"""What the policies for rounds share. Each chooses a round from who was approached and who was served."""

from abc import abstractmethod
from collections.abc import Sequence

from mechanisms.core.open_round import OpenRound, new_round
from mechanisms.core.policy import Policy, Run
from mechanisms.core.state import RunState, new_state, record
from mechanisms.demand.learning.learner import ROUNDS
from mechanisms.numerics.arrays import Document


class InRounds(Policy):
    rounds: int
    """How many it plans, after any that is open already."""

    @property
    def learning_mode(self) -> int:
        return ROUNDS

    @property
    def learning_reviews(self) -> int | None:
        return self.instance.rounds

    @abstractmethod
    def choose(self, state: RunState, this_round: OpenRound, number: int) -> int:
        """Fill in the offers of this round, counting rounds from 0. Returns how many there are."""

    def start(self, seed: int) -> Run:
        return _RoundsRun(self)


class _RoundsRun(Run):
    def __init__(self, policy: InRounds) -> None:
        self._policy, self._state = policy, new_state(policy.instance.world)
        self._next_round = 0
        self._answers: list[tuple[int, int, bool]] = []

    def propose_round(self, step: int) -> list[tuple[int, int]]:
        # By step, so that the state is the same on a replica that heard the answers in another order.
        for _, member, accepted in sorted(self._answers):
            record(self._policy.instance.world, self._state, member, accepted)
        self._answers.clear()
        this_round, count = new_round(self._policy.instance), 0
        while not count and self._next_round < self._policy.rounds:
            count = self._policy.choose(self._state, this_round, self._next_round)
            self._next_round += 1
        members = this_round.members[:count]
        return list(zip(members.tolist(), this_round.offer[members].tolist(), strict=True))

    def observe(self, step: int, member: int, accepted: bool) -> None:
        self._answers.append((step, member, accepted))

    def snapshot(self) -> Document:
        return {"next_round": self._next_round}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        super().restore(snapshot, answers)
        self._next_round = max(0, int(snapshot["next_round"]))
