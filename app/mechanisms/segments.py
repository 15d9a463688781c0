"""The routes for a pricing mechanism's demand curves and offered prices."""

import json
from functools import partial

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.errors import Conflict
from app.mechanisms.routes import store_of
from app.mechanisms.simulator import Simulator
from app.web.bodies import Json
from app.web.pages import Page, Paging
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
