"""The names of the segments, from one column or several."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from operator import itemgetter

from mechanisms.spreadsheets.amounts import BadCell
from mechanisms.spreadsheets.headers import key_of
from mechanisms.spreadsheets.reading import SEGMENTS, Cell, listed, text_of


def joined(cells: Iterable[Cell]) -> str:
    return " / ".join(map(text_of, cells))


class SegmentNames:
    def __init__(self, places: list[int]) -> None:
        self.places = places
        self._cells = itemgetter(*places or [0])
        self._indices: dict[str, int] = {}
        self._cached = lru_cache(maxsize=SEGMENTS)(self._find)

    @property
    def names(self) -> list[str]:
        return list(self._indices)

    def index(self, cells: Sequence[Cell]) -> int:
        return self._cached(self._cells(cells))

    def _find(self, own: Cell | tuple[Cell, ...]) -> int:
        name = unicodedata.normalize("NFC", joined(own if isinstance(own, tuple) else [own]))
        if len(name) > 200 or "\0" in name:
            raise BadCell("cannot name a segment: it is over 200 characters long, or holds a zero byte")
        if name not in self._indices and len(self._indices) == SEGMENTS:
            raise BadCell(f"takes the number of segments over the limit of {SEGMENTS:,}", "/by")
        return self._indices.setdefault(name, len(self._indices))

    def cautions(self, guessed_encoding: str | None) -> list[str]:
        spellings = defaultdict(list)
        for name in self._indices:
            spellings[key_of(name)].append(name)
        cautions = [
            f"The segments {listed(alike)} differ only in case, spacing or letter width, and were kept apart."
            for alike in spellings.values()
            if len(alike) > 1
        ]
        return cautions + encoding_cautions(self._indices, guessed_encoding)


def encoding_cautions(names: Iterable[str], guessed_encoding: str | None) -> list[str]:
    if not guessed_encoding or not (affected := [name for name in names if not name.isascii()]):
        return []
    return [
        f"The file does not say its encoding, and was read as {guessed_encoding}. "
        f"If {listed(affected, 3)} looks wrong, set encoding."
    ]
