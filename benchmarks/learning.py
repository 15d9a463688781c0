"""Learning, beside Thompson sampling and beside knowing the demand. All are played as live sessions."""

import time
from collections.abc import Callable

import numpy as np

import mechanisms
from benchmarks.markdown import heading, row, verdict
from benchmarks.problems import Json, Rng, crowd
from benchmarks.speed import step_seconds
from benchmarks.yardstick import seconds

PRICES = np.array([20.0, 26, 32, 40, 50])
NO_DATA = {"type": "responses", "prices": PRICES.tolist(), "offered": [0] * 5, "accepted": [0] * 5}


def queue(distribution: Json, buyers: int, units: int, **fields: object) -> Json:
    agents = [{"id": "buyer", "count": buyers, "distribution": distribution}]
    return {"agents": agents, "constraints": [{"type": "uniform", "capacity": units}], **fields}


def played(mechanism: mechanisms.Mechanism, values: Callable[[], float], sessions: int) -> float:
    revenue = 0.0
    for seed in range(sessions):
        session = mechanism.session(seed)
        while offer := session.offer:
            session.respond("accepted" if values() >= float(offer.price or 0) else "rejected")
        revenue += float(session.revenue)
    return revenue / sessions


def thompson(chances: np.ndarray, buyers: int, units: int, sessions: int, rng: Rng) -> float:
    """Ferreira, Simchi-Levi and Wang's: a Beta draw for each price, and the program with the stock left."""
    counts, left, each = (
        np.ones((2, sessions, len(PRICES))),
        np.full(sessions, float(units)),
        np.arange(sessions),
    )
    prices, revenue = np.append(PRICES, 0), 0.0  # the last stands for no offer
    first, second = np.triu_indices(len(prices))
    for to_come in range(buyers, 0, -1):
        drawn, rate = np.column_stack([rng.beta(*counts), np.zeros(sessions)]), (left / to_come)[:, None]
        one, other = drawn[:, first], drawn[:, second]  # an optimal mix has two prices at most
        share = np.clip((rate - other) / np.where(one == other, 1, one - other), 0, 1)
        fits = share * one + (1 - share) * other <= rate + 1e-12
        best = (fits * (share * one * prices[first] + (1 - share) * other * prices[second])).argmax(axis=1)
        price = np.where(rng.random(sessions) < share[each, best], first[best], second[best])
        asked = np.flatnonzero((price < len(PRICES)) & (left > 0))
        sold = rng.random(len(asked)) < chances[price[asked]]
        counts[1 - sold, asked, price[asked]] += 1
        left[asked] -= sold
        revenue += float(PRICES[price[asked]] @ sold)
    return revenue / sessions


def from_no_data(buyers: int, units: int, sessions: int) -> None:
    """Twenty markets, each with a random falling curve."""
    rng, shares = np.random.default_rng(buyers + units), []
    learning = mechanisms.design(queue(NO_DATA, buyers, units, order="given", learn=True))
    for _ in range(20):
        chances = np.sort(rng.random(len(PRICES)))[::-1] * rng.uniform(0.4, 1)
        known = {"type": "demand", "prices": PRICES.tolist(), "acceptance": chances.tolist()}
        best = mechanisms.design(queue(known, buyers, units, order="given")).report.expected_value.mean
        ours = played(learning, lambda: PRICES[chances > rng.random()].max(initial=0), sessions)
        shares.append([ours / best, thompson(chances, buyers, units, 500, rng) / best])
    ours, theirs = np.mean(shares, axis=0)
    row(f"No data, {buyers:,} buyers, {units} units", f"{ours:.3f}", f"{theirs:.3f}", None, None, None)


def from_sample(rows: int) -> None:
    """20 buyers and 3 units, in 90 markets: lognormal, bell-shaped, and bunched at round numbers."""
    rng, found = np.random.default_rng(rows), []
    populations = (
        rng.lognormal(4, 0.7, 5000),
        rng.normal(100, 30, 5000).clip(0),
        (rng.gamma(4, 3, 5000)).round() * 10,
    )
    for population in (each.round() for each in populations):
        whole = {"type": "samples", "values": population.tolist()}
        best = mechanisms.design(queue(whole, 20, 3)).report.expected_value.mean
        for _ in range(30):
            sample = {"type": "samples", "values": rng.choice(population, rows).tolist()}
            plain, learning = (mechanisms.design(queue(sample, 20, 3, learn=each)) for each in (False, True))
            ours, theirs = (
                played(each, lambda: population[rng.integers(5000)], 200) for each in (learning, plain)
            )
            forecast = learning.report.forecast
            assert forecast
            found.append(
                [ours / best, theirs / best, forecast.mean / ours, forecast.low <= ours <= forecast.high]
            )
    (ours, theirs, _, held), claim = np.mean(found, axis=0), np.median(found, axis=0)[2]
    row(f"{rows} past values", f"{ours:.3f}", None, f"{theirs:.3f}", f"{claim:.3f}", f"{held:.0%}")


def costs() -> None:
    sample = {"type": "samples", "values": np.random.default_rng(0).lognormal(4, 0.6, 200).round().tolist()}
    visitors = crowd(2000, 200, 5)
    for label, problem in (
        ("20 buyers", queue(sample, 20, 3)),
        ("1,000 buyers", queue(sample, 1000, 100)),
        ("1,000 buyers in 8 rounds", queue(sample, 1000, 100, rounds=8, hold=False)),
        (
            "2,000 visitors",
            visitors | {"agents": [each | {"distribution": sample} for each in visitors["agents"]]},
        ),
    ):
        ratios = []
        for measure in (
            lambda each: seconds(lambda: mechanisms.design(each)),
            lambda each: _step(mechanisms.design(each)),
        ):
            ratios.append(measure(problem | {"learn": True}) / measure(problem))  # type: ignore[no-untyped-call]
        row(label, f"{ratios[0]:.2f}", verdict(ratios[0], 3), f"{ratios[1]:.2f}", verdict(ratios[1], 5))


def _step(mechanism: mechanisms.Mechanism) -> float:
    if not mechanism.report.arrivals:
        return step_seconds(mechanism, 5000)[0]
    session, started = mechanism.session(0), time.perf_counter()
    for visit in range(2000):
        if session.quote(f"s{visit % 5}", visit / 2000):
            session.respond("rejected" if visit % 11 else "accepted")
    return time.perf_counter() - started


def main() -> None:
    columns = "`learn`", "Thompson sampling", "Without `learn`", "Forecast ÷ earned", "Interval held"
    heading("Learning: shares of what knowing the demand earns", "Evidence", *columns)
    for buyers, units, sessions in ((30, 8, 400), (100, 25, 150), (100, 50, 150), (1000, 250, 15)):
        from_no_data(buyers, units, sessions)
    from_sample(50)
    heading("Learning: times, over those without it", "Problem", "Design", "Target", "Step", "Target")
    costs()
