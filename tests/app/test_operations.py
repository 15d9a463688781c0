import json
import sqlite3
from contextlib import closing
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

from app.storage.schema_version import declare_checking
from tests.support.sales import everyone_is_asked
from tests.support.server import Server, wait_for

ANSWER = b'{"step": 1, "outcome": "accepted"}'


def log_lines(server, request_id):
    def finished():
        lines = [json.loads(line) for line in server.log().split("\n")[:-1]]  # uvicorn's lines too
        own = [line for line in lines if line.get("request_id") == request_id]
        return own if own and own[-1]["message"] == "request" else None

    return wait_for(finished, 10)


def samples(server, name):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    return [sample for family in families for sample in family.samples if sample.name == name]


def test_a_request_id_is_echoed_or_made(sqlite_server):
    def answered(given):
        return sqlite_server.http.get("/readyz", headers={"X-Request-ID": given}).headers["X-Request-ID"]

    assert answered("order-7:try.2") == "order-7:try.2"
    made = {answered(given) for given in ("", "two words", '"', "x" * 129)}
    assert len(made) == 4 and {len(each) for each in made} == {24}


def test_a_users_text_stays_text_in_the_log(sqlite_server):
    reply = sqlite_server.http.get("/v1/sessions/a%0A%22%7D%1B[31m%E2%80%A8%25s")
    (line,) = log_lines(sqlite_server, reply.headers["X-Request-ID"])
    assert (line["path"], line["status"]) == ('/v1/sessions/a\n"}\x1b[31m\u2028%s', 404)
    assert sqlite_server.log().isascii() and "\x1b" not in sqlite_server.log()


def test_an_unexpected_failure_is_logged_under_its_request_id(sqlite_server):
    session = sqlite_server.start(sqlite_server.design(everyone_is_asked(1)))
    damage = "UPDATE sessions SET created_at = ? WHERE id = ?"
    with closing(sqlite3.connect(sqlite_server.database_url.removeprefix("sqlite:///"))) as connection:
        declare_checking(connection)
        with connection:
            connection.execute(damage, ("no time", session["id"]))
        reply = sqlite_server.http.get(f"/v1/sessions/{session['id']}")
        with connection:
            connection.execute(damage, ("2026-01-01 00:00:00.000000", session["id"]))
    assert reply.json()["type"] == "urn:offerline:internal-error" and "no time" not in reply.text
    cause, request = log_lines(sqlite_server, reply.headers["X-Request-ID"])
    assert "no time" in cause["exception"] and request["status"] == 500


def test_metrics_add_up_over_processes_and_name_no_users_path(keyed_server):
    def total():
        counts = samples(keyed_server, "offerline_requests_total")
        return sum(each.value for each in counts if each.labels["route"] == "/readyz")

    before, answered_by = total(), []

    def both_have_answered():
        # A new connection each time, which either process may accept.
        with closing(keyed_server.connect()) as connection:
            connection.request("GET", "/readyz")
            (line,) = log_lines(keyed_server, connection.getresponse().headers["X-Request-ID"])
        answered_by.append(line["pid"])
        return len(set(answered_by)) == 2

    wait_for(both_have_answered)
    assert total() == before + len(answered_by)

    for method, path in (("GET", "/unheard-of"), ("PURGE", "/healthz"), ("GET", "/v1/sessions/unheard-of")):
        keyed_server.http.request(method, path)
    text = keyed_server.http.get("/metrics").text
    assert "unheard-of" not in text and "PURGE" not in text


def test_a_step_is_counted_under_its_routes_template(sqlite_server):
    sqlite_server.respond(sqlite_server.start(sqlite_server.design(everyone_is_asked(1))), "accepted")
    labels = [each.labels for each in samples(sqlite_server, "offerline_requests_total")]
    assert {"method": "POST", "route": "/v1/sessions/{session_id}/responses", "status": "200"} in labels
    assert sum(each.value for each in samples(sqlite_server, "offerline_design_seconds_count")) >= 1


def test_shutdown_finishes_requests_turns_away_stragglers_and_cleans_up(new_database):
    grace = {"OFFERLINE_SHUTDOWN_SECONDS": "4"}
    with Server(new_database("sqlite"), "--workers", "2", environment=grace) as server:
        session = server.start(server.design(everyone_is_asked(1)))
        environments = [child.environ() for child in server.solvers()]
        folder = Path(environments[0]["PROMETHEUS_MULTIPROC_DIR"])
        descendants = psutil.Process(server.process.pid).children(recursive=True)
        assert any(folder.iterdir())
        path, headers = f"/v1/sessions/{session['id']}/responses", {"Expect": "100-continue"}
        with (
            server.begin_post(path, len(ANSWER), headers) as slow,
            server.begin_post(path, len(ANSWER), headers) as stalled,
        ):
            for connection in (slow, stalled):
                assert b" 100 " in connection.sock.recv(100)  # the route now waits for the body
            server.process.terminate()
            wait_for(lambda: "Waiting for connections to close" in server.log())
            slow.send(ANSWER)
            assert json.load(slow.getresponse())["revenue"] == 10
            turned_away = stalled.getresponse()
            assert (turned_away.status, turned_away.headers["Retry-After"]) == (503, "1")
        assert server.process.wait(30) == 0 and not folder.exists()
        wait_for(lambda: not any(map(_runs, descendants)), 10)


def _runs(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
