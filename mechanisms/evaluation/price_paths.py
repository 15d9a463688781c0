"""The price that each segment of visitors is quoted over time, at a few levels of stock."""

import numpy as np

from mechanisms.core.policy import Policy
from mechanisms.policies.bid_prices.policy import BidPrices
from mechanisms.results import Result

_MOMENTS = 41  # enough for a smooth line in a chart
_SHARES_LEFT = (1, 0.5, 0.25, 0.1)
_MOST_SOLD = 20_000  # each is replayed


class PricePath(Result):
    left: int | None
    """How many more this segment could buy, if only it had bought; null if nothing limits it."""
    prices: list[float | None]
    """Null where no offer is made."""


class PricePaths(Result):
    agent: str
    elapsed: list[float]
    paths: list[PricePath]


def price_paths(policy: Policy, first: int, most: int) -> list[PricePaths]:
    policy = policy.base  # as designed, before any answer
    assert isinstance(policy, BidPrices)
    instance, moments, result = policy.instance, np.linspace(0, 1, _MOMENTS).tolist(), []
    for member in range(first, min(first + most, instance.size)):
        room = policy.room_for(member)
        run, sold, paths = policy.start(0), 0, []
        for left in dict.fromkeys(room and max(1, round(share * room)) for share in _SHARES_LEFT):
            wanted = 0 if room is None or left is None else room - left
            if wanted > _MOST_SOLD:
                break
            for _ in range(wanted - sold):
                run.offered(member, 0.0)
                run.observe(0, member, True)
            sold, offers = wanted, [run.offer_for(member, moment) for moment in moments]
            paths.append(
                PricePath(
                    left=left,
                    prices=[None if each < 0 else abs(instance.menus.price[each]) for each in offers],
                )
            )
        result.append(PricePaths(agent=instance.ids[member], elapsed=moments, paths=paths))
    return result
