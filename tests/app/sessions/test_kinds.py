"""Probing and matching through the same routes as pricing."""

import pytest

from tests.support.sales import example


@pytest.mark.parametrize("name", ["hiring", "kidney-swaps"])
def test_a_session_probes_elements_and_sums_the_objective(server, name):
    problem = example(name)
    mechanism = server.call("POST", "/v1/mechanisms", problem, status=201)
    assert mechanism["kind"] == problem["kind"]
    path = f"/v1/mechanisms/{mechanism['id']}"
    session, taken = server.call("POST", f"{path}/sessions", status=201), []
    while offer := session["offer"]:
        assert set(offer) == {"step", "element"}
        taken += [offer["element"]] * (offer["step"] % 2)
        session = server.respond(session, "accepted" if offer["step"] % 2 else "rejected")

    if name == "hiring":
        skills = {skill for each in taken for skill in problem["objective"]["covers"][each]}
        assert session["value"] == sum(problem["objective"]["weights"][skill] for skill in skills) > 0
    else:
        assert session["value"] == sum(edge["weight"] for edge in problem["edges"] if edge["id"] in taken) > 0
    assert session["revenue"] == 0
    allocation = server.call("GET", f"/v1/sessions/{session['id']}/allocation")["data"]
    assert [each["element"] for each in allocation] == taken
    assert server.call("GET", f"{path}/relaxation")["data"][0]["element"]
    assert server.call("POST", f"{path}/simulations", {"runs": 50})["members"][0]["element"]


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"kind": "auction"}, "/kind"),
        ({"patience": {"nobody": 1}}, "/patience/nobody"),
        ({"edges": [{"id": "e", "ends": ["A", "A"], "probability": 1}]}, "/edges/0/ends"),
        ({"edges": [{"id": "e", "ends": ["A", "B"], "probability": 1.5}]}, "/edges/0/probability"),
    ],
)
def test_bad_input_is_pointed_at(server, change, pointer):
    refusal = server.call("POST", "/v1/mechanisms", example("kidney-swaps") | change, status=422)
    assert [each["pointer"] for each in refusal["errors"]] == [pointer]
