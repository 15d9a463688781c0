"""What the engine asks of a way of selling.

`turns` is the time left in units of the time that an offer stays open; None unless both are limited.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import ClassVar, NamedTuple

from mechanisms.core.instance import Instance
from mechanisms.core.remainder import OpenOffer
from mechanisms.numerics.arrays import Ints

Warnings = dict[str, str]
"""By cause: why a sale will not earn what its mechanism states."""


class Used(NamedTuple):
    """What a sale has used up when it is planned again."""

    served: Ints
    """For each member, how many sales it has. `ended` counts all its offers that are over."""
    ended: Ints
    offers: Sequence[OpenOffer]
    passed: Collection[int]
    """The members whose place in a given order has gone by."""
    rounds: int
    elapsed: float
    turns: float | None
    """After the open offers have ended."""
    is_closed: bool


class Branch(NamedTuple):
    """A problem that may be left, its chance, and what is earned on the way to it."""

    rest: Instance
    chance: float = 1.0
    gain: float = 0.0
    beyond_relaxation: float = 0.0
    """What open offers can add that the relaxation of `rest` leaves out."""


class Seller(ABC):
    gives_quotes: ClassVar[bool] = False
    """Whether buyers ask for offers. A member then stands for many, and the sale waits for them."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance

    @staticmethod
    @abstractmethod
    def applies_to(instance: Instance) -> bool: ...

    @abstractmethod
    def may_open_round(self, rounds_so_far: int) -> bool: ...

    @abstractmethod
    def branches(self, used: Used) -> list[Branch]:
        """What is left to plan: one problem, or one for a refusal of the open offer and one for a sale."""

    def shown_round(self, number: int) -> int | None:
        return None

    def visitors_due(self, since: float, until: float) -> float:
        return 0.0

    def fits_time(self, turns: float | None) -> bool:
        """Whether a new sale can follow the design, and needs no plan of its own."""
        return True

    def time_warnings(self, turns: float | None, rounds_so_far: int) -> Warnings:
        return {}

    def stock_warnings(self, open_offers: int, is_turned_away: bool) -> Warnings:
        """After a quote. `is_turned_away` if its visitor got none only because the stock is held."""
        return {}
