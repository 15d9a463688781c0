"""Ending a round, and answers in bulk."""

import pytest

from tests.support.sales import everyone_is_asked, last_seats, visitors


def send_file(server, session, content):
    path = f"/v1/sessions/{session['id']}/answers"
    return server.http.post(path, content=content, headers={"Content-Type": "text/csv"})


def results(report):
    return [(row["row"], row["result"]) for row in report["rows"]]


def test_ending_a_round_twice_ends_only_that_round(sqlite_server):
    session = sqlite_server.start(sqlite_server.design(last_seats(6, 2, rounds=3, hold=True)))
    path = f"/v1/sessions/{session['id']}"
    first, again = (sqlite_server.http.post(f"{path}/expirations", json={"round": 1}) for _ in range(2))
    assert first.json() == again.json() and first.json()["round"] == 2
    assert ["Idempotent-Replayed" in each.headers for each in (first, again)] == [False, True]
    offers = sqlite_server.everything(f"{path}/offers")
    assert {(each["round"], each["outcome"]) for each in offers} == {(1, "expired"), (2, None)}
    assert "Round 3" in sqlite_server.post(f"{path}/expirations", {"round": 3}, status=409)["detail"]
    shop = sqlite_server.start(sqlite_server.design(visitors(2)))
    sqlite_server.post(f"/v1/sessions/{shop['id']}/expirations", {"round": 1}, status=409)


def test_answers_apply_in_order_and_each_is_reported(sqlite_server):
    session = sqlite_server.start(sqlite_server.design(last_seats(5, 2)))
    given = [(4, "accepted"), (4, "accepted"), (4, "rejected"), (99, "rejected")]
    given += [(2, "accepted"), (1, "accepted"), (3, "rejected")]
    answers = [{"step": step, "outcome": outcome} for step, outcome in given]
    report = sqlite_server.post(f"/v1/sessions/{session['id']}/answers", {"answers": answers})
    expected = ["applied", "repeated", "refused", "refused", "applied", "refused", "skipped"]
    assert results(report) == list(enumerate(expected, start=1))
    assert "withdrawn" in report["rows"][5]["detail"]
    assert (report["applied"], report["refused"], report["session"]["revenue"]) == (2, 3, 20)
    sold = sqlite_server.everything(f"/v1/sessions/{session['id']}/allocation")
    assert {each["step"] for each in sold} == {2, 4}


def test_a_long_file_can_be_sent_twice(sqlite_server):
    session = sqlite_server.start(sqlite_server.design(everyone_is_asked(600) | {"rounds": 1}))
    text = "step,outcome\n" + "".join(f"{step},{'no' if step % 3 else 'yes'}\n" for step in range(600, 0, -1))
    first, again = (send_file(sqlite_server, session, text).json() for _ in range(2))
    assert (first["applied"], again["repeated"], again["session"]["revenue"]) == (600, 600, 2000)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_files_bad_rows_do_not_stop_the_others(sqlite_server, encoding):
    session = sqlite_server.start(sqlite_server.design(last_seats(5, 5)))
    text = "Step;Agent;Outcome\n1;buyer#1;Yes\n\n2;buyer#2;\nx;;no\n3;;peut-être\n4;ann;yes\n5;;no reply\n"
    report = send_file(sqlite_server, session, text.encode(encoding)).json()
    assert results(report) == [
        (2, "applied"),
        (4, "skipped"),
        *((n, "refused") for n in (5, 6, 7)),
        (8, "applied"),
    ]
    assert "peut-être" in report["rows"][3]["detail"] and "'ann'" in report["rows"][4]["detail"]
    assert (report["session"]["revenue"], report["session"]["open_offers"]) == (10, 3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "'step'"),
        ("step\n1", "'outcome'"),
        ("PK\x03\x04", "workbook"),
        ("step,outcome" + "\n1,yes" * 10_001, "10,000"),
    ],
    ids=["empty", "no outcome", "workbook", "too long"],
)
def test_an_unusable_file_changes_nothing(sqlite_server, content, cause):
    session = sqlite_server.start(sqlite_server.design(last_seats(2, 2)))
    reply = send_file(sqlite_server, session, content)
    assert reply.status_code == 422 and cause in reply.json()["detail"]
    assert sqlite_server.get(f"/v1/sessions/{session['id']}") == session
