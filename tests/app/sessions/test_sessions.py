from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from itertools import cycle

import pytest

from tests.support.sales import everyone_is_asked, example, play_beside


def test_a_sale_follows_the_policy_document_and_is_recorded(server):
    mechanism = server.design(example("freight"))
    twin = server.library_copy(mechanism).session(11)
    moves = cycle((server, outcome) for outcome in ("rejected", "accepted", "no_reply"))
    session = play_beside(twin, server.start(mechanism, seed=11), moves)
    assert session["status"] == "completed"
    assert session["revenue"] > session["value"] > 0

    offers = server.everything(f"/v1/sessions/{session['id']}/offers", limit=3)
    assert [(o["step"], o["agent"], o["price"], o["outcome"]) for o in offers] == twin.history
    assert all(offer["offered_at"].endswith("Z") and offer["answered_at"].endswith("Z") for offer in offers)


def test_response_rules(server):
    first = server.start(server.design(everyone_is_asked(3)))
    assert "pending" in server.respond(first, "accepted", step=2, status=409)["detail"]
    server.respond(first, "accepted", step=10**30, status=409)
    second = server.respond(first, "rejected")
    third = server.respond(second, "accepted")

    assert server.respond(first, "rejected") == third
    for other in ("accepted", "no_reply"):
        assert "rejected" in server.respond(first, other, status=409)["detail"]
    assert server.get(f"/v1/sessions/{first['id']}") == third

    ended = server.respond(third, "no_reply")
    assert (ended["status"], ended["offer"], ended["revenue"]) == ("completed", None, 10)
    assert server.respond(third, "no_reply") == ended
    server.respond(ended, "accepted", step=4, status=409)
    assert server.post(f"/v1/sessions/{first['id']}/cancel") == ended


def test_racing_answers_to_a_step_have_one_winner(server):
    session = server.start(server.design(everyone_is_asked(8)))
    path, outcomes, winners = f"/v1/sessions/{session['id']}", ["accepted", "rejected"] * 3, []
    with ThreadPoolExecutor(len(outcomes)) as threads:
        for step in range(1, 9):
            answers = [{"step": step, "outcome": outcome} for outcome in outcomes]
            replies = threads.map(lambda answer: server.http.post(f"{path}/responses", json=answer), answers)
            statuses = [reply.status_code for reply in replies]
            assert statuses in ([200, 409] * 3, [409, 200] * 3)
            winners.append(outcomes[statuses.index(200)])
    assert [offer["outcome"] for offer in server.everything(f"{path}/offers")] == winners
    assert server.get(path)["revenue"] == 10 * winners.count("accepted")


def test_cancelling_keeps_sales_and_withdraws_the_offer(server):
    first = server.start(server.design(everyone_is_asked(3)))
    second, path = server.respond(first, "accepted"), f"/v1/sessions/{first['id']}"
    cancelled = server.post(f"{path}/cancel")
    assert cancelled == {**second, "status": "cancelled", "offer": None, "open_offers": 0}
    assert server.post(f"{path}/cancel") == server.respond(first, "accepted") == cancelled
    server.respond(second, "accepted", status=409)
    assert [offer["outcome"] for offer in server.everything(f"{path}/offers")] == ["accepted", None]
    server.call("DELETE", f"/v1/mechanisms/{first['mechanism_id']}", status=204)


@pytest.mark.parametrize("ending", ["cancelled", "completed"])
def test_the_allocation_names_options_during_and_after_a_sale(server, ending):
    mechanism = server.design(example("sponsorships"))
    twin = server.library_copy(mechanism).session(2)
    session = play_beside(twin, server.start(mechanism, seed=2), [(server, "accepted")] * 2)
    path = f"/v1/sessions/{session['id']}"

    def assert_same_allocation():
        sales = server.everything(f"{path}/allocation", limit=1)
        assert sorted((s["agent"], s["price"], s["option"]) for s in sales) == sorted(twin.allocation())
        assert len(sales) >= 2 and all(sale["option"] for sale in sales)

    assert_same_allocation()
    if ending == "cancelled":
        session = server.post(f"{path}/cancel")
    else:
        session = play_beside(twin, session, cycle([(server, "accepted")]))
    assert session["status"] == ending
    server.call("DELETE", f"/v1/mechanisms/{mechanism['id']}", status=204)
    assert_same_allocation()


def test_money_keeps_digits_that_a_float_would_lose(server):
    price = Decimal("987654321.987653")
    session = server.start(server.design(everyone_is_asked(41, float(price))))
    while session["offer"]:
        assert session["offer"]["price"] == price
        session = server.respond(session, "accepted")
    assert Decimal(repr(float(41 * price))) != 41 * price
    assert server.get(f"/v1/sessions/{session['id']}")["revenue"] == session["revenue"] == 41 * price


def test_seed_and_metadata_come_back(server):
    mechanism = server.design(everyone_is_asked(2))
    metadata = {"order": "'); -- \x00 ü 🙂", "lines": [1, None, {"gift": True}]}
    session = server.get(f"/v1/sessions/{server.start(mechanism, seed=2**63 - 1, metadata=metadata)['id']}")
    assert (session["seed"], session["metadata"]) == (2**63 - 1, metadata)

    seeds = {server.post(f"/v1/mechanisms/{mechanism['id']}/sessions", status=201)["seed"] for _ in range(3)}
    assert len(seeds) == 3 and max(seeds) < 2**53
