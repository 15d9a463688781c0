"""Experiments on made-up sales, read after every sale: false verdicts, time to a verdict, read time."""

import statistics
import tempfile
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import insert, update

from app.events.store import EventStore
from app.experiments.schemas import experiment_body
from app.experiments.store import ExperimentStore
from app.storage.database import Database
from app.storage.database_url import database_url
from app.storage.migrations import migrate
from app.storage.schema import experiment_sales, experiments
from benchmarks.markdown import heading, row, verdict
from benchmarks.yardstick import seconds
from mechanisms.experiments.planning import Stated, sales_needed
from mechanisms.experiments.sequence import FEWEST_SALES, Moments, interval
from mechanisms.numerics.arrays import Floats

EXPERIMENTS, SALES = 1000, 6000
SPREAD = 0.28  # of a sale's value, as a share of what is stated
_AT_ONCE = 100  # experiments in memory
_SOONER = 50  # how many more sales start while a slow one lasts
Outcomes = Callable[[np.random.Generator, tuple[int, int]], Floats]


def usual(random: np.random.Generator, shape: tuple[int, int], spread: float = SPREAD) -> Floats:
    """Values as multiples of what is stated, with this standard deviation."""
    return random.gamma(1 / spread**2, spread**2, shape)


def rarely_large(random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """One sale in 100 is worth 50 times as much, which nobody foresees."""
    return usual(random, shape) * np.where(random.random(shape) < 0.01, 50, 1) / 1.49


def readings(
    seed: int, count: int, sales: int, holdout: float, gain: float = 0, outcomes: Outcomes = usual
) -> tuple[Moments, Moments, NDArray[np.bool_], Floats]:
    """By experiment and sale: the two arms so far, whether it is held out, and its multiple."""
    random, shape = np.random.default_rng(seed), (count, sales)
    size, held = random.lognormal(0, 1, shape), random.random(shape) < holdout
    multiple = outcomes(random, shape)
    residual = size * (multiple * np.where(held, 1, 1 + gain) - Stated(1 + gain, 1).guess(holdout))

    def so_far(own: NDArray[np.bool_]) -> Moments:
        number = own.cumsum(axis=1)
        mean, square = ((own * residual**power).cumsum(axis=1) / np.maximum(number, 1) for power in (1, 2))
        return Moments(number, mean, np.maximum(square - mean**2, 0))

    return so_far(~held), so_far(held), held, multiple


def verdicts(policy: Moments, baseline: Moments, holdout: float) -> Floats:
    """1 for better, -1 for worse and 0 for undecided."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gain, reach = interval(policy, baseline, holdout)
    is_decided = (np.minimum(policy.sales, baseline.sales) >= FEWEST_SALES) & (abs(gain) > reach)
    return np.where(is_decided, np.sign(gain), 0)


def false_share(seed: int, count: int, sales: int, holdout: float, outcomes: Outcomes, sooner: bool) -> float:
    policy, baseline, held, multiple = readings(seed, count, sales, holdout, 0, outcomes)
    found = verdicts(policy, baseline, holdout)
    if sooner:  # held-out sales that go well sell out at once, and a count stops at the oldest active sale
        ends = np.arange(sales) + np.where(held & (multiple > 1), 0, _SOONER)
        counted_at = np.maximum.accumulate(ends, axis=1)
        found = found * (np.diff(counted_at, axis=1, append=np.inf) > 0)
    return float(found.any(axis=1).mean())


def until_found(
    seed: int, count: int, sales: int, holdout: float, gain: float, spread: float = SPREAD
) -> tuple[float, float, float]:
    """Medians: the sales until `better`, and the number said to be needed over that, at first and later."""
    policy, baseline, *_ = readings(seed, count, sales, holdout, gain, partial(usual, spread=spread))
    is_better = verdicts(policy, baseline, holdout) > 0
    taken = np.where(is_better.any(axis=1), is_better.argmax(axis=1) + 1, np.inf)
    mean_gain, size = gain * np.exp(0.5), Stated(1 + gain, 1).guess(holdout) * np.e  # of the lognormal sizes
    first = sales_needed(Moments(0, 0, 0), Moments(0, 0, 0), holdout, mean_gain, size) or np.inf
    at = int(np.median(taken)) // 3
    going, said = np.flatnonzero(taken > at), []
    for each in going:
        ours, theirs = (Moments(*(part[each, at - 1] for part in arm)) for arm in (policy, baseline))
        said.append(sales_needed(ours, theirs, holdout, mean_gain, size) or np.inf)
    later = np.median(said) / np.median(taken[going] - at)
    return float(np.median(taken)), float(first / np.median(taken)), float(later)


def filled(store: ExperimentStore, database: Database, sales: int) -> str:
    """The id of a new experiment with so many ended sales, none of them counted yet."""
    experiment_id, random = store.add(None, 0.5, None), np.random.default_rng(sales)
    held, values = random.random(sales) < 0.5, 100 * usual(random, (1, sales))[0]
    common = {"experiment_id": experiment_id, "expected": 100, "active": False, "pending": True}
    rows = [
        {**common, "number": at, "arm": "baseline" if is_held else "policy", "value": Decimal(f"{value:.2f}")}
        for at, (is_held, value) in enumerate(zip(held, values, strict=True), start=1)
    ]
    totals = {"sessions": sales, "baseline_sessions": int(held.sum())}
    with database.write() as connection:
        connection.execute(insert(experiment_sales), rows)
        stated = {"stated_gains": 5.0 * sales, "squared_guesses": 1e4 * sales}
        connection.execute(update(experiments).filter_by(id=experiment_id), totals | stated)
    return experiment_id


def read_seconds(store: ExperimentStore, database: Database, sales: int) -> float:
    experiment_id = filled(store, database, sales)
    assert store.get(experiment_id)[0].counted == sales
    return statistics.median(
        seconds(lambda: experiment_body(*store.get(experiment_id)), 1) for _ in range(51)
    )


def main() -> None:
    heading("Experiments with no true gain", "Sales", "Held out", "False verdicts, %", "Target")
    for label, holdout, outcomes, sooner in (
        ("Usual", 0.5, usual, False),
        ("Usual", 0.1, usual, False),
        ("Rare large ones", 0.5, rarely_large, False),
        ("Rare large ones", 0.1, rarely_large, False),
        ("One arm ends sooner", 0.5, usual, True),
    ):
        seeds = range(EXPERIMENTS // _AT_ONCE)
        share = 100 * statistics.fmean(
            false_share(seed, _AT_ONCE, SALES, holdout, outcomes, sooner) for seed in seeds
        )
        row(label, f"{holdout:.0%}", f"{share:.1f}", verdict(share, 5))
    columns = "Median sales", "Target", "Said over taken, at first", "A third of the way", "Worst factor"
    heading("Experiments with a gain", "Gain", "Held out", "Spread", *columns, "Target")
    for gain, holdout, spread, sales in (
        (0.2, 0.5, SPREAD, 1000),
        (0.1, 0.5, SPREAD, 3000),
        (0.05, 0.5, SPREAD, SALES),
        (0.2, 0.1, SPREAD, 3000),
        (0.2, 0.5, 0.35, 1000),
        (0.2, 0.5, 0.6, 3000),
    ):
        taken, *ratios = until_found(0, 5 * _AT_ONCE, sales, holdout, gain, spread)
        target = verdict(taken, 250) if (gain, holdout, spread) == (0.2, 0.5, SPREAD) else None
        factor = max(max(each, 1 / each) for each in ratios)
        shown = (f"{each:.2f}" for each in (*ratios, factor))
        row(f"{gain:.0%}", f"{holdout:.0%}", spread, f"{taken:,.0f}", target, *shown, verdict(factor, 2))
    heading("Reading an experiment", "100 sales", "100,000 sales", "Ratio", "Target")
    with tempfile.TemporaryDirectory() as folder:
        migrate(url := database_url(f"sqlite:///{folder}/experiments.db"))
        database = Database(url)
        store = ExperimentStore(database, EventStore(database, posts=False))
        few, many = (read_seconds(store, database, sales) for sales in (100, 100_000))
        database.close()
    row(f"{few * 1000:.2f} ms", f"{many * 1000:.2f} ms", f"{many / few:.2f}", verdict(many / few, 10))
