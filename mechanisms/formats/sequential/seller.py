"""A sale of one offer at a time."""

from mechanisms.core.instance import Instance
from mechanisms.core.remainder import after_each_answer, remainder
from mechanisms.errors import SessionError
from mechanisms.formats.seller import Branch, Seller, Used


class SequentialSeller(Seller):
    @staticmethod
    def applies_to(instance: Instance) -> bool:
        return True

    def may_open_round(self, rounds_so_far: int) -> bool:
        return True

    def branches(self, used: Used) -> list[Branch]:
        if len(used.offers) > 1:
            raise SessionError(
                f"{len(used.offers):,} offers are open together, so the sale must stay in rounds"
            )
        left = self.instance, used.served, used.ended, used.offers, 0 if used.is_closed else None, used.passed
        if used.offers:
            return [Branch(*each) for each in after_each_answer(*left)]
        return [Branch(remainder(*left))]
