"""The routes for a pricing mechanism's demand curves and offered prices."""

import json
from functools import partial

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.errors import Conflict
from app.mechanisms.price_list import ListedPrice, PriceList, price_list
from app.mechanisms.routes import store_of
from app.mechanisms.simulator import Simulator
from app.web.bodies import Json
from app.web.pages import Page, Paging
from app.web.tables import ALSO_CSV, BY_ACCEPT, csv_response, wants_csv
from app.workers import jobs
from mechanisms.hosting import PricePaths, Segment

router = APIRouter(prefix="/v1/mechanisms", tags=["mechanisms"])


class SegmentPage(Page[Segment]):
    """Segments, in the order of their first agents."""


@router.get("/{mechanism_id}/segments", response_model=SegmentPage)
async def list_segments(request: Request, mechanism_id: str, page: Paging) -> Response:
    """Each segment's demand curve, and the prices that simulated sales offer it. For pricing only."""
    simulator: Simulator = request.state.simulator
    with simulator.place():
        if (kind := (await run_in_threadpool(store_of(request).ready, mechanism_id)).kind) != "pricing":
            raise Conflict(f"A {kind} mechanism has no prices, and so no segments.")
        copies = await run_in_threadpool(store_of(request).copies, mechanism_id)
        job = partial(jobs.list_segments, copies=copies, first=page.position, most=page.lookahead)
        segments = await simulator.on_documents(job, mechanism_id, "problem", "policy")
    return Json(page.of(enumerate(segments, start=page.position + 1)))


class PricePathPage(Page[PricePaths]):
    """Segments, in the order of the agents."""


@router.get("/{mechanism_id}/prices", response_model=PricePathPage)
async def list_price_paths(request: Request, mechanism_id: str, page: Paging) -> Response:
    """For buyers who arrive: each segment's price over time, at a few levels of stock."""
    simulator: Simulator = request.state.simulator
    with simulator.place():
        if not json.loads(
            (await run_in_threadpool(store_of(request).ready, mechanism_id)).report or "{}"
        ).get("arrivals"):
            raise Conflict("Only a mechanism for buyers who arrive has prices over time.")
        job = partial(jobs.list_price_paths, first=page.position, most=page.lookahead)
        paths = await simulator.on_documents(job, mechanism_id, "policy")
    return Json(page.of(enumerate(paths, start=page.position + 1)))


@router.get("/{mechanism_id}/price-list", response_model=PriceList, responses=ALSO_CSV)
async def list_first_prices(request: Request, mechanism_id: str, page: Paging) -> Response:
    """The prices that a sale opens with, by agent. For pricing only. It starts no session."""
    simulator: Simulator = request.state.simulator
    as_csv = wants_csv(request)
    with simulator.place():
        if (kind := (await run_in_threadpool(store_of(request).ready, mechanism_id)).kind) != "pricing":
            raise Conflict(f"A {kind} mechanism has no prices, and so no price list.")
        first, most = (0, None) if as_csv else (page.position, page.lookahead)
        job = partial(price_list, first=first, most=most)
        rows, whole = await simulator.on_documents(job, mechanism_id, "policy")
    if as_csv:
        return csv_response(f"{mechanism_id}-prices", list(ListedPrice.model_fields), rows)
    return Json(page.of(enumerate(rows, start=first + 1)) | whole, headers=BY_ACCEPT)
