"""Evidence and successors, over HTTP."""

from tests.support.sales import example

PROBLEM = {
    "learn": True,
    "order": "given",
    "distributions": {
        "logged": {"type": "responses", "prices": [10], "offered": [200], "accepted": [160]},
        "stated": {"type": "demand", "prices": [10], "acceptance": [0.5]},
    },
    "agents": [
        {"id": "a", "count": 15, "distribution": "logged", "prices": {"values": [10]}},
        {
            "id": "b",
            "distribution": {"type": "samples", "values": [10], "counts": [9]},
            "prices": {"values": [10]},
        },
        {"id": "c", "distribution": "stated"},
    ],
}


def refuse_all(server, mechanism):
    session = server.start(mechanism)
    while session["offer"]:
        session = server.respond(session, "rejected")


def test_answers_are_checked_and_counted_once_along_a_chain(server):
    refuse_all(server, first := server.design(PROBLEM))
    server.post(f"/v1/sessions/{server.start(first)['id']}/cancel")
    found = server.everything(f"/v1/mechanisms/{first['id']}/evidence", limit=2)
    assert [(each["name"], each["offered"], each["accepted"], each["agrees"]) for each in found] == [
        ("logged", 15, 0, False),
        ("b", 1, 0, True),
        ("stated", 1, 0, True),
    ]
    path, key = f"/v1/mechanisms/{first['id']}/successors", {"Idempotency-Key": "once"}
    second = server.http.post(path, headers=key).json()
    assert second["forecast"]["mean"] < first["forecast"]["mean"]
    refuse_all(server, first)
    assert server.http.post(path, headers=key).json()["id"] == second["id"]
    refuse_all(server, second)
    third = server.post(f"/v1/mechanisms/{second['id']}/successors", status=201)
    problem = server.get(f"/v1/mechanisms/{third['id']}/problem")
    assert problem["distributions"] == PROBLEM["distributions"] | {
        "logged": PROBLEM["distributions"]["logged"] | {"offered": [230]}
    }
    assert problem["agents"][1]["distribution"]["answers"] == {
        "prices": [10],
        "offered": [2],
        "accepted": [0],
    }


def test_only_pricing_has_a_demand(sqlite_server):
    path = f"/v1/mechanisms/{sqlite_server.design(example('hiring'))['id']}"
    sqlite_server.get(f"{path}/evidence", status=409)
    sqlite_server.post(f"{path}/successors", status=409)
