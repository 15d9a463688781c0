"""Settings, read from the environment."""

import base64
import logging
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
_SECRET_BYTES = range(24, 65)  # as Standard Webhooks asks
PATH_PREFIX = re.compile(r"(/[\w~%@+-][\w.~%@+-]{0,99}){0,20}", re.ASCII)


@dataclass(frozen=True)
class Webhook:
    url: str = field(repr=False)
    keys: tuple[bytes, ...] = field(repr=False)  # several during a rotation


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


def warn_of_weak_settings(settings: Settings) -> None:
    for number, key in enumerate(settings.webhook.keys if settings.webhook else (), start=1):
        if len(key) not in _SECRET_BYTES:
            logging.getLogger(__name__).warning(
                "Secret %d in OFFERLINE_WEBHOOK_SECRET is too %s: it has %d bytes, and Standard Webhooks asks"
                " for 24 to 64. Make one with: echo whsec_$(openssl rand -base64 32)",
                number,
                "short" if len(key) < _SECRET_BYTES.start else "long",
                len(key),
            )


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
    return Webhook(url, tuple(map(_webhook_key, secret.replace(",", " ").split() or [secret])))


def _webhook_key(secret: str) -> bytes:
    digits = secret.removeprefix("whsec_").rstrip("=")
    try:
        key = base64.b64decode(digits + "=" * (-len(digits) % 4), validate=True)
    except ValueError:
        key = b""
    if not (key and secret.startswith("whsec_")):
        raise SetupError(
            "OFFERLINE_WEBHOOK_SECRET must be whsec_ and then random bytes in base64,"
            " or several of those with commas between them"
        )
    return key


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
