"""Simulation, with the same compiled moves that live sessions make."""

import math
from collections.abc import Callable

import numpy as np

from mechanisms import limits
from mechanisms.core.state import Tally, new_tally
from mechanisms.errors import MechanismError, ProblemError
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats
from mechanisms.numerics.compiled import raise_callback_error
from mechanisms.policies.base import Policy
from mechanisms.results import Estimate, Histogram, MemberStatistics, Simulation

TARGET_ERROR = 0.001
FEWEST_RUNS = 16
_TRIAL_DRAWS = 200_000  # members × runs: the more members, the less a run varies
_MOST_RUNS = 400_000
_DEFAULT_RUNS = 1000
_DEFAULT_WORK = limits.SIMULATION_WORK / 10  # seconds, where the limit itself is minutes
_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_BINS = 30


def play_runs(policy: Policy, runs: int, seed: int) -> Tally:
    tally = new_tally(policy.instance.world, runs)
    policy.simulate(tally, seed)
    raise_callback_error()
    if np.isnan(tally.value).any():
        raise MechanismError(
            f"the {policy.type} policy proposed an offer that breaks a constraint; "
            "if a constraint is your own, check that it is a matroid"
        )
    return tally


def summarise(samples: Floats) -> Estimate:
    error = float(samples.std(ddof=1)) / math.sqrt(len(samples)) if len(samples) > 1 else 0.0
    return Estimate(mean=float(samples.mean()), std_error=error, runs=len(samples))


def trial_runs(size: int, work: float, budget: float) -> int:
    """Enough runs to compare two policies, or to learn how much one varies."""
    return max(FEWEST_RUNS, min(_TRIAL_DRAWS // max(size, 40), int(budget / work)))


def measure(
    sample: Callable[[int, int], Floats], size: int, work: float, budget: float, seed: int
) -> Estimate:
    """The mean of `sample(runs, seed)`, to the target error or as near as the budget of work allows.

    A pilot only sets the number of runs. Stopping when the error looks small would bias the mean.
    """
    affordable = max(FEWEST_RUNS, min(_MOST_RUNS, int(budget / max(work, 1))))
    runs = affordable
    if affordable > 4 * FEWEST_RUNS:
        pilot_runs = trial_runs(size, work, budget / 8)
        pilot = sample(pilot_runs, draws.derive(seed, draws.REPORTING, 0))
        needed = (pilot.std() / (TARGET_ERROR * pilot.mean())) ** 2 if pilot.mean() > 0 else affordable
        runs = int(min(affordable, max(2 * pilot_runs, needed)))
    return summarise(sample(runs, draws.derive(seed, draws.REPORTING, 1)))


def estimate(policy: Policy, budget: float, seed: int) -> Estimate:
    blends: list[float] = []

    def sample(runs: int, seed: int) -> Floats:
        """Only an earlier sample may choose the blend, or the mean would be biased."""
        tally = play_runs(policy, runs, seed)
        steadied = tally.steadied(blends[0] if blends else 0.0)
        blends.append(tally.best_blend())
        return steadied

    return measure(sample, policy.instance.size, policy.work, budget, seed)


def simulate(policy: Policy, runs: int | None, seed: int) -> Simulation:
    if runs is None:
        runs = max(FEWEST_RUNS, min(_DEFAULT_RUNS, int(_DEFAULT_WORK / policy.work)))
    most = max(FEWEST_RUNS, min(limits.SIMULATION_RUNS, int(limits.SIMULATION_WORK / policy.work)))
    if not 1 <= runs <= most:
        raise ProblemError.at("/runs", f"must be from 1 to {most:,} for this mechanism")
    tally, priced = play_runs(policy, runs, seed), policy.instance.costs is not None
    low, high = float(tally.value.min()), float(tally.value.max())
    spread = high - low > 1e-9 * high
    edges = np.linspace(low, high, _BINS + 1 if spread else 2)
    rows = zip(policy.instance.ids, tally.approached.tolist(), tally.served.tolist(), tally.paid, strict=True)
    return Simulation(
        **summarise(tally.value).model_dump(),
        seed=seed,
        quantiles=dict(zip(map(str, _QUANTILES), np.quantile(tally.value, _QUANTILES).tolist(), strict=True)),
        histogram=Histogram(edges=edges.tolist(), counts=np.histogram(tally.value, edges)[0].tolist()),
        members=[
            MemberStatistics(
                member=member,
                approached=approached / runs,
                served=served / runs,
                mean_price=round(paid / served, 6) if priced and served else None,
            )
            for member, approached, served, paid in rows
        ],
    )
