from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.experiments import schemas
from app.experiments.store import ExperimentStore
from app.web.bodies import Json, created, read_model
from app.web.claims import IdempotencyKey, claim_of
from app.web.openapi import takes
from app.web.pages import Paging

router = APIRouter(prefix="/v1/experiments", tags=["experiments"])


def store_of(request: Request) -> ExperimentStore:
    store: ExperimentStore = request.state.experiments
    return store


@router.post(
    "",
    status_code=201,
    response_model=schemas.Experiment,
    openapi_extra=takes("ExperimentRequest", required=False),
)
async def create_experiment(request: Request, key: IdempotencyKey = None) -> Response:
    """Compare sales at a mechanism's prices with sales at today's. Sessions join it as they are started."""
    asked, store = await read_model(request, schemas.ExperimentRequest), store_of(request)
    claim = claim_of(request, key, asked.model_dump_json().encode())
    reading = await run_in_threadpool(lambda: store.get(store.add(asked.name, asked.holdout, claim)))
    return created(schemas.experiment_body(*reading), under=router.prefix)


@router.get("", response_model=schemas.ExperimentPage)
def list_experiments(request: Request, page: Paging) -> Response:
    readings = store_of(request).newest(before=page.position, limit=page.lookahead)
    return Json(page.of((each.serial, schemas.experiment_body(each, held)) for each, held in readings))


@router.get("/{experiment_id}", response_model=schemas.Experiment)
def get_experiment(request: Request, experiment_id: str) -> Response:
    """Read it as often as you like, and stop when you like: the interval allows for that."""
    return Json(schemas.experiment_body(*store_of(request).get(experiment_id)))


@router.delete("/{experiment_id}", status_code=204)
def delete_experiment(request: Request, experiment_id: str) -> Response:
    """Erase its figures. Its sessions must have ended, and they stay."""
    store_of(request).delete(experiment_id)
    return Response(status_code=204)


@router.get("/{experiment_id}/history", response_model=schemas.UpliftPage)
def get_experiment_history(request: Request, experiment_id: str, page: Paging) -> Response:
    """Up to 200 evenly spaced readings of the interval. The last is the present one."""
    points = (each for each in store_of(request).history(experiment_id) if each[0] > page.position)
    names = schemas.UpliftPoint.model_fields
    return Json(page.of((each[0], dict(zip(names, each, strict=True))) for each in points))
