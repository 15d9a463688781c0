"""Ending many offers at once: by their answers, or by ending their round."""

from collections import Counter
from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from app.errors import ApiError, Conflict
from app.sessions import answer_rows, schemas
from app.sessions.answer_rows import Row
from app.sessions.locked import LockedSession
from app.sessions.records import SessionRecord
from app.sessions.request_queue import LARGEST_BATCH
from app.sessions.routes import REPLAYED, sales_of
from app.web.bodies import Body, Json, read_bytes, read_model, read_raw
from app.web.openapi import takes
from mechanisms.hosting import commands

router = APIRouter(prefix="/v1", tags=["sessions"])
Result = Literal["applied", "repeated", "skipped", "refused"]


class Expiration(Body):
    round: int = Field(ge=1, description="The session's `round`, so that a repeat cannot end the next one.")


class AnsweredRow(BaseModel):
    row: int = Field(description="From 1. In a file, the header is row 1.")
    step: int | None
    result: Result
    detail: str | None = Field(description="Why it was skipped or refused.")


class AnswerReport(BaseModel):
    applied: int
    repeated: int
    skipped: int
    refused: int
    rows: list[AnsweredRow]
    session: schemas.Session


@router.post(
    "/sessions/{session_id}/expirations", response_model=schemas.Session, openapi_extra=takes("Expiration")
)
async def end_round(request: Request, session_id: str) -> Response:
    """End a round now: its open offers expire, and the next go out. Sending it again is harmless."""
    asked = await read_model(request, Expiration)
    is_repeat, record = await sales_of(request).queue.do(session_id, partial(_end_round, asked.round))
    return Json(schemas.session_body(record), headers=REPLAYED if is_repeat else None)


def _end_round(number: int, session: LockedSession) -> tuple[bool, SessionRecord]:
    if session.record.arrivals:
        raise Conflict("A sale to visitors has no rounds. Answer its quotes, or let them expire.")
    if number > session.record.round:
        raise Conflict(f"Round {number:,} has not gone out. The latest is {session.record.round:,}.")
    session.apply(commands.Tick())  # the clock may have ended that round, and sent out the next
    is_over = number < session.record.round or not session.record.active
    if not is_over:
        session.apply(commands.Expire())
    return is_over, copy(session.record)


# The schema lists JSON alone, since generators of clients fail on a second type of body.
@router.post("/sessions/{session_id}/answers", response_model=AnswerReport, openapi_extra=takes("AnswerList"))
async def answer_offers(request: Request, session_id: str) -> Response:
    """Apply many responses in order, and report each. A refused row does not stop the others.

    The body may also be a file, sent as `text/csv`.
    """
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() == "text/csv":
        rows = await run_in_threadpool(answer_rows.from_csv, await read_raw(request, answer_rows.MOST_BYTES))
    else:
        body = await read_bytes(request, answer_rows.MOST_BYTES)
        rows = await run_in_threadpool(answer_rows.from_json, body or b"{}")
    reports: list[AnsweredRow] = []
    for first in range(0, max(1, len(rows)), LARGEST_BATCH):  # other requests get in between the parts
        work = partial(_answer_all, rows[first : first + LARGEST_BATCH])
        part, record = await sales_of(request).queue.do(session_id, work)
        reports += part
    counts = Counter(dict.fromkeys(("applied", "repeated", "skipped", "refused"), 0))
    counts.update(each.result for each in reports)
    listed = [each.model_dump() for each in reports]
    return Json({**counts, "rows": listed, "session": schemas.session_body(record)})


def _answer_all(rows: Sequence[Row], session: LockedSession) -> tuple[list[AnsweredRow], SessionRecord]:
    reports = []
    for row in rows:
        result, detail = _answer(row, session)
        reports.append(AnsweredRow(row=row.number, step=row.step, result=result, detail=detail))
    return reports, copy(session.record)


def _answer(row: Row, session: LockedSession) -> tuple[Result, str | None]:
    if row.fault or row.step is None:
        return "refused", row.fault
    if row.outcome is None:
        return "skipped", "It has no outcome."
    if row.agent and row.step <= session.record.made:
        # A file that was meant for another sale must not sell anything here.
        member = session.sale.offer(row.step).member
        if row.agent.replace("'", "") != member.replace("'", ""):  # our CSV puts one before a formula
            return "refused", f"Step {row.step} was offered to {member!r}, not to {row.agent[:200]!r}."
    try:
        if session.apply(commands.Respond(row.step, row.outcome)):
            return "repeated", None
    except ApiError as error:
        return "refused", str(error)
    if (ending := session.sale.offer(row.step).outcome) in ("expired", "withdrawn"):
        return "skipped", f"The offer was already {ending}."
    return "applied", None
