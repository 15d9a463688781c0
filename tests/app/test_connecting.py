"""The forms of a database's address, and databases that are set up unusually."""

import os
import re
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from app.cli import main
from app.errors import SetupError
from app.storage.database_url import connection_settings, database_url
from tests.support.sales import everyone_is_asked
from tests.support.server import COMMAND, Server, queue_worker, wait_for
from tests.support.tools import require_tool

QUEUED = {"OFFERLINE_DESIGNER": "queue"}


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://u:a+b%20c@db/sales?options=-c%20search_path%3Dx&application_name=a+b",
        "postgresql://u@one:5433,two:5434/sales?connect_timeout=2",
        "postgres://one,[::1]/sales",
        "postgresql://%2Fvar%2Frun/sales?password=x+y@z",
        "host=one,two port=1,2 dbname=sales password='a b'",
    ],
)
def test_an_address_means_what_it_means_to_libpq(text):
    expected = {name: value for name, value in conninfo_to_dict(text).items() if value.strip(",")}
    assert expected.items() <= connection_settings(database_url(text)).items()


def test_sqlalchemys_spellings_still_work():
    found = connection_settings(
        database_url("postgresql://u:a b/c@/sales?host=one:1&host=two:2&options=-c+x%3D1")
    )
    assert [found[each] for each in ("password", "host", "port", "options")] == [
        "a b/c",
        "one,two",
        "1,2",
        "-c x=1",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://u:x@hunter2@db/s",
        "postgresql://u:hunter2/s",
        "postgresql://u:x@y/hunter2@db/s",
        "postgresql://u:x/y@hunter2/z@one,two/s",
        "postgresql+psycopg://u:x@hunter2?y@db/s",
        "password=x hunter2",
        "postgres:///s?hunter2=1",
    ],
)
def test_a_refusal_quotes_nothing(text):
    with pytest.raises(SetupError) as refusal:
        database_url(text)
    assert "hunter2" not in str(refusal.value)


def test_the_worker_takes_any_such_address_serves_metrics_and_logs_no_secret(new_database, tmp_path):
    parts, log = conninfo_to_dict(new_database("postgresql")), tmp_path / "log"
    query = f"host={tmp_path},{parts['host']}&options=-c%20application_name%3Dshop"
    url = f"postgresql://{parts['user']}:hunter 2@/{parts['dbname']}?{query}"
    (deaf := socket.socket()).bind(("127.0.0.1", 0))
    hook = {
        "OFFERLINE_WEBHOOK_URL": f"http://127.0.0.1:{deaf.getsockname()[1]}/",
        "OFFERLINE_WEBHOOK_SECRET": "whsec_c2VjcmV0",
    }
    with (
        Server(url, environment=QUEUED | hook) as server,
        deaf,
        log.open("w") as stream,
        queue_worker(url, hook, "--metrics-port", "0", stderr=stream),
    ):
        server.design(everyone_is_asked(2))
        metrics = httpx.get(re.search(r"http://\S+/metrics", log.read_text())[0], trust_env=False).text
        found = dict(line.rsplit(" ", 1) for line in metrics.splitlines() if line.startswith("offerline"))
        assert (
            float(found["offerline_webhook_lag_seconds"]) > 0 == float(found["offerline_expiry_lag_seconds"])
        )
        assert "offerline_webhook_backlog 1.0" in server.http.get("/metrics").text
        assert "hunter" not in log.read_text() + server.log()


@pytest.fixture
def pgbouncer(new_database):
    program, parts = require_tool("pgbouncer"), conninfo_to_dict(new_database("postgresql"))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        target = " ".join(f"{name}={parts[name]}" for name in ("host", "dbname", "user"))
        own = f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any"
        (settings := Path(folder, "pgbouncer.ini")).write_text(
            f"[databases]\nsales = {target}\n[pgbouncer]\n{own}\n"
            "pool_mode = transaction\ndefault_pool_size = 3\n"
        )
        owner = (
            ["--user", Path(parts["host"]).owner()] if os.geteuid() == 0 else []
        )  # it refuses to run as root
        with subprocess.Popen([program, *owner, settings], stderr=subprocess.DEVNULL) as process:
            try:
                wait_for(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
                yield f"postgresql://shop@127.0.0.1:{port}/sales"
            finally:
                process.kill()


def test_it_sells_and_designs_behind_pgbouncer_in_transaction_mode(pgbouncer):
    with (
        Server(pgbouncer, environment=QUEUED) as server,
        queue_worker(pgbouncer),
        ThreadPoolExecutor(8) as pool,
    ):
        mechanism = [server.design(everyone_is_asked(20)) for _ in range(7)][-1]

        def sell(_):
            session = server.start(mechanism)
            while session["offer"]:
                session = server.get(f"/v1/sessions/{server.respond(session, 'accepted')['id']}")
            return session["revenue"]

        assert list(pool.map(sell, range(12))) == [200] * 12


def test_racing_migrations_under_repeatable_read(new_database):
    with psycopg.connect(url := new_database("postgresql"), autocommit=True) as admin:
        admin.execute(
            f"ALTER DATABASE {admin.info.dbname} SET default_transaction_isolation = 'repeatable read'"
        )
        admin.execute("SELECT pg_advisory_lock(%s)", [int.from_bytes(b"offerlin")])
        racing = [
            subprocess.Popen([COMMAND, "migrate"], env=os.environ | {"OFFERLINE_DATABASE_URL": url})
            for _ in range(3)
        ]
        wait_for(lambda: admin.execute("SELECT count(*) FROM pg_locks WHERE NOT granted").fetchone() == (3,))
    assert [each.wait(120) for each in racing] == [0] * 3


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_that_is_not_utf_8_gets_a_message(postgres, encoding, monkeypatch, capsys):
    with psycopg.connect(postgres.get_uri(), autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {encoding} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    monkeypatch.setenv("OFFERLINE_DATABASE_URL", postgres.get_uri(encoding.lower()))
    assert main(["migrate"]) == 1 and f"encoding is {encoding}" in capsys.readouterr().err


def test_a_queue_with_another_schema_is_a_503_with_its_cause_in_the_log(new_database):
    with (
        Server(url := new_database("postgresql"), environment=QUEUED) as server,
        psycopg.connect(url, autocommit=True) as admin,
    ):
        admin.execute("ALTER TABLE procrastinate_jobs RENAME COLUMN task_name TO other")
        server.post("/v1/mechanisms", everyone_is_asked(2), status=503)
        assert "task_name" in server.log()
