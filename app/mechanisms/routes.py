import re
from typing import Annotated, Any

from fastapi import APIRouter, Header, Request, Response
from starlette.concurrency import run_in_threadpool

from app.mechanisms import schemas
from app.mechanisms.intake import Intake
from app.mechanisms.relaxations import Relaxations
from app.mechanisms.simulator import Simulator
from app.mechanisms.store import MechanismStore
from app.web.bodies import Json, created, read_model
from app.web.claims import IdempotencyKey
from app.web.openapi import content, takes
from app.web.pages import Paging
from app.workers import jobs

Prefer = Annotated[
    str | None, Header(alias="Prefer", description="`respond-async` gives 202 at once; then poll `Location`.")
]

DESIGNING: dict[int | str, dict[str, Any]] = {
    202: {"model": schemas.AnyMechanism, "description": "Accepted, to be designed."}
}

router = APIRouter(prefix="/v1/mechanisms", tags=["mechanisms"])


def store_of(request: Request) -> MechanismStore:
    store: MechanismStore = request.state.mechanisms
    return store


@router.post(
    "",
    status_code=201,
    response_model=schemas.Mechanism,
    responses=DESIGNING,
    openapi_extra=takes("Problem"),
)
async def create_mechanism(request: Request, key: IdempotencyKey = None, prefer: Prefer = None) -> Response:
    """Design a mechanism for a problem."""
    intake: Intake = request.state.intake
    at_once = wants_answer_at_once(request)
    return await designed(request, await intake.submit(request, key, awaited=not at_once), at_once)


def wants_answer_at_once(request: Request) -> bool:
    preferences = ",".join(request.headers.getlist("prefer")).lower()  # the header can be repeated
    return re.search(r"(^|,)\s*respond-async\s*($|[,;])", preferences) is not None


async def designed(request: Request, mechanism_id: str, at_once: bool) -> Response:
    record = await run_in_threadpool(store_of(request).get, mechanism_id)
    return accepted_or_created(schemas.mechanism_body(record), router.prefix, at_once)


def accepted_or_created(resource: dict[str, Any], under: str, at_once: bool) -> Response:
    response = created(resource, under=under)
    if at_once:
        response.headers["Preference-Applied"] = "respond-async"
    if at_once or resource["status"] != "ready":
        response.status_code = 202
    return response


@router.get("", response_model=schemas.MechanismPage)
def list_mechanisms(request: Request, page: Paging) -> Response:
    records = store_of(request).newest(before=page.position, limit=page.lookahead)
    return Json(page.of((serial, schemas.mechanism_body(record)) for serial, record in records))


@router.get("/{mechanism_id}", response_model=schemas.AnyMechanism)
def get_mechanism(request: Request, mechanism_id: str) -> Response:
    return Json(schemas.mechanism_body(store_of(request).get(mechanism_id)))


@router.delete("/{mechanism_id}", status_code=204)
def delete_mechanism(request: Request, mechanism_id: str) -> Response:
    """Stops a design. Refused with 409 while a session is active. Ended sessions stay readable."""
    store_of(request).delete(mechanism_id)
    return Response(status_code=204)


@router.get("/{mechanism_id}/problem", responses={200: content("Problem")})
def get_problem(request: Request, mechanism_id: str) -> Response:
    """The problem as it was posted."""
    return Json(store_of(request).document(mechanism_id, "problem"))


@router.get("/{mechanism_id}/policy", response_model=dict[str, object])
def get_policy(request: Request, mechanism_id: str) -> Response:
    """The versioned document that `mechanisms.Mechanism.from_json` loads."""
    return Json(store_of(request).document(mechanism_id, "policy"))


@router.get("/{mechanism_id}/relaxation", response_model=schemas.RelaxationPage)
def get_relaxation(request: Request, mechanism_id: str, page: Paging) -> Response:
    """The offers with x > 0, and the dual price of each capacity."""
    relaxations: Relaxations = request.state.relaxations
    return Json(relaxations.page(mechanism_id, page))


@router.get("/{mechanism_id}/unit-gains", response_model=schemas.UnitGainPage)
async def list_unit_gains(request: Request, mechanism_id: str, page: Paging) -> Response:
    """What one more unit of each of the 12 most valuable capacities adds to the policy's value."""
    simulator: Simulator = request.state.simulator
    with simulator.place():
        await run_in_threadpool(store_of(request).ready, mechanism_id)
        gains = await simulator.on_documents(jobs.list_unit_gains, mechanism_id, "policy")
    return Json(page.of(enumerate(gains[page.position :], start=page.position + 1)))


@router.post(
    "/{mechanism_id}/simulations",
    response_model=schemas.SimulationResult,
    openapi_extra=takes("SimulationRequest", required=False),
)
async def simulate_mechanism(request: Request, mechanism_id: str) -> Response:
    """Play the policy against buyers drawn from the problem's distributions. Nothing is stored."""
    simulator: Simulator = request.state.simulator
    with simulator.place():
        asked = await read_model(request, schemas.SimulationRequest)
        await run_in_threadpool(store_of(request).ready, mechanism_id)
        return Json(await simulator.run(mechanism_id, asked.runs, asked.seed))
