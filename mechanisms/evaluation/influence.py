"""What one member's answer does to the rest of a sale, on common draws."""

from typing import NamedTuple

from mechanisms.evaluation.simulation import play_runs
from mechanisms.policies.base import Policy


class Influence(NamedTuple):
    """An offer of chance p and weight w makes the sale worth refused + p × reach × (w − cost)."""

    refused: float
    """What the others earn if it refuses."""
    reach: float
    """The chance that it is served if it accepts."""
    cost: float
    """What the others lose when it is served."""

    def value(self, chance: float, weight: float) -> float:
        return self.refused + chance * self.reach * (weight - self.cost)


def influence(policy: Policy, member: int, runs: int, seed: int, refused: float | None = None) -> Influence:
    """`refused` saves half of the work where it is known."""
    if refused is None:
        refused = float(play_runs(policy, runs, seed, forced=member).smoothed.mean())
    tally = play_runs(policy, runs, seed, forced=member, forced_answer=True)
    reach = float(tally.served[member]) / runs
    return Influence(
        refused, reach, max(0.0, refused - float(tally.smoothed.mean())) / reach if reach else 0.0
    )
