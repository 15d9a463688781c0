"""A sale to visitors."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.remainder import later_visitors
from mechanisms.demand.learning.traffic import due_by
from mechanisms.formats.seller import Branch, Seller, Used, Warnings

_LARGE_PART = 0.1  # of the stock: holding less than this costs a few percent at most
_WAY_OUT = 'Give quotes less time, or set "hold": false so that the first to accept are served.'
_HELD = (
    "Open quotes hold a large part of the stock while they wait. Other visitors are turned away meanwhile, "
    f"so the sale will earn less than its mechanism states. {_WAY_OUT}"
)
_MAY_BE_HELD = (
    "Quotes that wait for all of offer_seconds will hold a large part of the stock. Other visitors are then "
    f"turned away, and the sale earns less than its mechanism states. {_WAY_OUT}"
)


class ArrivalsSeller(Seller):
    gives_quotes = True

    @staticmethod
    def applies_to(instance: Instance) -> bool:
        return instance.has_arrivals

    def may_open_round(self, rounds_so_far: int) -> bool:
        return False

    def branches(self, used: Used) -> list[Branch]:
        since = 1.0 if used.is_closed else used.elapsed
        rest = later_visitors(self.instance, used.served, used.ended, used.offers, since)
        quoted = slice(len(rest.menus.price) - len(used.offers), None)
        return [Branch(rest, beyond_relaxation=float(rest.menus.chance[quoted] @ rest.menus.slope[quoted]))]

    def visitors_due(self, since: float, until: float) -> float:
        return due_by(self._arrived, until) - (due_by(self._arrived, since) if since else 0.0)

    @cached_property
    def _arrived(self) -> Any:
        """A list, which plain Python reads faster than an array."""
        return np.append(0.0, self.instance.rates.sum(axis=1).cumsum()).tolist()

    def time_warnings(self, turns: float | None, rounds_so_far: int) -> Warnings:
        if not turns:
            return {}
        waiting = float(self.instance.whole_volume.sum()) / max(1.0, turns)
        return {"held": _MAY_BE_HELD} if self._is_large_part(waiting) else {}

    def stock_warnings(self, open_offers: int, is_turned_away: bool) -> Warnings:
        return {"held": _HELD} if is_turned_away or self._is_large_part(open_offers) else {}

    def _is_large_part(self, open_offers: float) -> bool:
        return open_offers > 0 and open_offers >= self._large_part

    @cached_property
    def _large_part(self) -> float:
        """Of the stock, in quotes; infinite where holding it turns nobody away."""
        instance = self.instance
        is_scarce = instance.hold and instance.most_served < instance.crowd - 1
        return _LARGE_PART * instance.most_served if is_scarce else math.inf
