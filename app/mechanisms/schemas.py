"""The bodies of the mechanism routes. The models describe them; the functions write them."""

import json
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

import mechanisms
from app.errors import encodable
from app.mechanisms.store import MechanismRecord
from app.web.bodies import Body, Seed
from app.web.failures import ErrorDetails
from app.web.pages import Page
from mechanisms.hosting import SIMULATION_RUNS


class SimulationRequest(Body):
    runs: int | None = Field(
        None,
        ge=1,
        le=SIMULATION_RUNS,
        description="How many whole sales to simulate. By default 1,000, or fewer if the policy is costly.",
    )
    seed: Seed = 0


class PinnedDemand(BaseModel):
    id: str
    version: int


class Mechanism(mechanisms.Report):
    """A designed mechanism, with what it is expected and assured to earn."""

    id: str
    status: Literal["ready"]
    created_at: datetime
    demands: list[PinnedDemand] = Field(description="The stored demands that its problem names.")


class Progress(BaseModel):
    stage: str
    share: float = Field(description="Roughly how much of the work is done, from 0 to 1.")


class _Unready(BaseModel):
    id: str
    kind: str | None = Field(description="With `name`, null if the problem is over 16 KiB.")
    name: str | None
    created_at: datetime


class DesigningMechanism(_Unready):
    status: Literal["designing"]
    progress: Progress


class FailedMechanism(_Unready):
    status: Literal["failed"]
    error: ErrorDetails


AnyMechanism = Mechanism | DesigningMechanism | FailedMechanism


class MechanismPage(Page[AnyMechanism]):
    """Mechanisms, newest first."""


class _Named(BaseModel):
    agent: str | None = Field(None, description="The member again, in a pricing problem.")
    element: str | None = Field(None, description="The member again, in other problems.")


class RelaxationOffer(mechanisms.RelaxedOffer, _Named):
    """An offer that the relaxation makes with probability x."""


class RelaxationPage(Page[RelaxationOffer]):
    value: float = Field(description="The relaxation's optimum.")
    capacities: list[mechanisms.CapacityValue]


class UnitGainPage(Page[mechanisms.UnitGain]):
    """Capacities, by falling dual price."""


class SimulatedMember(mechanisms.MemberStatistics, _Named):
    """How one member fared."""


class SimulationResult(mechanisms.Simulation):
    members: list[SimulatedMember]  # type: ignore[assignment]


def mechanism_body(record: MechanismRecord) -> dict[str, Any]:
    return {
        "id": record.id,
        "kind": record.kind or None,
        "name": record.name,
        "status": record.status,
        "created_at": record.created_at,
        # Through the model, so that a report stored by an earlier release has today's fields.
        **(mechanisms.Report.model_validate_json(record.report).model_dump() if record.report else {}),
        **({"demands": json.loads(record.demands or "[]")} if record.report else {}),
        **({"progress": json.loads(record.progress)} if record.progress else {}),
        **({"error": encodable(json.loads(record.error))} if record.error else {}),
    }
