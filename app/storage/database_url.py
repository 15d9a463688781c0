"""The one place that reads a database's URL. No message here quotes it, as it may hold a password."""

import re
from typing import Any
from urllib.parse import unquote

from platformdirs import user_data_path
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from app.errors import SetupError

_DRIVER = "postgresql+psycopg"
_PLAIN_SCHEMES = ("postgres", "postgresql")
_FORMS = "OFFERLINE_DATABASE_URL must look like sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME"
_SECOND_AT = (
    "OFFERLINE_DATABASE_URL has a second @. In a password or a name, escape @ as %40, / as %2F and ? as %3F;"
    " or put the password in PGPASSWORD"
)
_DEFAULTS = {
    "connect_timeout": "5",
    # So that a connection to a host that has vanished ends, even while it is idle.
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
}


def database_url(text: str | None) -> URL:
    if not text:
        return URL.create("sqlite", database=str(user_data_path("offerline") / "offerline.db"))
    if not text.startswith("sqlite:"):
        _require_one_at_sign(text)
        connection_settings(url := _as_sqlalchemy_reads(text) or _as_libpq_reads(text))
        return url
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise SetupError(_FORMS) from None
    if url.database in (None, "", ":memory:"):
        raise SetupError("OFFERLINE_DATABASE_URL must name a file: SQLite in memory would lose sales")
    return url


def _require_one_at_sign(text: str) -> None:
    """After an @ in a password, its rest would be read as the host and the name, which errors quote."""
    if credentials := re.match(r"[\w+]+://[^:/]*:[^@]*@", text):
        place, _, query = text[credentials.end() :].partition("?")
        if "@" in place or any("@" in each.partition("=")[0] for each in query.split("&")):
            raise SetupError(_SECOND_AT)


def _as_sqlalchemy_reads(text: str) -> URL | None:
    """It takes a raw space or slash in a password, and a repeated `host`, which libpq does not."""
    scheme = text.partition("://")[0]
    if scheme not in (*_PLAIN_SCHEMES, _DRIVER):
        return None
    start = text.find("?", text.find("@") + 1 if re.match(r"[^/]*//[^/?]*:[^@]*@", text) else 0)
    if (
        scheme in _PLAIN_SCHEMES and start >= 0
    ):  # to libpq a plus is a plus, though "-c+" can only mean a space
        parts = (
            each if each.startswith("options=-c+") else each.replace("+", "%2B")
            for each in text[start + 1 :].split("&")
        )
        text = f"{text[:start]}?{'&'.join(parts)}"
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        return None
    return (
        None if "," in (url.host or "") else url.set(drivername=_DRIVER, host=url.host and unquote(url.host))
    )


def _as_libpq_reads(text: str) -> URL:
    """Several hosts before the path, or the form `host=db dbname=sales`."""
    import psycopg

    try:
        parts = psycopg.conninfo.conninfo_to_dict(text.replace(f"{_DRIVER}://", "postgresql://", 1))
    except (psycopg.Error, ValueError):
        raise SetupError(_FORMS) from None
    found = {name: str(value) for name, value in parts.items()}
    hosts, ports = found.get("host", "").count(",") + 1, found.pop("port", "")
    if ports.strip(","):
        found["port"] = ports if "," in ports else ",".join([ports] * hosts)
    user, password, name = (found.pop(key, None) for key in ("user", "password", "dbname"))
    return URL.create(_DRIVER, user, password, database=name, query=found)


def connection_settings(url: URL) -> dict[str, Any]:
    """What psycopg connects with, for the service and for the queue alike."""
    import psycopg

    try:
        given = {name: str(value) for name, value in url.get_dialect()().create_connect_args(url)[1].items()}
        psycopg.conninfo.make_conninfo(**given)
        int(given.get("connect_timeout", 0))
    except (ArgumentError, psycopg.Error, ValueError):
        raise SetupError(
            f"{_FORMS}, with only libpq's parameters and whole numbers for ports and times"
        ) from None
    if "@" in given.get("host", "")[1:]:  # the rest of a password, which a failed lookup would quote
        raise SetupError(_SECOND_AT)
    several = {"target_session_attrs": "read-write"} if "," in given.get("host", "") else {}
    # Prepared statements do not outlive a transaction behind PgBouncer.
    return _DEFAULTS | several | given | {"client_encoding": "utf8", "prepare_threshold": None}
