from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from app.demands import schemas
from app.demands.fits import NewDemand
from app.demands.intake import LogIntake
from app.demands.store import DemandStore
from app.distributions.routes import TAKES_FILE
from app.errors import InvalidInput
from app.mechanisms.routes import Prefer, accepted_or_created, wants_answer_at_once
from app.web.bodies import Json, read_model
from app.web.claims import IdempotencyKey
from app.web.openapi import takes
from app.web.pages import Paging
from app.web.repeats import given_once
from mechanisms import ProblemError
from mechanisms.hosting import Model

router = APIRouter(prefix="/v1/demands", tags=["demands"])
Versioned = Annotated[schemas.VersionQuery, Query()]


def store_of(request: Request) -> DemandStore:
    store: DemandStore = request.state.demands
    return store


@router.post(
    "",
    status_code=201,
    response_model=schemas.StoredDemand,
    responses={202: {"model": schemas.AnyDemand, "description": "Accepted, to be fitted."}},
    openapi_extra=TAKES_FILE,
)
async def create_demand(
    request: Request,
    options: Annotated[schemas.DemandOptions, Query()],
    key: IdempotencyKey = None,
    prefer: Prefer = None,
) -> Response:
    """Fit a model of demand to a log of offers. Only the chosen columns are kept."""
    intake: LogIntake = request.state.log_intake
    given_once(request, options)
    at_once = wants_answer_at_once(request)
    demand = NewDemand(options.name, options.model_dump(exclude={"name"}, exclude_defaults=True))
    version_id = await intake.submit(request, key, demand, awaited=not at_once)
    record = await run_in_threadpool(store_of(request).as_of, version_id)
    return accepted_or_created(schemas.demand_body(record), router.prefix, at_once)


@router.get("", response_model=schemas.DemandPage)
def list_demands(request: Request, page: Paging) -> Response:
    records = store_of(request).newest(before=page.position, limit=page.lookahead)
    return Json(page.of((serial, schemas.demand_body(record)) for serial, record in records))


@router.get("/{demand_id}", response_model=schemas.AnyDemand)
def get_demand(request: Request, demand_id: str, query: Versioned) -> Response:
    return Json(schemas.demand_body(store_of(request).get(demand_id, query.version)))


@router.delete("/{demand_id}", status_code=204)
def delete_demand(request: Request, demand_id: str, _: Annotated[schemas.NoQuery, Query()]) -> Response:
    """Erase its rows and all its versions. Mechanisms and sessions that used it go on."""
    store_of(request).delete(demand_id)
    return Response(status_code=204)


@router.get("/{demand_id}/distribution", response_model=Model)
def get_demand_distribution(request: Request, demand_id: str, query: Versioned) -> Response:
    """The model, which can stand wherever a distribution does. It holds no row of the log."""
    store = store_of(request)
    return Json(store.distribution(store.ready(demand_id, query.version).version_id))


@router.post(
    "/{demand_id}/acceptance", response_model=schemas.Acceptance, openapi_extra=takes("AcceptanceRequest")
)
async def predict_acceptance(request: Request, demand_id: str, query: Versioned) -> Response:
    """The chance that one customer takes each of these prices. Nothing is stored."""
    asked, store = await read_model(request, schemas.AcceptanceRequest), store_of(request)

    def predict() -> list[float]:
        demand = store.load(store.ready(demand_id, query.version).version_id)
        try:
            return demand.acceptance(asked.prices, asked.features, asked.scale)
        except ProblemError as error:
            raise InvalidInput.at(error.faults) from None

    return Json({"acceptance": await run_in_threadpool(predict)})


@router.post(
    "/{demand_id}/versions",
    status_code=201,
    response_model=schemas.StoredDemand,
    openapi_extra={"requestBody": {**TAKES_FILE["requestBody"], "required": False}},
)
async def create_demand_version(
    request: Request, demand_id: str, _: Annotated[schemas.NoQuery, Query()], key: IdempotencyKey = None
) -> Response:
    """Fit again, with the answers in all sessions that used this demand.

    A file in the body adds its rows too. It is read with the options of the first.
    """
    intake: LogIntake = request.state.log_intake
    await run_in_threadpool(store_of(request).ready, demand_id)
    version_id = await intake.submit(request, key, demand_id, awaited=True)
    record = await run_in_threadpool(store_of(request).as_of, version_id)
    location = f"{router.prefix}/{demand_id}?version={record.version}"
    return Json(schemas.demand_body(record), status_code=201, headers={"Location": location})
