"""Offers and the allocation as CSV, and a session that buys."""

import csv
import io

from tests.support.sales import example, last_seats

NAMES = ["=1+1", "＋A1", " @x", "a;=b", 'Zoë, "Z"\nline']


def download(server, path):
    reply = server.http.get(path, headers={"Accept": "text/csv, application/json;q=0.5"})
    assert reply.headers["Content-Type"] == "text/csv; charset=utf-8" and reply.content.startswith(
        b"\xef\xbb\xbf"
    )
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"), newline="")))


def test_names_stay_text_and_the_list_is_whole(server):
    problem = last_seats(5200, 9)
    problem["agents"] += [
        {"id": name, "distribution": problem["agents"][0]["distribution"]} for name in NAMES
    ]
    path = f"/v1/sessions/{(session := server.start(server.design(problem)))['id']}"
    offers = download(server, f"{path}/offers?limit=1")
    assert [int(each["step"]) for each in offers] == list(range(1, 5206))
    named = {each["agent"]: int(each["step"]) for each in offers if "#" not in each["agent"]}
    assert set(named) == {"'=1+1", "'＋A1", "' @x", "a;'=b", NAMES[-1]}
    server.respond(session, "accepted", step=named["'=1+1"])
    assert len(download(server, f"{path}/offers?open=true")) == 5204
    assert download(server, f"{path}/allocation") == [
        {"step": str(named["'=1+1"]), "agent": "'=1+1", "price": "10", "option": ""}
    ]
    assert (
        "data"
        in server.http.get(
            f"{path}/allocation", headers={"Accept": "text/csv;q=0.1, application/json"}
        ).json()
    )


def test_a_session_that_buys_shows_its_spend(server):
    session = server.start(mechanism := server.design(example("tender")))
    price, after = session["offer"]["price"], server.respond(session, "accepted")
    assert (after["spend"], after["revenue"], after["value"], mechanism["side"]) == (
        price,
        0,
        1350 - price,
        "buy",
    )
    for segment in server.everything(f"/v1/mechanisms/{mechanism['id']}/segments"):
        assert segment["prices"] == sorted(segment["prices"]) and segment["acceptance"] == sorted(
            segment["acceptance"]
        )
        assert segment["worth"] == 1350 > max(each["price"] for each in segment["offered"]) > 800
    (answered,) = (
        row
        for each in server.everything(f"/v1/mechanisms/{mechanism['id']}/evidence")
        for row in each["prices"]
    )
    assert answered["price"] == price and 0 < answered["acceptance"] < 1
    assert (
        server.post(f"/v1/sessions/{session['id']}/corrections", {"step": 1, "outcome": "released"})["spend"]
        == 0
    )
