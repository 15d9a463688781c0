"""Experiments over HTTP, on both databases."""

import json
import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import fmean

import pytest

from mechanisms import estimate_uplift
from tests.support.sales import events_of
from tests.support.server import COMMAND, ROOT

# One seat and one buyer. The best price is 100, which is stated to earn 90; today's 40 earns 40.
BUYER = {"id": "ann", "distribution": {"type": "discrete", "values": [40, 100], "probabilities": [0.1, 0.9]}}
SEAT = {"agents": [BUYER], "constraints": [{"type": "uniform", "capacity": 1}], "baseline": 40}


@pytest.fixture
def seat(server):
    return server.design(SEAT)


@pytest.fixture
def experiment(server):
    return server.post("/v1/experiments", {"name": "Seats"}, status=201)["id"]


def read(server, experiment):
    return server.http.get(f"/v1/experiments/{experiment}").json()  # with floats


def total(reading, field):
    return sum(arm[field] for arm in reading["arms"].values())


def sell(server, mechanism, experiment, outcome="accepted"):
    return server.respond(server.start(mechanism, seed=1, experiment=experiment), step=1, outcome=outcome)


def correct(server, session, outcome):
    return server.post(
        f"/v1/sessions/{session['id']}/corrections", {"step": 1, "outcome": outcome}, status=200
    )


def assert_agrees(reading, sales):
    for name, arm in reading["arms"].items():
        values = [each["value"] for each in sales if each["arm"] == name]
        assert arm == {
            "sessions": len(values),
            "counted": len(values),
            "mean_value": pytest.approx(fmean(values)) if values else None,
        }
    uplift = estimate_uplift([(each["arm"], each["value"], 65) for each in sales], 0.5)
    assert reading["uplift"] == (uplift and pytest.approx(uplift.model_dump()))


def test_racing_sales_reach_a_verdict_that_is_told_once_and_unasked(server, seat, experiment):
    with ThreadPoolExecutor(4) as pool:
        sales = list(pool.map(lambda _: sell(server, seat, experiment), range(80)))
    assert {(each["arm"], each["value"]) for each in sales} == {("policy", 100), ("baseline", 40)}

    def told():
        return [(each["type"], each["data"]["verdict"]) for each in events_of(server, experiment)]

    for _ in range(300):
        if told():
            break
        time.sleep(0.1)
    assert told()
    sales.append(sell(server, seat, experiment))
    reading = read(server, experiment)
    assert_agrees(reading, sales)
    assert (reading["verdict"], reading["sessions_needed"]) == ("better", 0)
    assert reading["expected_uplift"] == pytest.approx(50)
    assert told() == [("experiment.decided", "better")]
    history = read(server, f"{experiment}/history")["data"]
    assert len(server.everything(f"/v1/experiments/{experiment}/history", limit=7)) == len(history)
    assert history[-1] == {"counted": 81, **reading["uplift"]}
    assert [each["counted"] for each in history] == list(range(history[0]["counted"], 82))
    assert len(server.get(f"/v1/sessions?experiment={experiment}")["data"]) == 81


def test_an_active_sale_holds_the_count_up_and_a_cancelled_one_counts(server, seat, experiment):
    first = server.start(seat, experiment=experiment)
    assert read(server, experiment)["held_up_by"] is None
    second = sell(server, seat, experiment)
    reading = read(server, experiment)
    assert (total(reading, "sessions"), total(reading, "counted")) == (2, 0)
    assert (reading["held_up_by"], reading["verdict"]) == (first["id"], "undecided")
    assert reading["sessions_needed"] >= 20
    assert server.http.delete(f"/v1/experiments/{experiment}").status_code == 409
    assert server.http.delete(f"/v1/sessions/{second['id']}").status_code == 204
    first = server.http.post(f"/v1/sessions/{first['id']}/cancel").json()
    assert_agrees(read(server, experiment), [first, second])
    assert server.http.delete(f"/v1/experiments/{experiment}").status_code == 204
    assert server.http.get(f"/v1/experiments/{experiment}").status_code == 404
    assert server.get(f"/v1/sessions/{first['id']}") == first


def test_refunds_that_race_with_reads_change_their_sales(server, seat, experiment):
    sales = [sell(server, seat, experiment) for _ in range(6)]

    def refund(sale):
        read(server, experiment)
        return correct(server, sale, "released")

    with ThreadPoolExecutor(3) as pool:
        sales[:3] = pool.map(refund, sales[:3])
    assert [each["value"] for each in sales[:3]] == [0, 0, 0]
    assert_agrees(read(server, experiment), sales)


def test_a_reopened_sale_stays_counted_and_keeps_its_arm(server, experiment):
    sale = sell(server, server.design(SEAT | {"agents": [BUYER | {"count": 2}]}), experiment)
    assert_agrees(read(server, experiment), [sale])
    reopened = correct(server, sale, "released")
    assert (reopened["status"], reopened["arm"]) == ("active", sale["arm"])
    assert_agrees(read(server, experiment), [reopened])
    assert server.http.delete(f"/v1/experiments/{experiment}").status_code == 409
    ended = server.respond(reopened, step=2, outcome="accepted")
    assert_agrees(read(server, experiment), [ended])


def test_each_arm_gets_its_own_shortened_plan(server, experiment):
    mechanism = server.design(SEAT | {"agents": [BUYER | {"count": 3}], "rounds": 3})
    closes_at = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 5400))
    terms = {"experiment": experiment, "offer_seconds": 3600, "closes_at": closes_at}
    sales = [server.start(mechanism, **terms) for _ in range(30)]
    assert {(each["arm"], each["offer"]["price"]) for each in sales} == {("policy", 100), ("baseline", 40)}


def test_what_cannot_be_compared_is_refused(server, seat, experiment):
    assert (server.start(seat)["arm"], server.start(seat)["experiment"]) == (None, None)
    server.start(seat, experiment=experiment)
    buying = SEAT | {"side": "buy", "agents": [BUYER | {"worth": 200}]}
    for problem, asked, words in (
        (SEAT, "exp_" + "0" * 24, "no such experiment"),
        (SEAT, "\0", "no such experiment"),
        (SEAT | {"baseline": None}, experiment, "no baseline"),
        (SEAT | {"currency": "EUR"}, experiment, "EUR"),
        (buying, experiment, "side"),
    ):
        path = f"/v1/mechanisms/{server.design(problem)['id']}/sessions"
        (fault,) = server.post(path, {"experiment": asked}, status=422)["errors"]
        assert fault["pointer"] == "/experiment" and words in fault["detail"]
    assert total(read(server, experiment), "sessions") == 1
    assert server.post("/v1/experiments", {"holdout": 0.96}, status=422)["errors"][0]["pointer"] == "/holdout"


def test_a_repeated_request_makes_one_experiment_and_one_sale(server, seat):
    def twice(path, body):
        with ThreadPoolExecutor(2) as pool:
            replies = pool.map(
                lambda key: server.http.post(path, json=body, headers={"Idempotency-Key": key}), "kk"
            )
        (made,) = {each.json()["id"] for each in replies}
        return made

    experiment = twice("/v1/experiments", {"holdout": 0.2})
    twice(f"/v1/mechanisms/{seat['id']}/sessions", {"experiment": experiment})
    (newest,) = server.http.get("/v1/experiments?limit=1").json()["data"]
    assert (newest["id"], newest["holdout"], total(newest, "sessions")) == (experiment, 0.2, 1)


def test_the_guide_runs(sqlite_server):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/guides/experiments.md").read_text(), re.DOTALL)
    script = "".join(blocks).replace("http://127.0.0.1:8000", sqlite_server.url)
    script = f'offerline() {{ "{COMMAND}" "$@"; }}\n{script}'
    output = subprocess.check_output(["sh", "-e", "-c", script], cwd=ROOT, text=True).splitlines()
    assert output[2].startswith("Gain over today's prices: +")
    session, reading = map(json.loads, output[-2:])
    assert reading["arms"][session["arm"]]["sessions"] == 1 and reading["sessions_needed"] > 0
