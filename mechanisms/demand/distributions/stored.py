"""A reference to a demand that the service keeps. The service puts the model in its place."""

from typing import Annotated, Literal

from pydantic import Field

from mechanisms.fields import Name, Spec


class Stored(Spec):
    """A demand that was fitted by `POST /v1/demands`. The library itself stores none."""

    type: Literal["stored"] = "stored"
    id: Name
    """The demand's id, which starts with `dem_`."""
    version: Annotated[int, Field(strict=True, ge=1, lt=2**31)] | None = None
    """By default the latest at the time of the design or revision."""
