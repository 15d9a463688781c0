"""The prices that a sale opens with."""

import csv

from tests.support.sales import example, visitors


def sure(name, value, **more):
    return {"id": name, "distribution": {"type": "samples", "values": [value]}, **more}


def path_of(mechanism):
    return f"/v1/mechanisms/{mechanism['id']}/price-list"


def test_buyers_of_known_value_are_listed_at_it_now_or_later(sqlite_server):
    agents = [sure("a", 30, count=3), sure("b", 20.5, quantity=2), sure("c", 5, cost=19)]
    path = path_of(sqlite_server.design({"agents": agents, "order": "given", "baseline": 10}))
    assert [tuple(row.values()) for row in sqlite_server.everything(path, limit=3)] == [
        ("a", 1, 1, 30, None, 10),
        ("a", 2, 1, None, 30, 10),
        ("b", 1, 2, None, 20.5, 10),
        ("c", 1, 1, None, None, None),
    ]
    page = sqlite_server.get(f"{path}?limit=1")
    assert [page[name] for name in ("total", "first_offers", "lowest", "highest")] == [4, 1, 30, 30]


def test_the_csv_is_whole_and_holds_no_formula(sqlite_server):
    agents = [sure("=1+1", 1200), sure("b", 0.000001)]
    path = path_of(sqlite_server.design({"agents": agents, "rounds": 1}))
    reply = sqlite_server.http.get(f"{path}?limit=1", headers={"Accept": "text/csv"})
    rows = csv.DictReader(reply.content.decode("utf-8-sig").splitlines())
    assert {row["agent"]: row["first_price"] for row in rows} == {"'=1+1": "1200", "b": "0.000001"}


def test_visitors_are_listed_at_what_a_new_session_quotes(sqlite_server):
    mechanism = sqlite_server.design(visitors(8))
    quoted = sqlite_server.everything(f"/v1/sessions/{sqlite_server.start(mechanism)['id']}/prices")
    listed = sqlite_server.everything(path_of(mechanism))
    assert [(row["agent"], row["first_price"]) for row in listed] == [
        (row["agent"], row["price"]) for row in quoted
    ]


def test_other_kinds_have_none(sqlite_server):
    sqlite_server.call("GET", path_of(sqlite_server.design(example("hiring"))), status=409)
