"""Bytes to JSON data, for the API process and the workers alike."""

import json
from typing import Any

import numpy as np

from app.errors import InvalidInput, MalformedJson

NESTING = 64  # more than a problem needs, and far short of a parser's recursion limit
_PIECE_BYTES = 1024 * 1024  # keeps the scan's arrays small, however large the body
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")], _DEPTH_CHANGE[list(b"]}")] = 1, -1


def check_nesting(body: bytes) -> None:
    """Refuse a body that is nested too deeply, without parsing it and a piece at a time."""
    if len(body) <= _PIECE_BYTES and body.count(b"[") + body.count(b"{") <= NESTING:
        return
    depth, in_string, escape = 0, False, b""
    for start in range(0, len(body), _PIECE_BYTES):
        piece = (escape + body[start : start + _PIECE_BYTES]).replace(b"\\\\", b"").replace(b'\\"', b"")
        escape = b"\\" if piece.endswith(b"\\") else b""
        marks = np.frombuffer(piece.translate(None, _NOT_STRUCTURE), np.uint8)
        if len(marks):
            quoted = np.logical_xor.accumulate(marks == ord('"')) ^ in_string
            depths = depth + np.cumsum(_DEPTH_CHANGE[marks] * ~quoted)
            if depths.max() > NESTING:
                raise InvalidInput.at([("", f"the body is nested more than {NESTING} levels deep")])
            depth, in_string = int(depths[-1]), bool(quoted[-1])


def decode_json(body: bytes) -> Any:
    """For a body that passed `check_nesting`.

    NaN and Infinity pass here, so that validation can point at where they stand.
    """
    try:
        return json.loads(body.decode())
    except UnicodeDecodeError as error:
        raise MalformedJson(f"The body is not UTF-8: see byte {error.start}.") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise MalformedJson(f"The body is not valid JSON. {error.msg}: {place}.") from None
    except ValueError:
        raise InvalidInput.at([("", "a whole number in the body has too many digits")]) from None
