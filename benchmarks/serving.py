"""Designs over HTTP, against a real server of their own."""

import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil

from benchmarks.problems import Json, pricing
from benchmarks.yardstick import seconds
from tests.support.server import Server


@contextmanager
def warm_server() -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/bench.db") as server:
        server.call("POST", "/v1/mechanisms", pricing("uniform", 3), status=201)
        yield server


def design_seconds(server: Any, problem: Json, repeats: int = 1) -> float:
    body = json.dumps(problem, separators=(",", ":")).encode()
    return seconds(lambda: server.call("POST", "/v1/mechanisms", body, status=201), repeats)


def peak_gib(server: Any) -> float:
    """The highest resident memory that any one of the server's processes has had. Linux only."""
    main = psutil.Process(server.process.pid)
    statuses = (Path(f"/proc/{each.pid}/status").read_text() for each in (main, *main.children(True)))
    return max(int(kib) for status in statuses for kib in re.findall(r"VmHWM:\s*(\d+)", status)) / 2**20
