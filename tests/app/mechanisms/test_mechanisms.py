import json
from decimal import Decimal

import pytest

import mechanisms
from tests.support.sales import everyone_is_asked, example

# Price 10 earns 10 x 0.5 = 5, and price 4 earns 4.
ONE_BUYER = {
    "name": 'O\'Brien; <b>"ü"</b> %s',
    "agents": [
        {"id": "a", "distribution": {"type": "discrete", "values": [4, 10], "probabilities": [0.5, 0.5]}}
    ],
}


def test_a_design_is_stored_with_its_problem(server):
    reply = server.http.post("/v1/mechanisms", json=ONE_BUYER)
    mechanism, location = reply.json(), reply.headers["Location"]
    assert reply.status_code == 201
    assert (mechanism["status"], mechanism["kind"], mechanism["name"]) == (
        "ready",
        "pricing",
        ONE_BUYER["name"],
    )
    assert mechanism["upper_bound"] == pytest.approx(5)
    assert server.http.get(location).json() == mechanism
    assert server.http.get(f"{location}/problem").content == reply.request.content


def test_figures_equal_the_librarys(sqlite_server):
    problem = example("sponsorships")
    local = mechanisms.design(mechanisms.parse_problem(problem))
    served = sqlite_server.http.post("/v1/mechanisms", json=problem).json()
    assert json.loads(local.report.model_dump_json()).items() <= served.items()

    path = f"/v1/mechanisms/{served['id']}/simulations"
    simulation = sqlite_server.http.post(path, json={"runs": 50, "seed": 3}).json()
    assert all(member.pop("agent") == member["member"] for member in simulation["members"])
    assert simulation == json.loads(local.simulate(50, 3).model_dump_json())


def test_the_relaxation_is_paged_and_prices_capacity(sqlite_server):
    problem = {**everyone_is_asked(7), "constraints": [{"type": "uniform", "capacity": 3}]}
    path = f"/v1/mechanisms/{sqlite_server.design(problem)['id']}/relaxation"
    offers = sqlite_server.everything(path, limit=2)
    assert offers == sqlite_server.get(path)["data"]
    assert float(sum(offer["price"] * offer["chance"] * offer["x"] for offer in offers)) == pytest.approx(30)
    assert [capacity["pointer"].split("/")[1] for capacity in sqlite_server.get(path)["capacities"]] == [
        "constraints"
    ]


def test_lists_run_newest_first_across_pages(server):
    designed = [server.design(ONE_BUYER) for _ in range(3)]
    assert server.everything("/v1/mechanisms", limit=2)[:3] == designed[::-1]
    started = [server.start(designed[0]) for _ in range(4)]
    assert server.everything(f"/v1/mechanisms/{designed[0]['id']}/sessions", limit=2) == started[::-1]
    assert server.everything(f"/v1/mechanisms/{designed[1]['id']}/sessions") == []


def test_deleting_waits_for_active_sessions_and_keeps_ended_ones(server):
    mechanism = server.design(ONE_BUYER)
    path, session = f"/v1/mechanisms/{mechanism['id']}", server.start(mechanism)
    server.call("DELETE", path, status=409)
    server.get(f"{path}/policy")
    ended = server.respond(session, "accepted")

    server.call("DELETE", path, status=204)
    for gone in ("", "/problem", "/policy", "/relaxation", "/sessions"):
        server.get(path + gone, status=404)
    server.post(f"{path}/sessions", status=404)
    server.post(f"{path}/simulations", status=404)
    server.call("DELETE", path, status=404)
    assert server.get(f"/v1/sessions/{session['id']}") == ended
    assert server.respond(session, "accepted") == ended
    sales = server.everything(f"/v1/sessions/{session['id']}/allocation")
    assert sales == [{"step": 1, "agent": "a", "price": Decimal(10), "option": None}]


def test_no_stock_gives_a_mechanism_whose_sessions_end_at_once(server):
    mechanism = server.design({**ONE_BUYER, "constraints": [{"type": "uniform", "capacity": 0}]})
    session = server.start(mechanism)
    assert (mechanism["upper_bound"], session["status"], session["offer"]) == (0, "completed", None)
    server.respond(session, "accepted", step=1, status=409)
