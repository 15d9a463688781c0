import json
from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.mechanisms.intake import Intake, order_of
from app.mechanisms.routes import store_of
from app.sessions import schemas
from app.sessions.records import SessionRecord
from app.sessions.replanning import Replanner
from app.sessions.service import Sales
from app.sessions.starting import Starter, Terms
from app.web.bodies import Json, created, read_model
from app.web.claims import IdempotencyKey, claim_of
from app.web.openapi import content, takes
from app.web.pages import Paging
from app.web.tables import ALSO_CSV, BY_ACCEPT, csv_response, wants_csv
from mechanisms import Outlook
from mechanisms.hosting import OfferRecord, commands

router = APIRouter(prefix="/v1", tags=["sessions"])
_CSV_BATCH = 5000
REPLAYED = {"Idempotent-Replayed": "true"}
IfMatch = Annotated[
    str | None, Header(alias="If-Match", description="The `ETag` of the problem that you edited.")
]
SessionPaging = Annotated[schemas.SessionQuery, Query()]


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
    is_repeat, record = await sales_of(request).send(
        session_id, commands.Respond(answer.step, answer.outcome)
    )
    return Json(schemas.session_body(record), headers=REPLAYED if is_repeat else None)


@router.post(
    "/sessions/{session_id}/quotes", response_model=schemas.Quote, openapi_extra=takes("QuoteRequest")
)
async def quote_price(request: Request, session_id: str) -> Response:
    """A price for a buyer who has arrived, or the reason that there is none. Answer it as any other offer."""
    asked = await read_model(request, schemas.QuoteRequest)
    quoted, _ = await sales_of(request).send(
        session_id,
        commands.Quote(asked.agent, asked.elapsed, asked.buyer, asked.features, asked.scale, asked.again),
    )
    return Json(schemas.quote_body(quoted))


@router.post(
    "/mechanisms/{mechanism_id}/sessions",
    status_code=201,
    response_model=schemas.Session,
    openapi_extra=takes("SessionRequest", required=False),
)
async def create_session(request: Request, mechanism_id: str, key: IdempotencyKey = None) -> Response:
    """Start one sale of the whole stock, and get its first offers."""
    asked = await read_model(request, schemas.SessionRequest)
    terms = Terms(
        asked.seed,
        schemas.metadata_text(asked.metadata),
        asked.offer_seconds,
        asked.closes_at,
        asked.experiment,
    )
    # Without the options that the first release lacked, so that the keys it stored still match.
    unused = {name for name in ("offer_seconds", "closes_at", "experiment") if getattr(asked, name) is None}
    claim = claim_of(request, key, asked.model_dump_json(exclude=unused).encode())
    starter: Starter = request.state.starter
    record = await starter.start(mechanism_id, terms, claim)
    return created(schemas.session_body(record), under="/v1/sessions")


@router.get("/mechanisms/{mechanism_id}/sessions", response_model=schemas.SessionPage)
def list_sessions(request: Request, mechanism_id: str, page: SessionPaging) -> Response:
    store_of(request).get(mechanism_id)
    return _session_page(request, mechanism_id, page)


@router.get("/sessions", response_model=schemas.SessionPage)
def list_all_sessions(request: Request, page: SessionPaging) -> Response:
    return _session_page(request, None, page)


def _session_page(request: Request, mechanism_id: str | None, page: schemas.SessionQuery) -> Response:
    asked = (each for each in request.query_params.multi_items() if each[0].startswith(schemas.BY_METADATA))
    metadata = [(name.removeprefix(schemas.BY_METADATA), value) for name, value in asked]
    records = sales_of(request).store.newest(
        mechanism_id,
        page.status,
        metadata,
        before=page.position,
        limit=page.lookahead,
        experiment_id=page.experiment,
    )
    return Json(page.of((serial, schemas.session_body(record)) for serial, record in records))


@router.delete("/sessions/{session_id}", status_code=204)
def delete_session(request: Request, session_id: str) -> Response:
    """Erase an ended session, with its offers, events and metadata."""
    sales_of(request).store.erase(session_id)
    return Response(status_code=204)


@router.get("/sessions/{session_id}", response_model=schemas.Session)
def get_session(request: Request, session_id: str) -> Response:
    return Json(schemas.session_body(sales_of(request).store.get(session_id)))


@router.post("/sessions/{session_id}/cancel", response_model=schemas.Session)
async def cancel_session(request: Request, session_id: str) -> Response:
    """Withdraw the open offers and end the session. What was sold stays sold."""
    _, record = await sales_of(request).send(session_id, commands.Cancel())
    return Json(schemas.session_body(record))


@router.get("/sessions/{session_id}/offers", response_model=schemas.OfferPage, responses=ALSO_CSV)
def list_offers(request: Request, session_id: str, page: Annotated[schemas.OfferQuery, Query()]) -> Response:
    store = sales_of(request).store
    record, which = store.get(session_id), {None: "all", True: "open", False: "ended"}[page.open]

    def following(step: int, limit: int) -> list[OfferRecord]:
        if page.open and not record.active:
            return []
        if page.order == "newest":
            return store.latest_offers(session_id, before=step or record.made + 1, limit=limit, which=which)
        return store.offers(
            session_id, after=max(step, record.step - 1) if page.open else step, limit=limit, which=which
        )

    def everything() -> Iterator[dict[str, Any]]:
        step = 0
        while offers := following(step, _CSV_BATCH):
            step = offers[-1].step
            yield from (schemas.made_offer_body(record.kind, offer) for offer in offers)

    if wants_csv(request):
        columns = [*_naming(request, record), "outcome", "round", "offered_at", "expires_at", "answered_at"]
        return csv_response(f"{record.id}-offers", columns, everything())
    offers = following(page.position, page.lookahead)
    return Json(
        page.of((offer.step, schemas.made_offer_body(record.kind, offer)) for offer in offers),
        headers=BY_ACCEPT,
    )


def _naming(request: Request, record: SessionRecord) -> list[str]:
    if record.kind != "pricing":
        return ["step", "element"]
    has_parties = sales_of(request).store.has_parties(record.id)
    return ["step", "agent", *["buyer"] * record.arrivals, "price", *["quantity"] * has_parties]


@router.get("/sessions/{session_id}/allocation", response_model=schemas.AllocationPage, responses=ALSO_CSV)
def get_allocation(request: Request, session_id: str, page: Paging) -> Response:
    """Who is served, at what price and by which option."""
    if wants_csv(request):
        record, sold = sales_of(request).allocation(session_id, after=0, limit=2**62)
        return csv_response(
            f"{record.id}-allocation",
            [*_naming(request, record), "option"],
            (schemas.sale_body(record.kind, sale) for sale in sold),
        )
    record, sold = sales_of(request).allocation(session_id, after=page.position, limit=page.lookahead)
    return Json(
        page.of((sale.step, schemas.sale_body(record.kind, sale)) for sale in sold), headers=BY_ACCEPT
    )


@router.post(
    "/sessions/{session_id}/corrections", response_model=schemas.Session, openapi_extra=takes("Correction")
)
async def correct_offer(request: Request, session_id: str, elapsed: schemas.Elapsed = None) -> Response:
    """Undo a sale, or honour a late acceptance. The rest of the sale is planned again."""
    asked = await read_model(request, schemas.Correction)
    replanner: Replanner = request.state.replanner
    is_repeat, record = await replanner.correct(
        session_id, commands.Correct(asked.step, asked.outcome, elapsed)
    )
    return Json(schemas.session_body(record), headers=REPLAYED if is_repeat else None)


@router.post(
    "/sessions/{session_id}/revisions",
    status_code=201,
    response_model=schemas.Revision,
    openapi_extra=takes("Problem"),
)
async def revise_session(
    request: Request,
    session_id: str,
    elapsed: schemas.Elapsed = None,
    key: IdempotencyKey = None,
    if_match: IfMatch = None,
) -> Response:
    """Go on under this problem, whose capacities and rounds include what the session has used."""
    intake: Intake = request.state.intake
    replanner: Replanner = request.state.replanner
    async with intake.holding(request) as problem:
        order = await run_in_threadpool(order_of, request, key, problem, True)
        record, figures = await replanner.revise(
            session_id, problem, commands.Revise(elapsed), order.claim, if_match
        )
    return Json({**json.loads(figures), "session": schemas.session_body(record)}, status_code=201)


@router.get("/sessions/{session_id}/problem", responses={200: content("Problem")})
def get_session_problem(request: Request, session_id: str) -> Response:
    """The problem as last revised, or else as its mechanism was posted, with any adjustments since."""
    problem, etag = sales_of(request).problem(session_id)
    return Json(problem, headers={"ETag": etag})


@router.get("/sessions/{session_id}/stock", response_model=schemas.StockPage)
def get_stock(request: Request, session_id: str, page: Paging) -> Response:
    """How much of each capacity is sold, held and left."""
    rows = sales_of(request).stock(session_id)[page.position :]
    return Json(page.of(enumerate((row.model_dump() for row in rows), start=page.position + 1)))


@router.get("/sessions/{session_id}/outlook", response_model=Outlook)
async def get_outlook(request: Request, session_id: str) -> Response:
    """How demand and traffic compare with the design, and what the sale now expects to earn in all."""
    replanner: Replanner = request.state.replanner
    return Json(await replanner.outlook(session_id))


@router.post(
    "/sessions/{session_id}/adjustments", response_model=schemas.Session, openapi_extra=takes("Adjustment")
)
async def adjust_stock(
    request: Request, session_id: str, elapsed: schemas.Elapsed = None, key: IdempotencyKey = None
) -> Response:
    """Add to a capacity, or take from it. Racing adjustments all count."""
    asked = await read_model(request, schemas.Adjustment)
    replanner: Replanner = request.state.replanner
    claim = claim_of(request, key, asked.model_dump_json().encode())
    command = commands.Adjust(asked.stock, asked.change, elapsed)
    return Json(schemas.session_body(await replanner.adjust(session_id, command, claim)))


@router.post(
    "/sessions/{session_id}/orders",
    status_code=201,
    response_model=schemas.MadeOffer,
    openapi_extra=takes("OrderRequest"),
)
async def record_order(request: Request, session_id: str, key: IdempotencyKey = None) -> Response:
    """Record a sale to a visitor at a price agreed elsewhere. It says nothing of demand."""
    asked = await read_model(request, schemas.OrderRequest)
    claim = claim_of(request, key, asked.model_dump_json().encode())
    command = commands.Order(asked.agent, asked.price, asked.buyer, asked.elapsed)
    sold = await sales_of(request).order(session_id, command, claim)
    return Json(schemas.made_offer_body("pricing", sold), status_code=201)


@router.get("/sessions/{session_id}/prices", response_model=schemas.PricePage)
def list_session_prices(
    request: Request, session_id: str, page: Annotated[schemas.PriceQuery, Query()]
) -> Response:
    """What each segment of visitors would be quoted now. It changes nothing, and counts no visitor."""
    rows = sales_of(request).prices(session_id, page.elapsed, page.position, page.lookahead)
    return Json(page.of(enumerate((row._asdict() for row in rows), start=page.position + 1)))
