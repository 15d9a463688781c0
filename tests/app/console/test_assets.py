import pytest

from tests.support.server import ROOT


def test_the_page_needs_no_key_and_forbids_foreign_and_inline_code(keyed_server):
    reply = keyed_server.http.get("/")
    policy = reply.headers["Content-Security-Policy"]
    assert (reply.status_code, reply.headers["Content-Type"]) == (200, "text/html; charset=utf-8")
    assert "default-src 'none'" in policy and "unsafe" not in policy and "*" not in policy


def test_every_example_is_offered(sqlite_server):
    listed = {example["file"] for example in sqlite_server.get("/console/examples")}
    assert listed == {file.name for file in (ROOT / "examples").glob("*.json")}


@pytest.mark.parametrize(
    "name", ["routes.py", "..%2Froutes.py", "examples/backend.py", "examples/%2E%2E", "%00"]
)
def test_nothing_else_is_served(sqlite_server, name):
    assert sqlite_server.http.get(f"/console/{name}").status_code == 404
