"""One JSON object a line, on stderr. In ASCII, so users' text cannot break a line or steer a terminal."""

import json
import logging
import logging.config
import os
import sys
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def write(level: str, logger: str, message: str, **fields: object) -> None:
    """Write a line directly. A request's line comes this way, at a fraction of the cost of `logging`."""
    line = {
        "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "level": level,
        "logger": logger,
        "message": message,
        "pid": os.getpid(),
        **fields,
    }
    if current := request_id.get():
        line["request_id"] = current
    with suppress(OSError):  # a full or closed log must not stop sales
        sys.stderr.write(json.dumps(line) + "\n")


class JsonHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            fields = {}
            if record.exc_info:
                fields["exception"] = logging.Formatter().formatException(record.exc_info)
            write(record.levelname.lower(), record.name, record.getMessage(), **fields)
        except Exception:
            self.handleError(record)


CONFIG = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"json": {"class": "app.runtime.logs.JsonHandler"}},
    "root": {"handlers": ["json"], "level": "WARNING"},
    "loggers": {name: {"level": "INFO"} for name in ("app", "uvicorn")},
}


def configure() -> None:
    """Send this process's logging and warnings here."""
    logging.config.dictConfig(CONFIG)
    logging.captureWarnings(True)
