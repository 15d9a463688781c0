"""YAML read as the JSON it looks like.

PyYAML parses, but its types are not used: it would read `no` as false, `010` as 8, `1:30` as 90 and `1e3`
as text. Here keys are always text, and so is any value but a plain decimal, `true`, `false` and `null`.
"""

import re
from collections.abc import Iterator, Set

import yaml

from app.cli.syntax import NESTING, TOO_DEEP, Place, TextFault, likely_slip, repeated_key
from mechanisms.hosting import pointer_to

ALIASED_VALUES = 5_000_000  # aliases of aliases could otherwise make a small file fill the memory
_QUOTED = 40  # characters of a value that an error repeats: enough to recognise it
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,3999}")  # Python refuses to read over 4,300 digits
_DECIMAL = re.compile(r"-?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TEXT_TAG = "tag:yaml.org,2002:str"
_MERGE = "<<"


def parse(text: str) -> object:
    try:
        return _Reader(text).document()
    except yaml.MarkedYAMLError as error:
        mark, start = error.problem_mark, error.context_mark
        context = f" ({error.context} that starts on line {start.line + 1})" if start else ""
        line, column = (mark.line + 1, mark.column + 1) if mark else (1, 1)
        cause = f"{error.problem}{likely_slip(text, line, column) or context}"
        raise TextFault(f"not valid YAML at column {column}: {cause}", line) from None
    except yaml.reader.ReaderError as error:
        line = text.partition(chr(error.character))[0].count("\n") + 1
        raise TextFault(f"not valid YAML: it holds the character U+{error.character:04X}", line) from None


def locate(text: str, pointers: Set[str]) -> dict[str, Place]:
    reader = _Reader(text, pointers)
    reader.document()
    return reader.places


class _Reader:
    def __init__(self, text: str, wanted: Set[str] = frozenset()) -> None:
        self._events: Iterator[yaml.Event] = yaml.parse(text, _LOADER)
        self._wanted = wanted
        self._anchors: dict[str | None, tuple[object, int]] = {}  # the value, and its size when written out
        self._written = self._aliased = 0
        self.places: dict[str, Place] = {}

    def document(self) -> object:
        starts = (event for event in self._events if isinstance(event, yaml.DocumentStartEvent))
        if next(starts, None) is None:
            raise TextFault("the file holds only comments")
        data = self._value(next(self._events), "", 1)
        for _ in starts:
            if not isinstance(event := next(self._events), yaml.ScalarEvent) or event.value:
                raise TextFault("a second document starts here; a file holds one problem", _line(event))
        return data

    def _value(self, event: yaml.Event, pointer: str, depth: int, key_line: int = 0) -> object:
        if pointer in self._wanted:
            bare = event.value[:_QUOTED] if isinstance(event, yaml.ScalarEvent) and _is_bare(event) else ""
            self.places[pointer] = Place(key_line or _line(event), bare)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, pointer)
        assert isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent)
        if event.tag not in (None, _TEXT_TAG):
            raise TextFault(f"the tag {event.tag} is not supported; remove it", _line(event), pointer)
        size_before = self._written + self._aliased
        self._written += 1
        if isinstance(event, yaml.ScalarEvent):
            value = _typed(event.value) if _is_bare(event) else event.value
        elif depth > NESTING:
            raise TextFault(TOO_DEEP, _line(event))
        elif isinstance(event, yaml.SequenceStartEvent):
            items = enumerate(self._children())
            value = [self._value(item, f"{pointer}/{index}", depth + 1) for index, item in items]
        else:
            value = self._mapping(pointer, depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._written + self._aliased - size_before
        return value

    def _children(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, pointer: str, depth: int) -> dict[str, object]:
        found: dict[str, object] = {}
        lines: dict[str, int] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise TextFault("a key must be plain text", _line(event), pointer)
            key, line, place = event.value, _line(event), pointer_to(pointer, event.value)
            if key in lines:
                raise repeated_key(place, line, lines[key])
            lines[key] = line
            value = self._value(next(self._events), place, depth + 1, line)
            if key != _MERGE or not _is_bare(event):
                found[key] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise TextFault("<< merges only mappings", line, place)
                for name, inherited in merged.items():
                    found.setdefault(name, inherited)
        return found

    def _alias(self, event: yaml.AliasEvent, pointer: str) -> object:
        if event.anchor not in self._anchors:
            raise TextFault(f"no &{event.anchor} ends before this alias", _line(event), pointer)
        value, size = self._anchors[event.anchor]
        self._aliased += size
        if self._aliased > ALIASED_VALUES:
            detail = f"the aliases up to here repeat over {ALIASED_VALUES:,} values, which is the limit"
            raise TextFault(detail, _line(event), pointer)
        return value


def _is_bare(event: yaml.ScalarEvent) -> bool:
    return not event.style and event.tag is None


def _typed(text: str) -> object:
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _DECIMAL.fullmatch(text) else _WORDS.get(text, text)


def _line(event: yaml.Event) -> int:
    assert event.start_mark
    return event.start_mark.line + 1
