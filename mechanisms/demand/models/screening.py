"""Which columns a model may use, and what the user should know about them. No warning quotes a cell."""

import re

import numpy as np

from mechanisms import limits
from mechanisms.demand.models.columns import Column, empty_column, merged, number_column, word_column
from mechanisms.demand.models.log import Log, WordColumn
from mechanisms.numerics.arrays import Floats, ints, totals
from mechanisms.spreadsheets.reading import quoted

_LEAST_FILLED = 0.05  # below this share of the rows, a column counts as nearly empty
_GIVEN_AWAY = 0.3  # of the log loss: no honest trait of a customer leaves so little
_ENOUGH = 30  # offers, to judge whether a column gives the answer away
_OFFERS_A_WORD = 20  # with more, many words are likelier to be products or places than people
_PERSON = r"(customer|client|user|buyer|member|account|person|visitor|order|offer|quote|row|policy|supplier)"
_ID = re.compile(rf"({_PERSON} ?)?(id|uuid|guid)|{_PERSON} (no|number|name|ref|key)|(first|last|full) name")
_PROTECTED_NAMES = {
    "sex or gender": "sex gender female male woman women man",
    "age": "age aged dob birth birthday birthdate born",
    "race or origin": "race racial ethnic ethnicity nationality citizenship caste immigrant",
    "religion": "religion religious faith",
    "disability or pregnancy": "disability disabled pregnant pregnancy",
    "marital status": "married marital",
    "sexual orientation": "sexual sexuality lgbt lgbtq",
}
_NOT_PEOPLE = frozenset("vehicle car account building house property policy product listing stock".split())  # noqa: SIM905
_PROTECTED_WORDS = {
    "sex or gender": "male female man woman men women m f nonbinary mr mrs ms miss",
    "race or origin": "white black asian hispanic latino caucasian african indigenous",
    "religion": "christian muslim jewish hindu buddhist sikh catholic protestant atheist",
    "marital status": "married single divorced widowed separated",
    "sexual orientation": "gay lesbian bisexual heterosexual homosexual straight",
}
_AMBIGUOUS = ({"white", "black"}, {"single", "separated"})  # alone, these are as likely to describe goods


def screened_columns(log: Log) -> tuple[list[Column], list[str]]:
    """Every column of the log, in order, and the warnings about them."""
    given = {
        name: merged(cells) if isinstance(cells, WordColumn) else cells
        for name, cells in log.features.items()
    }
    columns, warnings = [], []
    for name, cells in given.items():
        column, cautions = _screened(name, cells, log)
        columns.append(column)
        if attribute := _protected(name, column.words or []):
            cautions.append(
                f"looks like a protected attribute ({attribute}). Setting prices by it may be unlawful."
            )
        warnings += [f"Column {quoted(name)} {caution}" for caution in cautions]
    most = _most_words(columns)
    for at, column in enumerate(columns):
        if len(column.words or []) > most and isinstance(cells := given[column.name], WordColumn):
            columns[at] = word_column(column.name, cells, log.offered, most)
            warnings.append(
                f"Column {quoted(column.name)} keeps only its {most} commonest words, since a model has "
                f"at most {limits.MODEL_TERMS} terms. The others count as unknown."
            )
    return columns, warnings


def _most_words(columns: list[Column]) -> int:
    def terms(most: int) -> int:
        return sum(min(each.leading, most) + each.bends + 1 for each in columns)

    return next((most for most in range(limits.MODEL_WORDS, 2, -1) if terms(most) <= limits.MODEL_TERMS), 2)


def _screened(name: str, cells: Floats | WordColumn, log: Log) -> tuple[Column, list[str]]:
    if isinstance(cells, WordColumn):
        column, known = word_column(name, cells, log.offered), cells.codes >= 0
        distinct = int(np.count_nonzero(np.bincount(cells.codes[known])))
    else:
        column, known = number_column(name, cells, log.offered), np.isfinite(cells)
        distinct = len(np.unique(cells[known]))
    filled, total, cautions = log.offered[known].sum(), log.offered.sum(), []
    kept = column.offers[:-1].sum()
    if not distinct:
        is_dropped = isinstance(cells, WordColumn) and not cells.words  # the reader has said why
        return empty_column(name, False), [] if is_dropped else ["is empty, so it is left out."]
    if distinct == 1 and known.all():
        return column, ["is the same in every row, so it adds nothing."]
    if len(column.codes):
        levels = ints(column.codes)
        levels[~known] = len(column.offers)  # a rare word and an empty cell can tell different things
    else:
        levels = ints(known)
    left, certain = _answer_left(levels, log)
    if left < _GIVEN_AWAY:
        return column.left_out(), [
            "gives the answer away, so it is left out. Use only what is known before an offer is made."
        ]
    scattered = distinct > limits.MODEL_WORDS and kept < 0.3 * filled and filled < _OFFERS_A_WORD * distinct
    if scattered or _is_id(name, cells, distinct):
        return empty_column(name, False), ["looks like an id or free text, so it is left out."]
    if not column.terms.shape[1]:
        return column.left_out(), ["has too few rows that share a value, or that differ, so it is left out."]
    if certain:
        cautions.append(
            "may give the answer away: for some of its values the answer is always the same. "
            "Leave it out unless it is known before an offer is made."
        )
    if filled < _LEAST_FILLED * total:
        cautions.append("is nearly empty, so it says little.")
    elif filled - kept > _LEAST_FILLED * total:
        cautions.append(
            f"has rare words in {(filled - kept) / total:.0%} of the rows. They count as unknown."
        )
    return column, cautions


def _name_parts(name: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _is_id(name: str, cells: Floats | WordColumn, distinct: int) -> bool:
    plain = " ".join(_name_parts(name))
    if distinct > 10 and _ID.fullmatch(plain):
        return True
    if distinct > limits.MODEL_WORDS and isinstance(cells, WordColumn) and re.fullmatch(_PERSON, plain):
        return True
    if isinstance(cells, WordColumn) or distinct < max(_ENOUGH, len(cells)):
        return False
    return bool((np.diff(np.sort(cells)) == 1).all())


def _answer_left(levels: np.ndarray, log: Log) -> tuple[float, bool]:
    """The share of the log loss that these levels leave, and whether one of them settles many answers."""
    yes, no = totals(levels, log.accepted, 0), totals(levels, log.offered - log.accepted, 0)
    rate = yes.sum() / log.offered.sum()
    if log.offered.sum() < _ENOUGH or min(yes.sum(), no.sum()) < 5:
        return 1.0, False
    # Each answer is predicted from the others at its level, so that many small levels gain nothing.
    others = np.maximum(yes + no - 1, 0) + 1
    loss = -yes @ np.log((np.maximum(yes - 1, 0) + rate) / others)
    loss -= no @ np.log((np.maximum(no - 1, 0) + 1 - rate) / others)
    plain = -yes.sum() * np.log(rate) - no.sum() * np.log1p(-rate)
    # A segment that never buys is far more common than one that always does.
    always = yes[(no == 0) & (yes * -np.log(rate) > _ENOUGH)].sum() > 0.2 * yes.sum()
    never = no[(yes == 0) & (no * -np.log1p(-rate) > _ENOUGH)].sum() > 0.5 * no.sum()
    return float(loss / plain), bool(always or never)


def _protected(name: str, words: list[str]) -> str | None:
    parts = set(_name_parts(name))
    for attribute, names in _PROTECTED_NAMES.items():
        if parts & set(names.split()) and not (attribute == "age" and parts & _NOT_PEOPLE):
            return attribute
    seen = {re.sub(r"[\W_]", "", word.casefold()) for word in words}
    for attribute, usual in _PROTECTED_WORDS.items():
        found = seen & set(usual.split())
        if len(found) >= max(2, len(seen) / 3) and found not in _AMBIGUOUS:
            return attribute
    return None
