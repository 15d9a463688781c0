"""Problems that name a stored demand, and the answers that they bring to its next version."""

import json

import pytest

import mechanisms
from app.storage import schema
from tests.support.demands import OPTIONS, column, offers_file, refit, stored, upload
from tests.support.server import Server, wait_for

OTHER = {"type": "discrete", "values": [5], "probabilities": [1]}


def loans(demand, count=6, **reference):
    agents = [{"id": "low", "count": count, "distribution": "loans", "features": {"risk": "low"}}]
    return {"distributions": {"loans": stored(demand, **reference)}, "agents": agents}


def revise(server, session, problem, status=201):
    return server.post(f"/v1/sessions/{session['id']}/revisions", problem, status=status)


def added(server, demand):
    """The offers and acceptances that the next version has beyond the first."""
    report = refit(server, demand)["report"]
    return report["rows"] - demand["report"]["rows"], report["accepted"] - demand["report"]["accepted"]


def test_a_mechanism_pins_a_version_and_a_successor_takes_the_latest(server):
    demand = upload(server)
    first = server.design(problem := loans(demand, version=1))
    refit(server, demand, offers_file(100, 1))
    path, model = f"/v1/mechanisms/{first['id']}", f"/v1/demands/{demand['id']}/distribution?version=1"
    assert server.get(path)["demands"] == [{"id": demand["id"], "version": 1}]
    assert server.get(f"{path}/problem") == problem
    in_full = server.design(problem | {"distributions": {"loans": server.http.get(model).json()}})
    assert (in_full["expected_value"], in_full["demands"]) == (first["expected_value"], [])
    assert server.design(problem)["expected_value"] == first["expected_value"]
    latest, successor = server.design(loans(demand)), server.post(f"{path}/successors", status=201)
    assert latest["demands"] == successor["demands"] == [{"id": demand["id"], "version": 2}]
    assert latest["expected_value"] == successor["expected_value"] != first["expected_value"]


@pytest.mark.parametrize("padding", [0, 20_000], ids=["small", "large"])
def test_references_are_found_and_checked_in_any_body(server, padding):
    demand = upload(server)

    def body(reference):
        agents = [{"id": "stored", "distribution": OTHER}, {"id": "b", "distribution": reference}]
        return json.dumps({"agents": agents}, indent=2).encode() + b" " * padding

    for reference, field in (
        (stored(demand, version=2), "version"),
        (stored(demand, version=0), "version"),
        (stored(demand, extra=1), "extra"),
        (stored({"id": "dem_" + "0" * 24}), "id"),
        (stored({"id": "loans"}), "id"),
    ):
        refusal = server.post("/v1/mechanisms", body(reference), status=422)
        assert refusal["errors"][0]["pointer"] == f"/agents/1/distribution/{field}"
    escaped = body(stored(demand)).replace(b'"type": "stored"', rb'"type": "\u0073tored"')
    headers = {"Prefer": "respond-async", "Content-Type": "application/json"}
    path = server.http.post("/v1/mechanisms", content=escaped, headers=headers).headers["Location"]
    server.call("DELETE", f"/v1/demands/{demand['id']}", status=204)
    wait_for(lambda: server.get(path)["status"] != "designing", seconds=180)
    assert server.get(path)["demands"] == [{"id": demand["id"], "version": 1}]


def test_sales_go_on_after_their_demand_and_mechanism_are_deleted(empty_database):
    with Server(empty_database) as server:
        demand = upload(server)
        mechanism = server.design(problem := loans(demand))
        path = f"/v1/mechanisms/{mechanism['id']}"
        session, untouched = server.respond(server.start(mechanism), "accepted"), server.start(mechanism)
        server.call("DELETE", f"/v1/demands/{demand['id']}", status=204)
        assert column(server, schema.pins.c.agents) == [None]
        server.post("/v1/mechanisms", problem, status=422)
        assert server.get(f"{path}/evidence")["data"][0]["accepted"] == 1
        assert server.get(f"{path}/segments")["data"][0]["agents"] == 6
        successor = server.post(f"{path}/successors", status=201)
        assert successor["demands"] == mechanism["demands"]
        assert revise(server, session, problem)["number"] == 1
        server.post(f"/v1/sessions/{session['id']}/cancel")
        while untouched["offer"]:
            untouched = server.respond(untouched, "rejected")
        for each in mechanism, successor:
            server.call("DELETE", f"/v1/mechanisms/{each['id']}", status=204)
        assert revise(server, untouched, loans(demand, count=7))["session"]["offer"]["agent"] == "low#7"
        server.post(f"/v1/sessions/{untouched['id']}/cancel")
        for each in session, untouched:
            server.call("DELETE", f"/v1/sessions/{each['id']}", status=204)
        assert column(server, schema.pins) == []


def test_each_answer_counts_once_as_it_now_stands(server):
    demand = upload(server)
    problem = loans(demand)
    problem["agents"].insert(0, {"id": "other", "distribution": OTHER})
    mechanism = server.design(problem | {"order": "given"})
    session, erased = server.start(mechanism), server.start(mechanism)
    for outcome in "accepted", "accepted", "accepted", "no_reply":
        session = server.respond(session, outcome)
    server.respond(server.respond(erased, "accepted"), "rejected")
    assert added(server, demand) == added(server, demand) == (4, 2)

    for step, outcome in (2, "released"), (3, "withdrawn"):
        server.post(f"/v1/sessions/{session['id']}/corrections", {"step": step, "outcome": outcome})
    for each in session, erased:
        server.post(f"/v1/sessions/{each['id']}/cancel")
    server.call("DELETE", f"/v1/mechanisms/{mechanism['id']}", status=204)
    assert added(server, demand) == (3, 1)
    server.call("DELETE", f"/v1/sessions/{erased['id']}", status=204)
    assert added(server, demand) == (2, 1)


def test_an_answer_belongs_to_the_problem_under_which_it_was_offered(server):
    first, second = upload(server), upload(server)
    session = server.respond(server.start(server.design(loans(first))), "accepted")
    for problem, outcomes in (  # each revision inherits an open offer
        (loans(second), ["rejected", "accepted"]),
        ({"agents": [{"id": "low", "count": 6, "distribution": OTHER}]}, ["accepted"]),
        (loans(first), ["accepted", "rejected"]),
    ):
        session = revise(server, session, problem)["session"]
        for outcome in outcomes:
            session = server.respond(session, outcome)
    assert (added(server, first), added(server, second)) == ((3, 1), (2, 2))


def test_a_version_equals_a_fit_to_a_file_that_lists_the_answers(server):
    demand = upload(server)
    segment = {"id": "web", "arrivals": 40, "distribution": stored(demand), "scale": 2}
    problem = {"order": "arrival", "agents": [segment | {"features": {"risk": "low", "age": 30}}]}
    session, file = server.start(server.design(problem)), offers_file()
    for brought, outcome, scale, cells in (
        ({}, "rejected", 2, "low,30"),
        ({"features": {"risk": " HIGH"}}, "accepted", 2, "high,30"),
        ({"features": {"risk": "Nowak", "age": None}, "scale": 4}, "accepted", 4, "Nowak,"),
    ):
        asked = {"agent": "web", "elapsed": 0.5, **brought}
        offer = server.post(f"/v1/sessions/{session['id']}/quotes", asked)["offer"]
        server.respond(session, outcome, step=offer["step"])
        file += f"x,{offer['price'] / scale},{int(outcome == 'accepted')},{cells}\n".encode()
    refit(server, demand)
    expected = mechanisms.fit_demand(file, **OPTIONS, decimal="point")
    for features in {"risk": "low", "age": 30}, {"risk": "high"}, None:
        asked = {"prices": [5, 8, 11], "features": features}
        given = server.http.post(f"/v1/demands/{demand['id']}/acceptance", json=asked).json()["acceptance"]
        assert given == pytest.approx(expected.acceptance(**asked), abs=5e-4)
    assert "Nowak" not in server.log()
