"""What the readers of JSON and YAML share."""

from typing import NamedTuple

NESTING = 64
TOO_DEEP = f"the file is nested more than {NESTING} levels deep"


class Place(NamedTuple):
    line: int
    bare: str = ""
    """The value as written, if it is YAML without quotes."""


class TextFault(Exception):
    """Why a text holds no data."""

    def __init__(self, detail: str, line: int | None = None, pointer: str = "") -> None:
        super().__init__(detail)
        self.detail, self.line, self.pointer = detail, line, pointer


def repeated_key(pointer: str, line: int, first_line: int) -> TextFault:
    return TextFault(f"this key is given twice, first on line {first_line}; keep one", line, pointer)
