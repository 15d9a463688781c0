"""JSON in which no key is given twice, and the lines of its parts."""

import json
import re
from collections.abc import Iterator, Set

from app.cli.syntax import TOO_DEEP, Place, TextFault, likely_slip, repeated_key
from mechanisms.hosting import pointer_to

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[{}\[\]\n]|[^\s"{}\[\],:]+')


class _KeyRepeated(Exception):
    pass


def parse(text: str) -> object:
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        cause += likely_slip(text, error.lineno, error.colno)
        raise TextFault(f"not valid JSON at column {error.colno}: {cause}", error.lineno) from None
    except ValueError:
        raise TextFault("a whole number has too many digits") from None
    except RecursionError:
        raise TextFault(TOO_DEEP) from None
    except _KeyRepeated:
        raise _first_repeat(text) from None


def locate(text: str, pointers: Set[str]) -> dict[str, Place]:
    return {pointer: Place(line) for pointer, line, _ in _parts(text) if pointer in pointers}


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(found := dict(pairs)) < len(pairs):
        raise _KeyRepeated
    return found


def _first_repeat(text: str) -> TextFault:
    first_lines: dict[str, int] = {}
    for pointer, line, keyed in _parts(text):
        if pointer in first_lines:
            return repeated_key(pointer, line, first_lines[pointer])
        if keyed:
            first_lines[pointer] = line
    raise AssertionError("no key is repeated")


def _parts(text: str) -> Iterator[tuple[str, int, bool]]:
    """Each value's pointer, its line, and whether it has a key. The json module keeps no positions."""
    holders: list[str] = []
    next_index: list[int | None] = []  # None in an object
    line, pointer, after_key = 1, "", False
    for found in _TOKEN.finditer(text):
        if (token := found[0]) == "\n":
            line += 1
        elif token in ("}", "]"):
            del holders[-1], next_index[-1]
        elif holders and next_index[-1] is None and not after_key:
            pointer, after_key = pointer_to(holders[-1], json.loads(token)), True
            yield pointer, line, True
        else:
            if holders and (index := next_index[-1]) is not None:
                pointer, next_index[-1] = f"{holders[-1]}/{index}", index + 1
            if not after_key:
                yield pointer, line, False
            after_key = False
            if token in ("{", "["):
                holders.append(pointer)
                next_index.append(0 if token == "[" else None)
