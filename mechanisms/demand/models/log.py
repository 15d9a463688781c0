"""A log of offers, by column: all that a model is fitted to."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mechanisms.demand.distributions.mirror import Side
from mechanisms.numerics.arrays import Floats, Ints


class WordColumn(NamedTuple):
    words: Sequence[str]
    codes: Ints
    """For each row, an index into `words`; -1 where it is unknown."""


class Log(NamedTuple):
    price: Floats
    """In money, not over `scale`."""
    scale: Floats | None
    offered: Floats
    """How many offers each row stands for."""
    accepted: Floats
    features: Mapping[str, Floats | WordColumn]
    """By the name that the user gave. A number that is unknown is NaN."""
    side: Side = "sell"
    warnings: Sequence[str] = ()
    """From reading the file."""
