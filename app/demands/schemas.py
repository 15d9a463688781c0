"""The bodies and queries of the demand routes."""

import json
from datetime import datetime
from typing import Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.demands.store import DemandRecord
from app.distributions.schemas import FitOptions
from app.errors import encodable
from app.mechanisms.schemas import Progress
from app.web.bodies import Body
from app.web.failures import ErrorDetails
from app.web.pages import Page
from mechanisms.hosting import DemandReport, Features, Money, Scale


class DemandOptions(FitOptions):
    by: ClassVar[None] = None  # type: ignore[assignment,misc]  # features take its place
    name: str | None = Field(None, max_length=200, pattern=r"^[^\x00]*$", description="Your own name for it.")
    features: list[str] = Field(
        default_factory=list,
        description="Columns of numbers or words that are known before an offer is made.",
    )


class NoQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")


class VersionQuery(NoQuery):
    version: int | None = Field(None, ge=1, lt=2**31, description="By default the latest.")


class AcceptanceRequest(Body):
    prices: list[Money]
    features: Features | None = Field(None, description="Without any, a customer like those in the log.")
    scale: Scale | None = Field(None, description="The customer's price level.")


class Acceptance(BaseModel):
    acceptance: list[float] = Field(description="The chance of a yes at each price.")


class _Named(BaseModel):
    id: str
    name: str | None
    options: dict[str, Any] = Field(description="How its files are read.")
    created_at: datetime


class StoredDemand(_Named):
    """A model of demand, as of one version."""

    status: Literal["ready"]
    version: int
    fitted_at: datetime = Field(description="When this version was asked for.")
    report: DemandReport


class FittingDemand(_Named):
    status: Literal["fitting"]
    progress: Progress


class FailedDemand(_Named):
    status: Literal["failed"]
    error: ErrorDetails


AnyDemand = StoredDemand | FittingDemand | FailedDemand


class DemandPage(Page[AnyDemand]):
    """Demands at their latest versions, newest first."""


def demand_body(record: DemandRecord) -> dict[str, Any]:
    body = {
        "id": record.id,
        "name": record.name,
        "status": record.status,
        "options": json.loads(record.options),
        "created_at": record.created_at,
    }
    if record.report:
        return body | {
            "version": record.version,
            "fitted_at": record.fitted_at,
            "report": json.loads(record.report),
        }
    if record.error:
        return body | {"error": encodable(json.loads(record.error))}
    return body | {"progress": json.loads(record.progress or "{}")}
