"""What the readers of JSON and YAML share."""

from typing import NamedTuple

NESTING = 64  # deeper than any problem, and well within Python's limit on recursion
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


def likely_slip(text: str, line: int, column: int) -> str:
    """A clause that names a common slip at a syntax error, where a parser says only what it expected."""
    *earlier, current = text.split("\n", line)[:line]
    before, after = "\n".join([*earlier, current[: column - 1]]), current[column - 1 :]
    slips = {
        "; remove the Markdown fence": after.startswith("```"),
        "; indent with spaces, not tabs": after.startswith("\t") and not current[: column - 1].strip(),
        "; only YAML has comments, after #": after.startswith(("//", "/*", "#")),
        "; remove the comma before this bracket": after.startswith(("]", "}"))
        and before.rstrip().endswith(","),
        "; check the no-break space on this line or the one above": "\xa0"
        in "".join([*earlier[-1:], current]),
    }
    return next((clause for clause, found in slips.items() if found), "")
