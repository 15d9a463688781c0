"""Settings, read from the environment."""

import os
from dataclasses import dataclass, field

from platformdirs import user_data_path
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from app.errors import SetupError

DRIVERS = {
    "sqlite": "sqlite",
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "postgresql+psycopg": "postgresql+psycopg",
}


@dataclass(frozen=True)
class Settings:
    database_url: URL
    solver_processes: int
    design_seconds: int
    design_memory_mib: int
    queued_designs: int
    external_workers: bool
    api_keys: tuple[str, ...] = field(repr=False)

    @classmethod
    def from_environment(cls) -> "Settings":
        return cls(
            database_url=database_url(os.environ.get("OFFERLINE_DATABASE_URL")),
            solver_processes=_positive_integer("OFFERLINE_SOLVER_PROCESSES", default=2),
            design_seconds=_positive_integer("OFFERLINE_DESIGN_SECONDS", default=600),
            design_memory_mib=_positive_integer("OFFERLINE_DESIGN_MEMORY_MIB", default=4096),
            queued_designs=_positive_integer("OFFERLINE_QUEUED_DESIGNS", default=100),
            external_workers=_choice("OFFERLINE_DESIGNER", "local", "queue") == "queue",
            api_keys=tuple(filter(None, map(str.strip, os.environ.get("OFFERLINE_API_KEYS", "").split(",")))),
        )


def database_url(text: str | None) -> URL:
    if not text:
        return URL.create("sqlite", database=str(user_data_path("offerline") / "offerline.db"))
    try:
        url = make_url(text)
        url = url.set(drivername=DRIVERS[url.drivername])
    except (ArgumentError, KeyError, ValueError):
        # The value is not echoed: it may hold a password.
        raise SetupError(
            "OFFERLINE_DATABASE_URL must look like sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME"
        ) from None
    if url.drivername == "sqlite" and url.database in (None, "", ":memory:"):
        raise SetupError("OFFERLINE_DATABASE_URL must name a file: SQLite in memory would lose sales")
    return url


def _positive_integer(name: str, *, default: int) -> int:
    text = os.environ.get(name) or str(default)
    if not text.isdecimal() or int(text) < 1:
        raise SetupError(f"{name} must be a whole number of at least 1, not {text!r}")
    return int(text)


def _choice(name: str, default: str, *others: str) -> str:
    if (text := os.environ.get(name) or default) not in (default, *others):
        raise SetupError(f"{name} must be one of {', '.join((default, *others))}, not {text!r}")
    return text
