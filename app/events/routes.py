from datetime import datetime
from typing import Any

import msgspec
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from app.events.store import EventStore
from app.web.bodies import Json
from app.web.pages import Paging

router = APIRouter(prefix="/v1", tags=["events"])


class Event(BaseModel):
    id: str
    type: str = Field(description="Such as `offer.made`, `session.completed` or `mechanism.ready`.")
    timestamp: datetime
    data: dict[str, Any] = Field(description="The offer, session or mechanism, as it was then.")


class EventPage(BaseModel):
    """Events, oldest first."""

    data: list[Event]
    next_cursor: str = Field(description="Never null: keep it, and ask again later.")


@router.get("/events", response_model=EventPage)
def list_events(request: Request, page: Paging) -> Response:
    """Whoever follows the cursor sees every event exactly once, and each session's in order."""
    events: EventStore = request.state.events
    found = events.after(page.position, page.limit)
    cursor = found[-1][0] if found else page.position
    return Json({"data": [msgspec.Raw(body) for _, body in found], "next_cursor": str(cursor)})
