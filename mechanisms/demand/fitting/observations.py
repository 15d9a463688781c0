"""What the chosen columns of a sheet hold."""

from typing import NamedTuple

from mechanisms.demand.fitting.features import FeatureColumn
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.spreadsheets.reading import DecimalMark


class Observations(NamedTuple):
    amounts: Floats
    counts: Floats
    """How many each row stands for."""
    accepted: Floats
    """How many of them accepted, or the units sold; empty for a column of values."""
    segments: Ints
    """For each amount, an index into `names`."""
    names: list[str]
    warnings: list[str]
    scales: Floats | None
    """What each amount is to be divided by."""
    features: dict[str, FeatureColumn]
    roles: dict[str, str]
    """For a feature that is also a chosen column, the option that chose it."""
    guessed_encoding: str | None
    mark: DecimalMark
    """The decimal mark that the file seems to use."""
