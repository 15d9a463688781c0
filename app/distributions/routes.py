"""These routes need the service's `WorkerPool` as `request.state.pool`."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import APIRouter, FastAPI, Query, Request, Response

from app.distributions import jobs, schemas
from app.distributions.uploads import Uploads
from app.web.bodies import Json
from app.web.repeats import given_once

TAKES_FILE = {
    "requestBody": {
        "required": True,
        "description": "The bytes of a CSV, TSV or xlsx file, under any content type.",
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[dict[str, object]]:
    yield {"uploads": Uploads()}


router = APIRouter(prefix="/v1/distributions", tags=["distributions"], lifespan=_lifespan)


@router.post("/fit", response_model=schemas.FittedDistributions, openapi_extra=TAKES_FILE)
async def fit_distributions(request: Request, options: Annotated[schemas.FitOptions, Query()]) -> Response:
    """Fit distributions to past bids (`value`), offers (`price`, `accepted`) or sales (`price`, `sold`)."""
    uploads: Uploads = request.state.uploads
    return Json(await uploads.answer(request, jobs.fit, given_once(request, options)))


@router.post("/columns", response_model=schemas.FileColumns, openapi_extra=TAKES_FILE)
async def list_columns(request: Request, options: Annotated[schemas.ReadingOptions, Query()]) -> Response:
    """The columns of a file, with examples, to choose from before fitting."""
    uploads: Uploads = request.state.uploads
    given = given_once(request, options)
    del given["decimal"]
    return Json(await uploads.answer(request, jobs.columns, given))


@router.post("/answers", response_model=schemas.FileAnswers, openapi_extra=TAKES_FILE)
async def list_answers(request: Request, options: Annotated[schemas.AnswerOptions, Query()]) -> Response:
    """The words in a column of answers, to sort into `yes` and `no` before fitting."""
    uploads: Uploads = request.state.uploads
    return Json(await uploads.answer(request, jobs.answers, given_once(request, options)))


@router.post("/customers", response_model=schemas.CustomerList, openapi_extra=TAKES_FILE)
async def read_customers(request: Request, options: Annotated[schemas.CustomerOptions, Query()]) -> Response:
    """A list of customers, as a problem's `agents`."""
    uploads: Uploads = request.state.uploads
    return Json(await uploads.answer(request, jobs.customers, given_once(request, options)))
