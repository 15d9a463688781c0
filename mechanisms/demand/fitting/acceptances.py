"""A column of answers beside a count: numbers of acceptances, or shares of the offers."""

import re

import numpy as np

from mechanisms.demand.fitting.other_columns import name_in_words
from mechanisms.numerics.arrays import Floats
from mechanisms.spreadsheets.reading import Cell, quoted, text_of

_PERCENT_NAME = re.compile(r"\b(percent|percentage|pct|prozent)\b")
_RATE_NAME = re.compile(r"\b(rate|share|ratio|conversion|cvr|quote|taux)\b")


def acceptances(name: Cell, numbers: Floats, offers: Floats, has_signs: bool) -> tuple[Floats, list[str]]:
    """How many accepted in each row. `has_signs` if the cells have a per cent sign."""
    words, has_fractions = name_in_words(name), bool((numbers % 1).any())
    if has_signs:
        return np.round(numbers * offers / 100, 9), []
    if "%" in text_of(name) or _PERCENT_NAME.search(words):
        whole, kind = 100, "percentages"
    elif has_fractions and numbers.max() <= 1 and not (offers % 1).any():
        whole, kind = 1, "shares"
    elif has_fractions and numbers.max() <= 100 and _RATE_NAME.search(words):
        whole, kind = 100, "percentages"
    else:
        return numbers, []
    warning = f"Column {quoted(name)} was read as {kind} of the offers, not as numbers of acceptances."
    return np.round(numbers * offers / whole, 9), [warning]
