"""Fitting, reading and erasing stored demands."""

import io
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import mechanisms
from app.storage import schema
from tests.support.demands import OPTIONS, column, offers_file, refit, stored, upload
from tests.support.designs import kill_with_children
from tests.support.server import Server, queue_worker, wait_for

AT_ONCE = {"Prefer": "respond-async"}


def ended(server, demand):
    path = f"/v1/demands/{demand['id']}"
    wait_for(lambda: server.get(path)["status"] != "fitting", seconds=180)
    return server.http.get(path).json()


def test_a_demand_is_the_one_that_the_library_fits(server):
    demand, fitted = upload(server, name="Loans"), mechanisms.fit_demand(offers_file(), **OPTIONS)
    path = f"/v1/demands/{demand['id']}"
    assert (demand["name"], demand["version"], demand["report"]["rows"]) == ("Loans", 1, 300)
    assert demand["report"]["log_loss"] == pytest.approx(fitted.report.log_loss)
    assert server.http.get(path).json() == demand == server.http.get("/v1/demands?limit=1").json()["data"][0]
    asked = {"prices": [7.5, 9], "features": {"risk": "low", "age": 40}}
    given = server.http.post(f"{path}/acceptance", json=asked).json()["acceptance"]
    assert given == pytest.approx(fitted.acceptance(**asked))
    assert (
        mechanisms.FittedDemand.of(server.http.get(f"{path}/distribution").json()).acceptance(**asked)
        == given
    )
    refusal = server.post(f"{path}/acceptance", {"prices": [1], "features": {"height": 2}}, status=422)
    assert refusal["errors"][0]["pointer"] == "/features/height"
    server.get(f"{path}?version=2", status=404)


def test_only_the_chosen_columns_are_kept_and_deleting_erases_them(empty_database):
    with Server(empty_database) as server:
        key = {"Idempotency-Key": "first"}
        demand = upload(
            server, offers_file().replace(b"high", b"Kowalski"), headers=key, where="risk=Kowalski"
        )
        (saved,) = column(server, schema.demand_logs.c.content)
        with zipfile.ZipFile(io.BytesIO(saved)) as archive:
            content = b"".join(map(archive.read, archive.namelist()))
        assert b"Kowalski" in content and b"example.com" not in content
        assert column(server, schema.uploads.c.version_id) == []

        assert upload(server, price="cost", status=422)["errors"][0]["pointer"] == "/price"
        assert column(server, schema.demands.c.id) == [demand["id"]]
        failed = ended(server, upload(server, price="cost", headers=AT_ONCE, status=202))
        assert (failed["status"], failed["error"]["errors"][0]["pointer"]) == ("failed", "/price")
        assert column(server, schema.uploads.c.version_id) == []
        refit(server, failed, status=409)
        refusal = server.post(
            "/v1/mechanisms", {"agents": [{"id": "a", "distribution": stored(failed)}]}, status=422
        )
        assert refusal["errors"][0]["pointer"] == "/agents/0/distribution/id"

        server.call("DELETE", f"/v1/demands/{demand['id']}?version=1", status=422)
        for each in demand, failed:
            server.call("DELETE", f"/v1/demands/{each['id']}", status=204)
            server.get(f"/v1/demands/{each['id']}", status=404)
        for table in schema.demand_logs, schema.demand_versions, schema.idempotency_keys:
            assert column(server, table) == []
        assert "Kowalski" not in server.log()


@pytest.mark.parametrize(
    ("file", "options", "pointer"),
    [(b"", {}, ""), (None, {"by": "risk"}, "/by"), (None, {"features": "height"}, "/features")],
)
def test_a_bad_upload_names_its_fault(sqlite_server, file, options, pointer):
    assert upload(sqlite_server, file, status=422, **options)["errors"][0]["pointer"] == pointer


def test_a_key_gives_the_first_demand_or_version_again(server):
    key = {"Idempotency-Key": uuid.uuid4().hex}
    demand = upload(server, headers=key)
    upload(server, headers=key, features="risk", status=422)
    upload(server, offers_file(seed=1), headers=key, status=422)
    second = refit(server, demand, offers_file(50, 1), headers=key)
    assert refit(server, demand, offers_file(50, 1), headers=key) == second
    assert upload(server, headers=key) == demand
    assert (second["version"], second["report"]["rows"]) == (2, 350)
    assert server.http.get(f"/v1/demands/{demand['id']}?version=1").json() == demand


def test_a_file_that_does_not_fit_makes_no_version(server):
    demand = upload(server)
    refit(server, demand, b"rate,took\n5,1\n", status=422)
    refit(server, demand, b"rate,took,risk,age\n5,1,low,old\n6,0,low,young\n", status=422)
    after = refit(server, demand, b"age,risk,took,rate\n30,LOW,1,5\n")
    assert (after["version"], after["report"]["rows"]) == (2, 301)


def test_racing_versions_each_add_their_file_once(empty_database):
    with Server(empty_database, environment={"OFFERLINE_SOLVER_PROCESSES": "2"}) as server:
        demand = upload(server)
        with ThreadPoolExecutor(4) as threads:
            made = list(threads.map(lambda seed: refit(server, demand, offers_file(10, seed)), range(4)))
    found = sorted((each["version"], each["report"]["rows"]) for each in made)
    assert found == [(2, 310), (3, 320), (4, 330), (5, 340)]


def test_an_asynchronous_fit_outlives_its_server(empty_database):
    with Server(empty_database) as first:
        for solver in first.solvers():
            solver.suspend()
        demand = upload(first, headers=AT_ONCE, status=202)
        assert demand["status"] == "fitting"
        first.get(f"/v1/demands/{demand['id']}/distribution", status=409)
        kill_with_children(psutil.Process(first.process.pid))
    with Server(empty_database) as second:
        assert ended(second, demand)["report"]["rows"] == 300
        assert column(second, schema.uploads.c.version_id) == []


def test_fits_and_their_designs_go_through_the_queue(new_database):
    url = new_database("postgresql")
    with Server(url, environment={"OFFERLINE_DESIGNER": "queue"}) as server:
        for solver in server.solvers():
            solver.kill()
        demand = upload(server, headers=AT_ONCE, status=202)
        assert column(server, schema.fits.c.holder) == [None]
        with queue_worker(url):
            assert ended(server, demand)["version"] == 1
            assert refit(server, demand)["version"] == 2
            mechanism = server.design({"agents": [{"id": "a", "distribution": stored(demand)}]})
        assert mechanism["demands"] == [{"id": demand["id"], "version": 2}]
