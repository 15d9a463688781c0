from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.mechanisms.routes import store_of
from app.sessions import schemas
from app.sessions.sales import Sales, Terms
from app.web.bodies import Json, created, read_model
from app.web.claims import IdempotencyKey, claim_of
from app.web.openapi import takes
from app.web.pages import Paging

router = APIRouter(prefix="/v1", tags=["sessions"])
REPLAYED = {"Idempotent-Replayed": "true"}


def sales_of(request: Request) -> Sales:
    sales: Sales = request.state.sales
    return sales


# First, because routes are tried in order and this one takes most of the traffic.
@router.post(
    "/sessions/{session_id}/responses", response_model=schemas.Session, openapi_extra=takes("OfferResponse")
)
async def respond_to_offer(request: Request, session_id: str) -> Response:
    """Record the buyer's answer and get the next offer. Sending the same response again is harmless."""
    answer = await read_model(request, schemas.OfferResponse)
    is_repeat, record = await sales_of(request).respond(session_id, answer.step, answer.outcome)
    return Json(schemas.session_body(record), headers=REPLAYED if is_repeat else None)


@router.post(
    "/mechanisms/{mechanism_id}/sessions",
    status_code=201,
    response_model=schemas.Session,
    openapi_extra=takes("SessionRequest", required=False),
)
async def create_session(request: Request, mechanism_id: str, key: IdempotencyKey = None) -> Response:
    """Start one sale of the whole stock, and get its first offers."""
    asked = await read_model(request, schemas.SessionRequest)
    terms = Terms(asked.seed, schemas.metadata_text(asked.metadata), asked.offer_seconds, asked.closes_at)
    # Without the options that the first release lacked, so that the keys it stored still match.
    unused = {name for name in ("offer_seconds", "closes_at") if getattr(asked, name) is None}
    claim = claim_of(request, key, asked.model_dump_json(exclude=unused).encode())
    record = await run_in_threadpool(sales_of(request).start, mechanism_id, terms, claim)
    return created(schemas.session_body(record), under="/v1/sessions")


@router.get("/mechanisms/{mechanism_id}/sessions", response_model=schemas.SessionPage)
def list_sessions(request: Request, mechanism_id: str, page: Paging) -> Response:
    store_of(request).get(mechanism_id)
    records = sales_of(request).store.newest(mechanism_id, before=page.position, limit=page.lookahead)
    return Json(page.of((serial, schemas.session_body(record)) for serial, record in records))


@router.get("/sessions/{session_id}", response_model=schemas.Session)
def get_session(request: Request, session_id: str) -> Response:
    return Json(schemas.session_body(sales_of(request).store.get(session_id)))


@router.post("/sessions/{session_id}/cancel", response_model=schemas.Session)
async def cancel_session(request: Request, session_id: str) -> Response:
    """Withdraw the open offers and end the session. What was sold stays sold."""
    return Json(schemas.session_body(await sales_of(request).cancel(session_id)))


@router.get("/sessions/{session_id}/offers", response_model=schemas.OfferPage)
def list_offers(request: Request, session_id: str, page: Annotated[schemas.OfferQuery, Query()]) -> Response:
    store = sales_of(request).store
    record = store.get(session_id)
    which = {None: "all", True: "open", False: "ended"}[page.open]
    after = max(page.position, record.step - 1) if page.open else page.position
    offers = store.offers(session_id, after=after, limit=page.lookahead, which=which)
    if page.open and not record.active:
        offers = []
    return Json(page.of((offer.step, schemas.made_offer_body(record.kind, offer)) for offer in offers))


@router.get("/sessions/{session_id}/allocation", response_model=schemas.AllocationPage)
async def get_allocation(request: Request, session_id: str, page: Paging) -> Response:
    """Who is served, at what price and by which option."""
    kind, sold = await sales_of(request).allocation(session_id, after=page.position, limit=page.lookahead)
    return Json(page.of((sale.step, schemas.sale_body(kind, sale)) for sale in sold))
