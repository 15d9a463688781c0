"""A sale in rounds."""

import math

from mechanisms.core.instance import Instance
from mechanisms.core.remainder import after_each_answer, remainder
from mechanisms.formats.seller import Branch, Seller, Used, Warnings


class RoundsSeller(Seller):
    @staticmethod
    def applies_to(instance: Instance) -> bool:
        return instance.rounds is not None

    def may_open_round(self, rounds_so_far: int) -> bool:
        return rounds_so_far < self._designed

    def shown_round(self, number: int) -> int:
        return number

    def branches(self, used: Used) -> list[Branch]:
        rounds = 0 if used.is_closed else self._rounds_left(used.turns, used.rounds)
        left = self.instance, used.served, used.ended, used.offers, rounds
        rest = remainder(*left)
        if len(used.offers) == 1 and rounds >= len(rest.candidates) - 1:  # as good as one at a time
            return [Branch(*each) for each in after_each_answer(*left)]
        return [Branch(rest)]

    def fits_time(self, turns: float | None) -> bool:
        return not self.time_warnings(turns, 0)

    def time_warnings(self, turns: float | None, rounds_so_far: int) -> Warnings:
        fitting = rounds_so_far + self._rounds_left(turns, rounds_so_far)
        if fitting >= self._designed or fitting >= len(self.instance.candidates):
            return {}
        return {
            "rounds": f"closes_at leaves time for only {fitting:,} of the {self._designed:,} rounds."
            " The sale is planned for those that fit, and will earn less than its mechanism states."
        }

    @property
    def _designed(self) -> int:
        return self.instance.rounds or 0

    def _rounds_left(self, turns: float | None, rounds_so_far: int) -> int:
        """A last, shorter round counts as one."""
        left = max(0, self._designed - rounds_so_far)
        return left if turns is None else min(left, math.ceil(turns))
