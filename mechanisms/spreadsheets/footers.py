"""Telling totals, summaries and notes from the data above them."""

import re

from mechanisms.spreadsheets.reading import Cell

_TOTAL = re.compile(r"\s*(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|totale|totaal|somme)[\s:]*", re.I)
_STATISTICS = (
    "average|avg|mean|median|max|maximum|min|minimum|count|rows|stdev|"
    "mittelwert|durchschnitt|anzahl|moyenne|promedio"
)
_STATISTIC = re.compile(rf"\s*(?:{_STATISTICS})[\s:.]*", re.I)
_PERHAPS_SUMMARY = re.compile(r"\b(?:total|average|mean|median)\b", re.I)
_PROSE = re.compile(r"\W*(?:\d+ (?=\S+ \S))?[^\W\d]{2}")


def is_summary(label: Cell, is_after_gap: bool) -> bool:
    """Max may be a customer or a plan, so such a word counts only below an empty row."""
    return isinstance(label, str) and bool(
        _TOTAL.fullmatch(label) or (is_after_gap and _STATISTIC.fullmatch(label))
    )


def is_summary_label(label: Cell) -> bool:
    """For a cell outside the header's columns, where no data belongs."""
    return is_summary(label, True) or may_be_summary(label)


def may_be_summary(label: Cell) -> bool:
    return isinstance(label, str) and bool(_PERHAPS_SUMMARY.search(label) or _STATISTIC.fullmatch(label))


def is_prose(cell: Cell, fewest_words: int) -> bool:
    if not (isinstance(cell, str) and _PROSE.match(cell)):
        return False
    return len(cell.split()) >= fewest_words or cell.rstrip().endswith("?")
