"""Sales whose world is not as their data said, with and without `learn`. All are played as live sessions."""

import numpy as np

import mechanisms
from benchmarks.markdown import heading, row
from benchmarks.problems import Json

VALUES = np.random.default_rng(0).lognormal(4.4, 0.35, 2000).round()
_BUYERS, _UNITS, _SESSIONS = 100, 20, 150
_TRAFFIC = {
    "half": [0.5] * 10,
    "as stated": [1.0] * 10,
    "double": [2.0] * 10,
    "an opening rush": [5.0] + [5 / 9] * 9,
}


def queue_of(distribution: Json | None = None, side: str = "sell", **fields: object) -> Json:
    given = distribution or {"type": "samples", "values": VALUES.tolist()}
    agent = {
        "id": "buyer",
        "count": _BUYERS,
        "distribution": given,
        **({"worth": 160} if side == "buy" else {}),
    }
    return {
        "agents": [agent],
        "constraints": [{"type": "uniform", "capacity": _UNITS}],
        "side": side,
        **fields,
    }


def shop_of(distribution: Json | None = None, traffic: list[float] | None = None, **fields: object) -> Json:
    problem = queue_of(distribution, order="arrival", **fields)  # type: ignore[arg-type]
    del problem["agents"][0]["count"]
    problem["agents"][0]["arrivals"] = [_BUYERS / 10 * each for each in traffic or _TRAFFIC["as stated"]]
    return problem


def earned(
    mechanism: mechanisms.Mechanism, factor: float, sessions: int, traffic: list[float] | None = None
) -> float:
    """The mean value when all values have moved by the factor. Every mechanism meets the same buyers."""
    total, sign = 0.0, -1 if mechanism.report.side == "buy" else 1
    for seed in range(sessions):
        session, rng = mechanism.session(seed), np.random.default_rng(seed)

        def answer(offer: mechanisms.Offer, value: float) -> None:
            session.respond(
                "accepted" if sign * (factor * value - float(offer.price or 0)) >= 0 else "rejected"
            )

        if mechanism.report.arrivals:
            tenths = np.repeat(np.arange(10), rng.poisson(_BUYERS / 10 * np.array(traffic or [1.0] * 10)))
            moments = np.sort(tenths + rng.random(len(tenths))) / 10
            for moment, value in zip(moments, rng.choice(VALUES, len(moments)), strict=True):
                if quoted := session.quote("buyer", moment):
                    answer(quoted, value)
        else:
            values = rng.choice(VALUES, _BUYERS)
            while offer := session.offer:
                answer(offer, values[int(offer.member.partition("#")[2]) - 1])
        total += float(session.value)
    return total / sessions


def _model() -> Json:
    rng = np.random.default_rng(1)
    prices = rng.integers(40, 200, 10_000)
    lines = map("{},{:d}".format, prices, rng.choice(VALUES, len(prices)) >= prices)
    log = "\n".join(["price,bought", *lines]).encode()
    return mechanisms.fit_demand(log, price="price", accepted="bought").distribution


def _shares(label: str, stated: Json, truth: Json, factor: float, traffic: list[float] | None = None) -> None:
    knowing = earned(mechanisms.design(truth), factor, _SESSIONS, traffic)
    designs = (mechanisms.design(stated | {"learn": each}) for each in (False, True))
    row(label, *(f"{earned(each, factor, _SESSIONS, traffic) / knowing:.3f}" for each in designs))


def main() -> None:
    heading(
        "Surprises: shares of what knowing the truth earns", "Sale and world", "Without `learn`", "With it"
    )
    for factor in (0.75, 1.0, 1.3):
        moved = {"type": "samples", "values": (factor * VALUES).tolist()}
        for label, stated, truth in (
            ("One at a time", queue_of(), queue_of(moved)),
            ("8 rounds", queue_of(rounds=8, hold=False), queue_of(moved, rounds=8, hold=False)),
            ("Visitors", shop_of(), shop_of(moved)),
            ("Buying", queue_of(side="buy"), queue_of(moved, side="buy")),
            ("A model", queue_of(_model()), queue_of(moved)),
        ):
            _shares(f"{label}, values × {factor}", stated, truth, factor)
    for label, traffic in _TRAFFIC.items():
        _shares(f"Visitors, traffic {label}", shop_of(), shop_of(traffic=traffic), 1.0, traffic)
