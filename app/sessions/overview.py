"""Many sales at a glance: each session with its name, plan and stock, those with warnings first."""

import json
import threading
from typing import Annotated, Any, Literal

from cachetools import LRUCache
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, func, select

from app.errors import Conflict, NotFound
from app.sessions import schemas
from app.sessions.records import SessionRecord
from app.sessions.routes import sales_of
from app.sessions.service import Sales
from app.storage.database import LONG_WORK_SECONDS
from app.storage.schema import mechanisms, sessions
from app.web.bodies import Json
from app.web.pages import Page, PageRequest
from mechanisms import Stock
from mechanisms.hosting import Status

router = APIRouter(prefix="/v1", tags=["sessions"])
_WARNED = 10**17  # added to the serial in a cursor that lies among the sessions with warnings
_FIELDS = SessionRecord.__struct_fields__
# By session and version, so that a list that is read again loads only the sales that have moved.
_stocks: LRUCache[tuple[str, int], Stock | None] = LRUCache(20_000)
_stocks_lock = threading.Lock()


class OverviewQuery(PageRequest):
    status: Status = "active"
    search: str = Field(
        "",
        max_length=200,
        pattern=r"^[^\x00]*$",
        description="Words that must each occur in the mechanism's name, the metadata or the id.",
    )


class SaleSummary(BaseModel):
    """What comes from the mechanism is null once that is deleted."""

    session: schemas.Session
    kind: str
    side: Literal["sell", "buy"]
    name: str | None
    currency: str | None
    rounds: int | None
    planned: float | None = Field(description="The `value` that its mechanism expects of the whole sale.")
    stock: Stock | None = Field(description="Its largest capacity.")


class OverviewPage(Page[SaleSummary]):
    """Sessions with warnings, and then the others; each part newest first."""

    total: int = Field(description="How many match, over all pages.")
    warned: int = Field(description="How many of those have warnings.")


@router.get("/overview", response_model=OverviewPage)
def get_overview(request: Request, page: Annotated[OverviewQuery, Query()]) -> Response:
    """The running sales, with all that a dashboard shows of each. Those with warnings come first."""
    sales, warnings = sales_of(request), sessions.c.warnings
    matches = [sessions.c.status == page.status, *map(_mentions, page.search.split())]
    listed = (
        select(sessions.c.serial, mechanisms.c.name, mechanisms.c.report, *(sessions.c[n] for n in _FIELDS))
        .select_from(sessions.outerjoin(mechanisms, mechanisms.c.id == sessions.c.mechanism_id))
        .where(*matches)
        .order_by(sessions.c.serial.desc())
    )
    before = page.position or 2 * _WARNED
    rows: list[tuple[int, Any]] = []
    with sales.store.database.read(patience=LONG_WORK_SECONDS) as connection:
        total, warned = connection.execute(select(func.count(), func.count(warnings)).where(*matches)).one()
        for offset, part in ((_WARNED, warnings.is_not(None)), (0, warnings.is_(None))):
            query = listed.where(part, sessions.c.serial < before - offset).limit(page.lookahead - len(rows))
            rows += [(serial + offset, rest) for serial, *rest in connection.execute(query)]
    shown = page.of(rows)
    summaries = [_summary(sales, *row) for row in shown["data"]]
    return Json({**shown, "data": summaries, "total": total, "warned": warned})


def _mentions(word: str) -> ColumnElement[bool]:
    named = select(mechanisms.c.id).where(mechanisms.c.name.icontains(word, autoescape=True)).correlate(None)
    as_json = json.dumps(word, ensure_ascii=False)[1:-1]
    return (
        sessions.c.mechanism_id.in_(named)
        | sessions.c.metadata.icontains(as_json, autoescape=True)
        | (sessions.c.id == word)
    )


def _summary(sales: Sales, name: str | None, report: str | None, *fields: Any) -> dict[str, Any]:
    record = SessionRecord(**dict(zip(_FIELDS, fields, strict=True)))
    figures, stock = json.loads(report or "{}"), _largest_stock(sales, record) if report else None
    return {
        "session": schemas.session_body(record),
        "kind": record.kind,
        "side": "buy" if record.buying else "sell",
        "name": name,
        "currency": figures.get("currency"),
        "rounds": figures.get("rounds"),
        "planned": _planned(figures, record) if figures else None,
        "stock": stock and stock.model_dump(),
    }


def _planned(figures: dict[str, Any], record: SessionRecord) -> float:
    forecast = figures.get("forecast")
    if record.arm == "baseline":
        return float((forecast or {}).get("baseline") or figures["benchmarks"]["baseline"]["mean"])
    return float((forecast or figures["expected_value"])["mean"])


def _largest_stock(sales: Sales, record: SessionRecord) -> Stock | None:
    key = record.id, record.version
    with _stocks_lock:
        if key in _stocks:
            return _stocks[key]
    try:
        limits = [row for row in sales.stock(record.id) if row.pointer.startswith("/constraints/")]
    except (Conflict, NotFound):  # its mechanism is gone, or it was erased just now
        return None
    largest = max(limits, key=lambda row: row.capacity, default=None)
    with _stocks_lock:
        _stocks[key] = largest
    return largest
