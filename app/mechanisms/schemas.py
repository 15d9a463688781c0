"""The bodies of the mechanism routes. The models describe them; the functions write them."""

import json
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

import mechanisms
from app.mechanisms.store import MechanismRecord
from app.web.bodies import Body, Seed, member_key
from app.web.pages import Page


class SimulationRequest(Body):
    runs: int = Field(1000, ge=1, le=1_000_000, description="How many whole sales to simulate.")
    seed: Seed = 0


class Mechanism(mechanisms.Report):
    """A designed mechanism, with what it is expected and assured to earn."""

    id: str
    status: Literal["ready"]
    created_at: datetime


class MechanismPage(Page[Mechanism]):
    """Mechanisms, newest first."""


class _Named(BaseModel):
    agent: str | None = Field(None, description="The member again, in a pricing problem.")
    element: str | None = Field(None, description="The member again, in other problems.")


class RelaxationOffer(mechanisms.RelaxedOffer, _Named):
    """An offer that the relaxation makes with probability x."""


class RelaxationPage(Page[RelaxationOffer]):
    value: float = Field(description="The relaxation's optimum.")
    capacities: list[mechanisms.CapacityValue]


class SimulatedMember(mechanisms.MemberStatistics, _Named):
    """How one member fared."""


class SimulationResult(mechanisms.Simulation):
    members: list[SimulatedMember]  # type: ignore[assignment]


def mechanism_body(record: MechanismRecord) -> dict[str, Any]:
    return {
        "id": record.id,
        "kind": record.kind,
        "name": record.name,
        "status": record.status,
        "created_at": record.created_at,
        **json.loads(record.report),
    }


def member_body(kind: str, item: mechanisms.RelaxedOffer | mechanisms.MemberStatistics) -> dict[str, Any]:
    """The library's own fields, and the member under the name that sessions use."""
    return {member_key(kind): item.member, **item.model_dump()}


def simulation_body(kind: str, simulation: mechanisms.Simulation) -> dict[str, Any]:
    members = [member_body(kind, member) for member in simulation.members]
    return {**simulation.model_dump(exclude={"members"}), "members": members}
