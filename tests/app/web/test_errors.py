import json

import pytest

from tests.support.sales import everyone_is_asked

AGENT = {"id": "a", "distribution": {"type": "uniform", "low": 0, "high": 1}}
WRONG_SUM = {"type": "discrete", "values": [1, 2], "probabilities": [0.5, 0.6]}
CROSSING = [{"members": ["a", "b"], "capacity": 1}, {"members": ["b", "c"], "capacity": 1}]


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"agents": [{**AGENT, "distribution": WRONG_SUM}]}, "/agents/0/distribution"),
        ({"agents": [{**AGENT, "cost": float("nan")}]}, "/agents/0/cost"),
        ({"constraints": [{"type": "uniform", "capacity": 1, "members": ["z"]}]}, "/constraints/0/members"),
        ({"constraints": [{"type": "laminar", "groups": CROSSING}]}, "/constraints/0/groups"),
        ({"constriants": []}, "/constriants"),
        ({"name": "\ud800"}, "/name"),
        ({"name": "\x00"}, "/name"),
    ],
)
@pytest.mark.parametrize("padding", [b"", b" " * 20_000], ids=["checked at once", "checked by a worker"])
def test_a_bad_problem_is_pointed_at_and_not_stored(sqlite_server, changes, place, padding):
    problem = {"agents": [{**AGENT, "id": name} for name in "abc"], **changes}
    before = sqlite_server.get("/v1/mechanisms?limit=1")
    error = sqlite_server.post("/v1/mechanisms", json.dumps(problem).encode() + padding, status=422)
    assert error.keys() == {"type", "title", "status", "detail", "errors"}
    assert error["errors"][0]["pointer"].startswith(place)
    assert sqlite_server.get("/v1/mechanisms?limit=1") == before


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 400),
        (b'{"agents": ', 400),
        (b"\xff{}", 400),
        (b"[]", 422),
        (b"[" * 200_000, 422),
        (b"9" * 5000, 422),
    ],
    ids=["empty", "cut short", "not UTF-8", "not an object", "deep", "long number"],
)
def test_a_body_that_is_no_problem(sqlite_server, body, status):
    assert sqlite_server.post("/v1/mechanisms", body, status=status)["status"] == status


@pytest.mark.parametrize(
    ("route", "body", "pointer"),
    [
        ("responses", {"step": 1, "outcome": "maybe"}, "/outcome"),
        ("responses", {"step": "1", "outcome": "accepted"}, "/step"),
        ("responses", {"step": 0, "outcome": "accepted"}, "/step"),
        ("responses", {"step": 1, "outcome": "accepted", "price": 3}, "/price"),
        ("sessions", {"seed": 2**63}, "/seed"),
        ("sessions", {"metadata": {"a": float("inf")}}, "/metadata"),
        ("sessions", {"metadata": {"a": "\ud800"}}, "/metadata"),
        ("sessions", {"metadata": {"a": "x" * 20_000}}, "/metadata"),
        ("sessions", {"metadata": {"a": json.loads("[" * 50 + "]" * 50)}}, "/metadata"),
        ("simulations", {"runs": 0}, "/runs"),
        ("simulations", {"runs": 10**12}, "/runs"),
    ],
)
def test_a_bad_small_body_is_pointed_at_and_changes_nothing(sqlite_server, route, body, pointer):
    mechanism = sqlite_server.design(everyone_is_asked(1))
    session = sqlite_server.start(mechanism)
    owner = f"sessions/{session['id']}" if route == "responses" else f"mechanisms/{mechanism['id']}"
    error = sqlite_server.post(f"/v1/{owner}/{route}", body, status=422)
    assert [fault["pointer"] for fault in error["errors"]] == [pointer]
    assert sqlite_server.everything(f"/v1/mechanisms/{mechanism['id']}/sessions") == [session]


@pytest.mark.parametrize("query", ["limit=0", "limit=1001", "cursor=x", f"cursor={10**19}", "limt=5"])
def test_a_bad_query_is_pointed_at(sqlite_server, query):
    error = sqlite_server.get(f"/v1/mechanisms?{query}", status=422)
    assert error["errors"][0]["pointer"] == "/" + query.split("=")[0]


def test_unknown_things(server):
    for path in ("/v2", "/v1/mechanisms/%00", "/v1/sessions/%00/offers", f"/v1/sessions/sess_{'0' * 24}"):
        assert server.get(path, status=404)["status"] == 404
    assert server.call("PUT", "/v1/mechanisms", status=405)["title"] == "Method Not Allowed"


def test_head_is_get_without_the_body_and_allow_lists_every_method(sqlite_server):
    http = sqlite_server.http
    for path in ("/healthz", "/v1/mechanisms/none"):
        head, get = http.head(path), http.get(path)
        assert (head.status_code, head.headers["Content-Length"]) == (get.status_code, str(len(get.content)))
    assert http.options("/v1/mechanisms").headers["Allow"] == "GET, HEAD, POST"
    assert http.put("/v1/mechanisms/any").headers["Allow"] == "GET, HEAD, DELETE"
    assert http.head("/v1/sessions/any/cancel").headers["Allow"] == "POST"


@pytest.mark.parametrize("path", ["mechanisms", "sessions/any/responses"])
def test_a_length_may_have_any_number_of_leading_zeros(sqlite_server, path):
    with sqlite_server.begin_post(f"/v1/{path}", "0" * 5000 + "2") as connection:
        connection.send(b"{}")
        assert connection.getresponse().status == 422
