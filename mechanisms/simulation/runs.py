"""Simulation, with the same compiled moves that live sessions make."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mechanisms import limits
from mechanisms.core.policy import Policy
from mechanisms.core.state import Tally, new_tally
from mechanisms.errors import MechanismError, ProblemError
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats
from mechanisms.numerics.compiled import raise_callback_error
from mechanisms.results import Estimate, Histogram, MemberStatistics, Simulation

TARGET_ERROR = 0.001  # the standard error, as a share of the mean; halving it takes four times the runs
FEWEST_RUNS = 16  # for a standard error to mean anything
_TRIAL_DRAWS = 200_000  # members × runs, which tells policies 0.3% apart: more members, steadier runs
_MOST_RUNS = 400_000  # keeps a tally under 10 MB
_WELL_SEEN = 30  # an answer that is expected this often in a sample shows in the sample's spread
_RARE_CHANCE = 0.01  # a likelier answer is never treated as rare, however few the runs
_DEFAULT_RUNS = 1000  # enough to fill a histogram and to show the 1% tails
_DEFAULT_WORK = limits.SIMULATION_WORK / 10  # seconds, where the limit itself is minutes
_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)  # the median, the quartiles and both tails
_BINS = 30  # of the histogram: enough to show its shape, with the default runs to fill them


class Sample(NamedTuple):
    figures: Floats
    unseen: float = 0.0
    """How far their sum may be off for answers too unlikely to have been drawn."""


class Trial(NamedTuple):
    value: Estimate
    made: Floats


def play_runs(policy: Policy, runs: int, seed: int, **options: Any) -> Tally:
    """`options` replace fields of the empty tally."""
    tally = new_tally(
        policy.instance.world, len(policy.prices), runs, policy.instance.top_unit_value
    )._replace(**options)
    policy.simulate(tally, seed)
    raise_callback_error()
    if np.isnan(tally.value).any():
        raise MechanismError(
            f"the {policy.type} policy proposed an offer that breaks a constraint; "
            "if a constraint is your own, check that it is a matroid"
        )
    return tally


def unseen_effect(chances: Floats, made: Floats, runs: int, top_unit_value: float) -> float:
    """The error from answers too unlikely to be drawn: `top_unit_value`, or less if not one was expected."""
    unlikely = np.minimum(chances, 1 - chances)
    surprises = float((made * unlikely)[unlikely < min(_RARE_CHANCE, _WELL_SEEN / runs)].sum())
    return top_unit_value * math.sqrt(min(1.0, max(0.0, surprises)))


def sample_of(policy: Policy, tally: Tally, figures: Floats) -> Sample:
    return Sample(figures, unseen_effect(policy.chances, tally.made, len(figures), tally.top_unit_value))


def summarise(sample: Sample) -> Estimate:
    figures, runs = sample.figures, len(sample.figures)
    spread = float(figures.std(ddof=1)) / math.sqrt(runs) if runs > 1 else 0.0
    return Estimate(mean=float(figures.mean()), std_error=math.hypot(spread, sample.unseen / runs), runs=runs)


def trial_runs(size: int, work: float, budget: float) -> int:
    """Enough runs to compare two policies, or to learn how much one varies."""
    return max(FEWEST_RUNS, min(_TRIAL_DRAWS // max(size, 40), int(budget / work)))


def trial(policy: Policy, runs: int, seed: int) -> Trial:
    """For comparing only: the blend is chosen on the same runs, which biases the mean a little."""
    tally = play_runs(policy, runs, seed)
    return Trial(summarise(sample_of(policy, tally, tally.steadied(tally.best_blend()))), tally.made)


def measure(
    sample: Callable[[int, int], Sample],
    size: int,
    work: float,
    budget: float,
    seed: int,
    error: float = TARGET_ERROR,
) -> Estimate:
    """The mean of `sample(runs, seed)`, to the target error or as near as the budget of work allows.

    A pilot only sets the number of runs. Stopping when the error looks small would bias the mean.
    """
    affordable = max(FEWEST_RUNS, min(_MOST_RUNS, int(budget / max(work, 1))))
    runs = affordable
    if affordable > 4 * FEWEST_RUNS:
        pilot_runs = trial_runs(size, work, budget / 8)
        pilot = sample(pilot_runs, draws.derive(seed, draws.REPORTING, 0)).figures
        needed = (pilot.std() / (error * pilot.mean())) ** 2 if pilot.mean() > 0 else affordable
        fewest = pilot_runs if size * pilot_runs > _TRIAL_DRAWS else 2 * pilot_runs  # a crowd is steady
        runs = int(min(affordable, max(fewest, needed)))
    found = summarise(sample(runs, draws.derive(seed, draws.REPORTING, 1)))
    return found.model_copy(update={"mean": max(0.0, found.mean)})


def estimate(policy: Policy, budget: float, seed: int, error: float = TARGET_ERROR) -> Estimate:
    blends: list[float] = []

    def sample(runs: int, seed: int) -> Sample:
        """Only an earlier sample may choose the blend, or the mean would be biased."""
        tally = play_runs(policy, runs, seed)
        steadied = tally.steadied(blends[0] if blends else 0.0)
        blends.append(tally.best_blend())
        return sample_of(policy, tally, steadied)

    return measure(sample, policy.instance.crowd, policy.work, budget, seed, error)


def simulate(policy: Policy, runs: int | None, seed: int) -> Simulation:
    if runs is None:
        runs = max(FEWEST_RUNS, min(_DEFAULT_RUNS, int(_DEFAULT_WORK / policy.work)))
    most = max(FEWEST_RUNS, min(limits.SIMULATION_RUNS, int(limits.SIMULATION_WORK / policy.work)))
    if not 1 <= runs <= most:
        raise ProblemError.at("/runs", f"must be from 1 to {most:,} for this mechanism")
    tally = play_runs(policy, runs, seed, rare_below=min(_RARE_CHANCE, _WELL_SEEN / runs))
    priced = policy.instance.costs is not None
    low, high = float(tally.value.min()), float(tally.value.max())
    spread = high - low > 1e-9 * high
    edges = np.linspace(low, high, _BINS + 1 if spread else 2)
    rows = zip(policy.instance.ids, tally.approached.tolist(), tally.served.tolist(), tally.paid, strict=True)
    return Simulation(
        **summarise(sample_of(policy, tally, tally.value - tally.rare_noise)).model_dump(),
        seed=seed,
        quantiles=dict(zip(map(str, _QUANTILES), np.quantile(tally.value, _QUANTILES).tolist(), strict=True)),
        histogram=Histogram(edges=edges.tolist(), counts=np.histogram(tally.value, edges)[0].tolist()),
        members=[
            MemberStatistics(
                member=member,
                approached=approached / runs,
                served=served / runs,
                mean_price=round(abs(paid) / served, 6) if priced and served else None,
            )
            for member, approached, served, paid in rows
        ],
    )
