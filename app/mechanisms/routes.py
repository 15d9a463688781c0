from functools import partial

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.mechanisms import schemas
from app.mechanisms.designer import Designer
from app.mechanisms.store import MechanismStore
from app.web.bodies import Json, created, read_bytes, read_model
from app.web.openapi import content, takes
from app.web.pages import Paging
from app.workers import jobs
from app.workers.pool import WorkerPool

PROBLEM_BYTES = 256 * 1024 * 1024

router = APIRouter(prefix="/v1/mechanisms", tags=["mechanisms"])


def store_of(request: Request) -> MechanismStore:
    store: MechanismStore = request.state.mechanisms
    return store


@router.post("", status_code=201, response_model=schemas.Mechanism, openapi_extra=takes("Problem"))
async def create_mechanism(request: Request) -> Response:
    """Design a mechanism for a problem."""
    designer: Designer = request.state.designer
    record = await designer.design(await read_bytes(request, PROBLEM_BYTES))
    return created(schemas.mechanism_body(record), under=router.prefix)


@router.get("", response_model=schemas.MechanismPage)
def list_mechanisms(request: Request, page: Paging) -> Response:
    records = store_of(request).newest(before=page.position, limit=page.lookahead)
    return Json(page.of((serial, schemas.mechanism_body(record)) for serial, record in records))


@router.get("/{mechanism_id}", response_model=schemas.Mechanism)
def get_mechanism(request: Request, mechanism_id: str) -> Response:
    return Json(schemas.mechanism_body(store_of(request).get(mechanism_id)))


@router.delete("/{mechanism_id}", status_code=204)
def delete_mechanism(request: Request, mechanism_id: str) -> Response:
    """Refused with 409 while a session is active. Ended sessions stay readable."""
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
    """The offers with x > 0, and what one more unit of each capacity is worth."""
    store = store_of(request)
    kind = store.get(mechanism_id).kind
    relaxation = store.load(mechanism_id).relaxation
    offers = (schemas.member_body(kind, offer) for offer in relaxation.offers()[page.position :])
    capacities = [capacity.model_dump() for capacity in relaxation.capacities]
    listed = page.of(enumerate(offers, start=page.position + 1))
    return Json({**listed, "value": relaxation.value, "capacities": capacities})


@router.post(
    "/{mechanism_id}/simulations",
    response_model=schemas.SimulationResult,
    openapi_extra=takes("SimulationRequest", required=False),
)
async def simulate_mechanism(request: Request, mechanism_id: str) -> Response:
    """Play the policy against buyers drawn from the problem's distributions. Nothing is stored."""
    asked = await read_model(request, schemas.SimulationRequest)
    store = store_of(request)
    record = await run_in_threadpool(store.get, mechanism_id)
    policy = await run_in_threadpool(store.document, mechanism_id, "policy")
    pool: WorkerPool = request.state.pool
    simulation = await pool.run(partial(jobs.simulate, policy, asked.runs, asked.seed))
    return Json(await run_in_threadpool(schemas.simulation_body, record.kind, simulation))
