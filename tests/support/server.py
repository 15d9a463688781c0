"""A real `offerline serve` process on loopback, with a client for it."""

import http.client
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager, suppress
from decimal import Decimal
from pathlib import Path

import httpx
import psutil
import pytest

from tests.support.postgres import BACKENDS

ROOT = Path(__file__).parents[2]
# The install check points this at an installation outside the checkout.
COMMAND = os.environ.get("OFFERLINE_TEST_COMMAND") or str(Path(sys.executable).with_name("offerline"))
KEYS = ("first-key-for-tests", "second-key-for-tests")


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.05)
    return result


class Server:
    def __init__(self, database_url, *options, environment=None, wait=True, command=(COMMAND,), **popen):
        self.database_url, self._wait, self.http = database_url, wait, None
        self._folder = tempfile.TemporaryDirectory(prefix="offerline-")
        self._log = Path(self._folder.name) / "log"
        settings = {"OFFERLINE_DATABASE_URL": database_url, "OFFERLINE_SOLVER_PROCESSES": "1"}
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "serve", "--port", "0", *options],
                env={**os.environ, **settings, **(environment or {})},
                cwd=self._folder.name,
                stdout=log,
                stderr=log,
                **popen,
            )

    def __enter__(self):
        try:
            wait_for(lambda: not self._wait or self.is_up())
        except BaseException:
            self.process.kill()
            raise
        return self

    def __exit__(self, *_):
        if self.http:
            self.http.close()
        self.process.terminate()
        self.process.wait(30)
        self._folder.cleanup()

    def is_up(self):
        if not self.http and (url := self._announced_url()):
            self.url, self.http = url, httpx.Client(base_url=url, timeout=300, trust_env=False)
        return bool(self.http) and self._healthy()

    def _announced_url(self):
        log = self._log.read_text()
        assert self.process.poll() is None, log
        found = re.search(r"running on (http://\S+) ", log)
        return found and found[1]

    def _healthy(self):
        try:
            return self.http.get("/healthz").is_success
        except httpx.TransportError:
            return False

    def log(self):
        return self._log.read_text()

    def connect(self):
        return http.client.HTTPConnection(self.url.removeprefix("http://"), timeout=30)

    def begin_post(self, path, length, headers=None):
        """A connection, for a `with` block, on which the headers of a POST are sent and its body is not."""
        connection = self.connect()
        connection.putrequest("POST", path)
        declared = {"Content-Length": length} if length else {}
        for name, value in {"Content-Type": "application/json", **declared, **(headers or {})}.items():
            connection.putheader(name, value)
        connection.endheaders()
        return closing(connection)

    def solvers(self):
        children = psutil.Process(self.process.pid).children()
        return [child for child in children if "--multiprocessing-fork" in child.cmdline()]

    def call(self, method, path, body=None, *, status=200):
        """The decoded reply, with exact decimals, after checking its status and media type."""
        content = body if body is None or isinstance(body, bytes) else json.dumps(body)
        reply = self.http.request(method, path, content=content, headers={"Content-Type": "application/json"})
        assert reply.status_code == status, reply.text + self._log.read_text()[-3000:]
        if status == 204:
            return None
        media_type = "application/problem+json" if status >= 400 else "application/json"
        assert reply.headers["Content-Type"] == media_type
        return reply.json(parse_float=Decimal)

    def get(self, path, *, status=200):
        return self.call("GET", path, status=status)

    def post(self, path, body=None, *, status=200):
        return self.call("POST", path, body, status=status)

    def everything(self, path, limit=1000):
        """The items of all pages of a list."""
        page = self.get(f"{path}?limit={limit}")
        items = page["data"]
        while page["next_cursor"]:
            assert len(page["data"]) == limit
            page = self.get(f"{path}?limit={limit}&cursor={page['next_cursor']}")
            items = items + page["data"]
        return items

    def design(self, problem):
        return self.post("/v1/mechanisms", problem, status=201)

    def start(self, mechanism, **body):
        return self.post(f"/v1/mechanisms/{mechanism['id']}/sessions", body, status=201)

    def respond(self, session, outcome, *, step=None, status=200):
        answer = {"step": step or session["offer"]["step"], "outcome": outcome}
        return self.post(f"/v1/sessions/{session['id']}/responses", answer, status=status)

    def library_copy(self, mechanism):
        """The mechanism, loaded in this process from its policy document."""
        import mechanisms

        return mechanisms.Mechanism.from_json(
            self.http.get(f"/v1/mechanisms/{mechanism['id']}/policy").content
        )


class SteppingServer(Server):
    """For steps alone. Its solver is ended before it spends seconds on warming up."""

    _is_bare = False

    def _healthy(self):
        if healthy := super()._healthy():
            for solver in self.solvers() if not self._is_bare else ():
                solver.kill()
            self._is_bare = True
        return healthy


@contextmanager
def queue_worker(url, environment=None, *options, command=(COMMAND,), **streams):
    settings = {"OFFERLINE_DATABASE_URL": url, "OFFERLINE_SOLVER_PROCESSES": "1", **(environment or {})}
    process = psutil.Popen([*command, "worker", *options], env=os.environ | settings, **streams)
    try:
        yield process
    finally:
        if process.is_running():
            for each in (*process.children(recursive=True), process):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait()


@pytest.fixture(scope="session")
def shared_server(new_database):
    """A function from a backend's name to a server that lasts for the whole run."""
    servers = {}

    def server_on(backend):
        if backend not in servers:
            servers[backend] = Server(new_database(backend)).__enter__()
        return servers[backend]

    yield server_on
    for server in servers.values():
        server.__exit__()


@pytest.fixture(params=BACKENDS)
def server(request, shared_server):
    return shared_server(request.param)


@pytest.fixture
def sqlite_server(shared_server):
    """For behaviour in which the database plays no part."""
    return shared_server("sqlite")


@pytest.fixture(scope="session")
def keyed_server(new_database):
    """Two API processes that ask for one of KEYS."""
    keys = {"OFFERLINE_API_KEYS": ", ".join(KEYS)}
    with Server(new_database("sqlite"), "--workers", "2", environment=keys) as server:
        yield server
