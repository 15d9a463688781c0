"""Writing to a terminal. Every line is escaped on its way out, as any may hold a user's text."""

import re
import sys
from collections.abc import Sequence

# Control characters, line separators, marks that reorder text, and halves of surrogate pairs.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class CommandError(Exception):
    """A failure that the user can mend. Each argument is one line of the message."""


def printable(text: str) -> str:
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def say(*lines: str, end: str = "\n") -> None:
    try:
        print("\n".join(map(printable, lines)), end=end, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise CommandError(f"cannot write the output: {error.strerror}") from None


def remark(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def table(rows: Sequence[Sequence[str]], alignments: str) -> list[str]:
    """Indented lines. `alignments` has a `<` or a `>` for each column."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    shapes = [f"{side}{width}" for side, width in zip(alignments, widths, strict=True)]
    return ["  " + "  ".join(map(format, row, shapes)).rstrip() for row in cells]
