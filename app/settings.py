"""Settings, read from the environment."""

import os
from dataclasses import dataclass, field
from ipaddress import ip_address

from platformdirs import user_data_path
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from app.errors import SetupError

METRICS_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
OPEN_ACCESS_VARIABLE = "OFFERLINE_ALLOW_UNAUTHENTICATED"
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
    shutdown_seconds: int
    allow_unauthenticated: bool
    api_keys: tuple[str, ...] = field(repr=False)

    @classmethod
    def from_environment(cls) -> "Settings":
        settings = cls(
            database_url=database_url(os.environ.get("OFFERLINE_DATABASE_URL")),
            solver_processes=_positive_integer("OFFERLINE_SOLVER_PROCESSES", default=2),
            design_seconds=_positive_integer("OFFERLINE_DESIGN_SECONDS", default=600),
            design_memory_mib=_positive_integer("OFFERLINE_DESIGN_MEMORY_MIB", default=4096),
            queued_designs=_positive_integer("OFFERLINE_QUEUED_DESIGNS", default=100),
            external_workers=_choice("OFFERLINE_DESIGNER", "local", "queue") == "queue",
            shutdown_seconds=_positive_integer("OFFERLINE_SHUTDOWN_SECONDS", default=20),
            allow_unauthenticated=_choice(OPEN_ACCESS_VARIABLE, "0", "1") == "1",
            api_keys=_api_keys(os.environ.get("OFFERLINE_API_KEYS", "")),
        )
        if settings.external_workers and settings.database_url.drivername == "sqlite":
            raise SetupError("OFFERLINE_DESIGNER=queue: the design queue needs PostgreSQL")
        return settings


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


def is_loopback(host: str) -> bool:
    """Decided from the text alone: what another name resolves to is up to whoever owns it."""
    if host.lower() in ("127.0.0.1", "localhost"):
        return True
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return False


def _api_keys(text: str) -> tuple[str, ...]:
    keys = tuple(filter(None, map(str.strip, text.split(","))))
    if text and not keys:  # such as "$OLD,$NEW" with neither set, which must not open the service
        raise SetupError("OFFERLINE_API_KEYS is set, but holds no key")
    if not all(key.isascii() and key.isprintable() for key in keys):
        raise SetupError("OFFERLINE_API_KEYS must be printable ASCII, to fit in a header")
    return keys


def _positive_integer(name: str, *, default: int) -> int:
    text = os.environ.get(name) or str(default)
    if not text.isdecimal() or int(text) < 1:
        raise SetupError(f"{name} must be a whole number of at least 1, not {text!r}")
    return int(text)


def _choice(name: str, default: str, *others: str) -> str:
    if (text := os.environ.get(name) or default) not in (default, *others):
        raise SetupError(f"{name} must be one of {', '.join((default, *others))}, not {text!r}")
    return text
