"""Sales at a glance, and one sale's takings beside its plan."""

from datetime import UTC, datetime, timedelta
from urllib.parse import urlencode

import pytest
from scipy.stats import binom

from tests.support.sales import everyone_is_asked, last_seats


def test_warnings_come_first_across_pages_and_words_are_found(server):
    mechanism = server.design(last_seats(12, 2, rounds=8, hold=True, name="Zither lessons"))
    hurry = {"offer_seconds": 3600, "closes_at": (datetime.now(UTC) + timedelta(hours=3)).isoformat()}
    towns = ['Ghent "100%"', "Ghent", "Turin", "Turin", "Turin"]
    started = [
        server.start(mechanism, metadata={"town": town}, **(hurry if at in (0, 2, 3) else {}))
        for at, town in enumerate(towns)
    ]
    ids = [each["id"] for each in started]

    def found(search, **more):
        pages = [server.get(f"/v1/overview?{urlencode({'search': search, 'limit': 2, **more})}")]
        while cursor := pages[-1]["next_cursor"]:
            pages.append(
                server.get(f"/v1/overview?{urlencode({'search': search, 'limit': 2, 'cursor': cursor})}")
            )
        listed = [ids.index(each["session"]["id"]) for page in pages for each in page["data"]]
        assert {page["total"] for page in pages} == {len(listed)}
        return listed

    assert found("ZITHER") == [3, 2, 0, 4, 1]
    assert found("ghent zither") == [0, 1]
    assert found('"100%"') == found("zither %") == [0]
    assert server.get("/v1/overview?search=zither")["warned"] == 3

    def summary(status="active"):
        (only,) = server.get(f"/v1/overview?search={ids[1]}&status={status}")["data"]
        return only

    assert (summary()["stock"]["sold"], summary()["planned"]) == (0, mechanism["expected_value"]["mean"])
    server.respond(started[1], "accepted")
    assert (summary()["stock"]["sold"], summary()["session"]["value"]) == (1, 10)
    for each in ids:
        server.post(f"/v1/sessions/{each}/cancel")
    server.call("DELETE", f"/v1/mechanisms/{mechanism['id']}", status=204)
    assert [summary("cancelled")[key] for key in ("name", "planned", "stock")] == [None] * 3


def test_the_range_of_takings_is_that_of_the_binomial(sqlite_server):
    problem = everyone_is_asked(251) | {"rounds": 1}
    problem["agents"][0]["quantity"] = 2
    path = f"/v1/sessions/{sqlite_server.start(sqlite_server.design(problem))['id']}"
    assert sqlite_server.everything(f"{path}/takings") == []
    answers = [{"step": step, "outcome": "rejected" if step % 5 else "accepted"} for step in range(1, 251)]
    sqlite_server.post(f"{path}/answers", {"answers": answers})
    points = sqlite_server.everything(f"{path}/takings", limit=30)
    assert [each["offers"] for each in points] == [*range(3, 250, 3), 250]
    assert [points[-1][key] for key in ("units", "amount", "expected")] == [100, 1000, 2500]
    ends = [float(points[-1][key]) / 20 for key in ("low", "high")]
    assert ends == pytest.approx(binom.ppf([0.1, 0.9], 250, 0.5), abs=0.5)
