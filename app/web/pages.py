"""Pages of a list. A cursor is the position of the last item seen, and is opaque to clients."""

from collections.abc import Iterable
from itertools import islice
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Query
from pydantic import BaseModel, ConfigDict, Field

Item = TypeVar("Item")


class Page(BaseModel, Generic[Item]):
    data: list[Item]
    next_cursor: str | None = Field(description="Pass as `cursor` for the next page; null on the last.")


class PageRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limit: int = Field(100, ge=1, le=1000)
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,18}$", description="A page's `next_cursor`.")

    @property
    def position(self) -> int:
        """Where the previous page stopped; 0 for the first page."""
        return int(self.cursor or 0)

    @property
    def lookahead(self) -> int:
        """How many items to fetch: one beyond the page shows whether another follows."""
        return self.limit + 1

    def of(self, items: Iterable[tuple[int, Any]]) -> dict[str, Any]:
        """The page, from the (position, item) pairs that follow the cursor."""
        fetched = list(islice(items, self.lookahead))
        shown = fetched[: self.limit]
        next_cursor = str(shown[-1][0]) if len(fetched) > self.limit else None
        return {"data": [item for _, item in shown], "next_cursor": next_cursor}


Paging = Annotated[PageRequest, Query()]
