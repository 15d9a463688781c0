"""Reading many answers from JSON or CSV. A row that makes no sense is kept, with its fault."""

import codecs
import csv
import io
import re
from typing import NamedTuple

from pydantic import Field

from app.errors import InvalidInput
from app.sessions.schemas import OfferResponse
from app.web.bodies import Body, validated
from mechanisms import Outcome

MOST_ROWS, MOST_BYTES = 10_000, 4 * 2**20
_OUTCOMES: dict[str, Outcome] = {
    "accepted": "accepted",
    "yes": "accepted",
    "rejected": "rejected",
    "no": "rejected",
    "no_reply": "no_reply",
    "no reply": "no_reply",
}


class AnswerList(Body):
    answers: list[OfferResponse] = Field(max_length=MOST_ROWS, description="Applied in this order.")


class Row(NamedTuple):
    number: int
    step: int | None
    outcome: Outcome | None
    """None for a row that is left blank, or has a fault."""
    agent: str = ""
    fault: str | None = None


def from_json(body: bytes) -> list[Row]:
    answers = validated(body, AnswerList.model_validate).answers
    return [Row(number, each.step, each.outcome) for number, each in enumerate(answers, start=1)]


def from_csv(body: bytes) -> list[Row]:
    """Rows are numbered as a spreadsheet shows them, so the first answer is row 2."""
    text = _decoded(body)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    lines, rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter), []
    try:
        header = [name.strip().lower() for name in next(lines, [])]
        for name in ("step", "outcome"):
            if header.count(name) != 1:
                raise _refusal(
                    f"The first row must name one column {name!r}, as the CSV of open offers does."
                )
        for number, cells in enumerate(lines, start=2):
            if any(map(str.strip, cells)):
                rows.append(_row(number, dict(zip(header, cells, strict=False))))
            if len(rows) > MOST_ROWS:
                raise _refusal(f"The file has more than {MOST_ROWS:,} rows. Send it in parts.")
    except csv.Error as error:
        raise _refusal(f"Line {lines.line_num:,} is not CSV: {error}.") from None
    return rows


def _decoded(body: bytes) -> str:
    if body.startswith(b"PK\x03\x04"):
        raise _refusal("The file is a workbook. Save it as CSV.")
    is_wide = body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return body.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        return body.decode("cp1252", "replace")  # Excel's plain CSV in western locales


def _row(number: int, cells: dict[str, str]) -> Row:
    step, word = cells.get("step", "").strip(), cells.get("outcome", "").strip()
    if not re.fullmatch(r"[1-9][0-9]{0,14}", step):
        return Row(number, None, None, fault=f"The step must be a whole number from 1, not {step[:40]!r}.")
    if word and word.lower() not in _OUTCOMES:
        fault = f"The outcome must be accepted, rejected, no_reply, yes or no, not {word[:40]!r}."
        return Row(number, int(step), None, fault=fault)
    return Row(number, int(step), _OUTCOMES.get(word.lower()), cells.get("agent", ""))


def _refusal(detail: str) -> InvalidInput:
    return InvalidInput.at([("", detail)])
