"""The bodies of the experiment routes."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from app.experiments.records import ExperimentRecord
from app.web.bodies import Body
from app.web.pages import Page
from mechanisms import Uplift
from mechanisms.hosting import LEAST_HOLDOUT, MOST_HOLDOUT, ArmSums, Verdict


class ExperimentRequest(Body):
    name: str | None = Field(None, min_length=1, max_length=200, pattern=r"^[^\x00]*$")
    holdout: float = Field(
        0.5, ge=LEAST_HOLDOUT, le=MOST_HOLDOUT, description="The share of sales at today's prices."
    )


class ExperimentArm(BaseModel):
    sessions: int = Field(description="How many were started, erased ones included.")
    counted: int = Field(description="Those that have ended, as have all that were started before them.")
    mean_value: float | None = Field(description="Of those counted.")


class ExperimentArms(BaseModel):
    policy: ExperimentArm
    baseline: ExperimentArm


class Experiment(BaseModel):
    """Sales at a mechanism's prices, beside sales at today's."""

    id: str
    name: str | None
    holdout: float
    currency: str | None = Field(description="With `side`, that of its first session, which all must share.")
    side: Literal["sell", "buy"] | None
    arms: ExperimentArms
    uplift: Uplift | None = Field(description="Null until ten sales are counted in each arm.")
    expected_uplift: float | None = Field(description="The mean gain that its sessions' mechanisms stated.")
    verdict: Verdict = Field(description="Whether the interval lies above 0, below it, or around it.")
    sessions_needed: int | None = Field(
        description="About how many more must be counted until a verdict, if the stated gain is true. "
        "Null if no gain is stated."
    )
    held_up_by: str | None = Field(description="An active session that keeps later, ended ones uncounted.")
    created_at: datetime


class UpliftPoint(BaseModel):
    counted: int
    mean: float
    low: float
    high: float


class ExperimentPage(Page[Experiment]):
    """Experiments, newest first."""


class UpliftPage(Page[UpliftPoint]):
    """The interval as sales were counted, oldest first."""


def experiment_body(record: ExperimentRecord, held_up_by: str | None) -> dict[str, Any]:
    return {
        "id": record.id,
        "name": record.name,
        "holdout": record.holdout,
        "currency": record.currency,
        "side": record.side,
        "arms": {
            "policy": _arm_body(record.sessions - record.baseline_sessions, record.policy),
            "baseline": _arm_body(record.baseline_sessions, record.baseline),
        },
        "uplift": uplift.model_dump() if (uplift := record.uplift) else None,
        "expected_uplift": record.expected_uplift,
        "verdict": record.verdict,
        "sessions_needed": record.sessions_needed,
        "held_up_by": held_up_by,
        "created_at": record.created_at,
    }


def _arm_body(sessions: int, sums: ArmSums) -> dict[str, Any]:
    return {"sessions": sessions, "counted": int(sums.sales), "mean_value": sums.mean_value}
