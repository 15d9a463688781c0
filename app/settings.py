"""Settings, read from the environment."""

import base64
import os
import re
from dataclasses import dataclass, field
from ipaddress import ip_address
from urllib.parse import urlsplit

from sqlalchemy import URL

from app.errors import SetupError
from app.storage.database_url import database_url

METRICS_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
OPEN_ACCESS_VARIABLE = "OFFERLINE_ALLOW_UNAUTHENTICATED"
FEWEST_EVENT_DAYS = 30  # the API promises this long, so a reader of the feed can catch up after an outage
PATH_PREFIX = re.compile(r"(/[\w~%@+-][\w.~%@+-]{0,99}){0,20}", re.ASCII)


@dataclass(frozen=True)
class Webhook:
    url: str = field(repr=False)
    key: bytes = field(repr=False)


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
    event_days: int
    session_days: int | None
    webhook: Webhook | None
    root_path: str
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
            event_days=_days("OFFERLINE_EVENT_RETENTION_DAYS", FEWEST_EVENT_DAYS) or FEWEST_EVENT_DAYS,
            session_days=_days("OFFERLINE_SESSION_RETENTION_DAYS", 1),
            webhook=_webhook(
                os.environ.get("OFFERLINE_WEBHOOK_URL"), os.environ.get("OFFERLINE_WEBHOOK_SECRET")
            ),
            root_path=_root_path(os.environ.get("OFFERLINE_ROOT_PATH", "")),
            api_keys=_api_keys(os.environ.get("OFFERLINE_API_KEYS", "")),
        )
        if settings.external_workers and settings.database_url.drivername == "sqlite":
            raise SetupError("OFFERLINE_DESIGNER=queue: the design queue needs PostgreSQL")
        return settings


def is_loopback(host: str) -> bool:
    """Decided from the text alone: what another name resolves to is up to whoever owns it."""
    if host.lower() in ("127.0.0.1", "localhost"):
        return True
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return False


def _root_path(text: str) -> str:
    if not PATH_PREFIX.fullmatch(text := text.rstrip("/")):
        raise SetupError(f"OFFERLINE_ROOT_PATH must be a path such as /pricing, not {text!r}")
    return text


def _api_keys(text: str) -> tuple[str, ...]:
    keys = tuple(filter(None, map(str.strip, text.split(","))))
    if text and not keys:  # such as "$OLD,$NEW" with neither set, which must not open the service
        raise SetupError("OFFERLINE_API_KEYS is set, but holds no key")
    if not all(key.isascii() and key.isprintable() for key in keys):
        raise SetupError("OFFERLINE_API_KEYS must be printable ASCII, to fit in a header")
    return keys


def _webhook(url: str | None, secret: str | None) -> Webhook | None:
    """Neither value is echoed."""
    if not url and not secret:
        return None
    if not url or not secret:
        raise SetupError("set both OFFERLINE_WEBHOOK_URL and OFFERLINE_WEBHOOK_SECRET, or neither")
    try:
        parts = urlsplit(url)
        is_address = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_address = False
    if not is_address:
        raise SetupError("OFFERLINE_WEBHOOK_URL must be an http:// or https:// address")
    try:
        key = base64.b64decode(
            secret.removeprefix("whsec_").rstrip("=") + "=" * (-len(secret[6:].rstrip("=")) % 4),
            validate=True,
        )
    except ValueError:
        key = b""
    if not (key and secret.startswith("whsec_")):
        raise SetupError("OFFERLINE_WEBHOOK_SECRET must be whsec_ and then random bytes in base64")
    return Webhook(url, key)


def _days(name: str, fewest: int) -> int | None:
    if not os.environ.get(name):
        return None
    if not fewest <= (days := _positive_integer(name, default=fewest)) <= 36_500:
        raise SetupError(f"{name} must be from {fewest} to 36500, not {days}")
    return days


def _positive_integer(name: str, *, default: int) -> int:
    text = os.environ.get(name) or str(default)
    if not text.isdecimal() or int(text) < 1:
        raise SetupError(f"{name} must be a whole number of at least 1, not {text!r}")
    return int(text)


def _choice(name: str, default: str, *others: str) -> str:
    if (text := os.environ.get(name) or default) not in (default, *others):
        raise SetupError(f"{name} must be one of {', '.join((default, *others))}, not {text!r}")
    return text
