"""A made-up market with two tiers, and a model fitted to its log."""

from functools import cache

import numpy as np
from scipy.special import expit

from mechanisms import fit_demand

USUAL = {"basic": 50, "gold": 100}


def true_chance(tier, price, side="sell", factor=1.0):
    return 0.8 * expit((4 if side == "sell" else -4) * np.log(USUAL[tier] * factor / price))


@cache
def fitted(side="sell", by_lot=True):
    rng, lines = np.random.default_rng(0), ["tier,price,bought"]
    for tier in rng.choice(list(USUAL), 6000):
        price = round(rng.uniform(25, 180)) if by_lot else USUAL[tier]
        lines.append(f"{tier},{price},{int(rng.random() < true_chance(tier, price, side))}")
    return fit_demand(
        "\n".join(lines).encode(), price="price", accepted="bought", features=["tier"], side=side
    )
