"""A query parameter that is given twice would otherwise keep its last value in silence."""

from typing import Any

from fastapi import Request
from pydantic import BaseModel

from app.errors import InvalidInput


def given_once(request: Request, options: BaseModel) -> dict[str, Any]:
    """The options as keywords. Only those that are lists may be repeated."""
    given = options.model_dump()
    if faults := [
        (f"/{name}", "is given more than once, but takes one value")
        for name, value in given.items()
        if not isinstance(value, list) and len(request.query_params.getlist(name)) > 1
    ]:
        raise InvalidInput.at(faults)
    return given
