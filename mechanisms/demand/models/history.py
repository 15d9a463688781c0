"""A log over time: saving it, and adding the rows of later files and of the answers in sales."""

import io
import json
import math
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.demand.distributions.model import word_key
from mechanisms.demand.models.log import Log, WordColumn
from mechanisms.errors import ProblemError
from mechanisms.numerics.arrays import Floats, floats, ints
from mechanisms.outcomes import SAID_YES, Ending

Column = Floats | WordColumn
_AMOUNTS = ("price", "scale", "offered", "accepted")


class Answered(NamedTuple):
    """So many offers at this price, to customers of whom this was known, ended in this way."""

    price: float
    outcome: Ending
    times: int
    features: Mapping[str, float | str | None]
    scale: float | None


def save_log(log: Log) -> bytes:
    """A zip file of plain arrays, with the names and words as JSON."""
    words = {
        name: each.words if isinstance(each, WordColumn) else None for name, each in log.features.items()
    }
    arrays: dict[str, NDArray[Any] | None] = {name: getattr(log, name) for name in _AMOUNTS}
    for index, column in enumerate(log.features.values()):
        arrays[str(index)] = column.codes.astype(np.int32) if isinstance(column, WordColumn) else column
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("log.json", json.dumps({"side": log.side, "warnings": log.warnings, "words": words}))
        for name, array in arrays.items():
            if array is not None:
                with archive.open(f"{name}.npy", "w") as file:
                    np.save(file, array, allow_pickle=False)
    return content.getvalue()


def load_log(content: bytes) -> Log:
    with np.load(io.BytesIO(content), allow_pickle=False) as saved:
        header = json.loads(saved["log.json"])
        features: dict[str, Column] = {
            name: saved[str(index)] if words is None else WordColumn(words, ints(saved[str(index)]))
            for index, (name, words) in enumerate(header["words"].items())
        }
        amounts = {name: saved.get(name) for name in _AMOUNTS}
    return Log(**amounts, features=features, side=header["side"], warnings=header["warnings"])


def with_rows(log: Log, more: Log) -> Log:
    """The first log decides the columns, and whether each holds numbers or words."""
    if log.scale is None:
        prices, scale = more.price if more.scale is None else more.price / more.scale, None
    else:
        prices = more.price
        scale = np.concatenate([log.scale, np.ones(len(prices)) if more.scale is None else more.scale])
    unknown = np.full(len(prices), np.nan)
    return Log(
        np.concatenate([log.price, prices]),
        scale,
        np.concatenate([log.offered, more.offered]),
        np.concatenate([log.accepted, more.accepted]),
        {name: _joined(name, each, more.features.get(name, unknown)) for name, each in log.features.items()},
        log.side,
        list(dict.fromkeys([*log.warnings, *more.warnings])),
    )


def with_answers(log: Log, answers: Iterable[Answered]) -> Log:
    """Offers that were withdrawn say nothing, and are left out."""
    rows = [each for each in answers if SAID_YES[each.outcome] is not None]
    features: dict[str, Column] = {}
    for name, column in log.features.items():
        values = [each.features.get(name) for each in rows]
        features[name] = (
            _as_words(values) if isinstance(column, WordColumn) else floats([*map(_number, values)])
        )
    more = Log(
        floats([each.price for each in rows]),
        floats([each.scale or 1.0 for each in rows]),
        floats([each.times for each in rows]),
        floats([each.times * bool(SAID_YES[each.outcome]) for each in rows]),
        features,
    )
    return with_rows(log, more)


def _joined(name: str, column: Column, more: Column) -> Column:
    if not isinstance(column, WordColumn):
        if isinstance(more, WordColumn):
            numbers = floats([*map(_number, more.words)])
            if np.isnan(numbers).any():
                raise ProblemError.at(
                    "/features", f"column {name!r} has words, but the first file had numbers"
                )
            more = np.append(numbers, np.nan)[more.codes]
        return np.concatenate([column, more])
    if not isinstance(more, WordColumn):
        more = _as_words([None if math.isnan(each) else each for each in more.tolist()])
    if not column.words:  # it was left out, as a column of ids is, and stays so
        return WordColumn([], np.full(len(column.codes) + len(more.codes), -1, np.int64))
    words, codes = list(column.words), {word_key(word): at for at, word in enumerate(column.words)}
    renumbered = []
    for word in more.words:
        renumbered.append(codes.setdefault(word_key(word), len(words)))
        if renumbered[-1] == len(words):
            words.append(word)
    return WordColumn(words, np.concatenate([column.codes, ints([*renumbered, -1])[more.codes]]))


def _as_words(values: Sequence[float | str | None]) -> WordColumn:
    texts = {each: _text(each) for each in dict.fromkeys(values)}
    words = {text: at for at, text in enumerate(dict.fromkeys(filter(None, texts.values())))}
    return WordColumn(list(words), ints([words.get(texts[each], -1) for each in values]))


def _text(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return " ".join((value or "").split())
    return repr(value).removesuffix(".0")


def _number(value: float | str | None) -> float:
    try:
        number = math.nan if value is None else float(value)
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan
