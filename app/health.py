"""The routes that supervisors and monitoring ask. They need no API key."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from sqlalchemy import text

from app import metrics
from app.database import Database

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def check_liveness() -> dict[str, str]:
    """Answers whenever the process does, even while the solver warms up."""
    return {"status": "ok"}


@router.get("/readyz")
def check_readiness(request: Request) -> dict[str, str]:
    """200 when the database can be read, and 503 when it cannot."""
    database: Database = request.state.database
    with database.read() as connection:
        connection.execute(text("SELECT version_num FROM alembic_version")).all()
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics() -> Response:
    """Prometheus metrics, added up over this server's API processes."""
    return Response(metrics.exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
