"""What one member's answer does to the rest of a sale, on common draws."""

from typing import NamedTuple

from mechanisms.core.policy import Policy
from mechanisms.simulation.runs import play_runs


class Influence(NamedTuple):
    """An offer of chance p and weight w makes the sale worth refused + p × reach × (w − cost)."""

    refused: float
    """What the others earn if it refuses."""
    reach: float
    """The chance that it is served if it accepts."""
    cost: float
    """What the others lose when it is served."""
    charged: float
    """The cost that the policy put on it, on average."""

    def value(self, chance: float, weight: float) -> float:
        return self.refused + chance * self.reach * (weight - self.cost)


def influence(policy: Policy, member: int, runs: int, seed: int, refused: float | None = None) -> Influence:
    """`refused` saves half of the work where it is known."""
    if refused is None:
        refused = float(play_runs(policy, runs, seed, forced=member).smoothed.mean())
    tally = play_runs(policy, runs, seed, forced=member, forced_answer=True)
    reach = float(tally.served[member]) / runs
    if not reach:
        return Influence(refused, 0.0, 0.0, 0.0)
    lost = max(0.0, refused - float(tally.smoothed.mean()))
    return Influence(refused, reach, lost / reach, float(tally.paid[member]) / runs / reach)
