"""The routes that carry a mechanism's answers over: to a check of its demand, and to its successor."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.errors import Conflict
from app.mechanisms import schemas
from app.mechanisms.intake import Intake
from app.mechanisms.routes import DESIGNING, Prefer, designed, store_of, wants_answer_at_once
from app.mechanisms.simulator import Simulator
from app.sessions.routes import sales_of
from app.web.bodies import Json, refuse_body
from app.web.claims import IdempotencyKey
from app.web.pages import Page, Paging
from app.workers import jobs
from mechanisms.hosting import Evidence

router = APIRouter(prefix="/v1/mechanisms", tags=["mechanisms"])


class EvidencePage(Page[Evidence]):
    """Segments, in the order of their first agents."""


async def _on_answers(request: Request, mechanism_id: str, job: Any) -> Any:
    simulator: Simulator = request.state.simulator
    with simulator.place():
        if (kind := (await run_in_threadpool(store_of(request).ready, mechanism_id)).kind) != "pricing":
            raise Conflict(f"A {kind} mechanism has no demand to learn.")
        ended = await run_in_threadpool(sales_of(request).store.ended_offers, mechanism_id)
        copies = await run_in_threadpool(store_of(request).copies, mechanism_id)
        return await simulator.on_documents(partial(job, copies=copies, ended=ended), mechanism_id, "problem")


@router.get("/{mechanism_id}/evidence", response_model=EvidencePage)
async def list_evidence(request: Request, mechanism_id: str, page: Paging) -> Response:
    """The answers in its sessions, beside what its demand led it to expect."""
    job = partial(jobs.list_evidence, first=page.position, most=page.lookahead)
    return Json(page.of(enumerate(await _on_answers(request, mechanism_id, job), start=page.position + 1)))


@router.post(
    "/{mechanism_id}/successors", status_code=201, response_model=schemas.Mechanism, responses=DESIGNING
)
async def create_successor(
    request: Request, mechanism_id: str, key: IdempotencyKey = None, prefer: Prefer = None
) -> Response:
    """Design the same problem, with the answers in this mechanism's sessions added to its evidence.

    Each stored demand is taken at its latest version.
    """
    await refuse_body(request, "a successor takes none; to change the problem, post it as a new mechanism")
    intake: Intake = request.state.intake
    problem, at_once = (
        await _on_answers(request, mechanism_id, jobs.add_answers),
        wants_answer_at_once(request),
    )
    copies = await run_in_threadpool(store_of(request).copies, mechanism_id)
    successor = await intake.submit_made(request, key, problem, copies, awaited=not at_once)
    return await designed(request, successor, at_once)
