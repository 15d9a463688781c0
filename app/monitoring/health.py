"""The routes that supervisors and monitoring ask. They need no API key."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from sqlalchemy import false, update

from app.monitoring import metrics
from app.monitoring.backlog import Backlog
from app.storage.database import Database
from app.storage.schema import feed

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def check_liveness() -> dict[str, str]:
    """Answers whenever the process does, even while the solver warms up."""
    return {"status": "ok"}


@router.get("/readyz")
def check_readiness(request: Request) -> dict[str, str]:
    """200 when the database can be written, and 503 when it cannot."""
    database: Database = request.state.database
    with database.write() as connection:
        connection.execute(update(feed).where(false()).values(last_position=0))  # it waits for no row
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """Prometheus metrics, added up over this server's API processes."""
    return Response(metrics.exposition(Backlog(request.state.database)), media_type=CONTENT_TYPE_PLAIN_0_0_4)
