import os
import re

import pytest
import uvicorn

from app.cli import main
from app.errors import Forbidden
from app.settings import Settings
from app.web.access import Access
from tests.support.sales import everyone_is_asked
from tests.support.server import KEYS, bearer


def test_every_v1_route_needs_a_key_and_no_other_route_does(keyed_server):
    paths = keyed_server.http.get("/openapi.json").json()["paths"]
    for path, methods in paths.items():
        for method in methods:
            reply = keyed_server.http.request(method, re.sub(r"{\w+}", "1", path))
            assert reply.status_code == (401 if path.startswith("/v1/") else 200), path


@pytest.mark.parametrize(
    "authorization", ["", "Bearer", KEYS[0], f"Basic {KEYS[0]}", f"Bearer {KEYS[0][:-1]}", "Bearer clé"]
)
def test_a_wrong_key_is_refused(keyed_server, authorization):
    reply = keyed_server.http.get("/v1/mechanisms", headers={"Authorization": authorization.encode()})
    assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert reply.json()["type"] == "urn:offerline:unauthorized"


def test_each_key_works_under_any_host_name_and_is_never_logged(keyed_server):
    for key in KEYS:
        assert keyed_server.http.get(
            "/v1/mechanisms", headers={**bearer(key), "Host": "shop.test"}
        ).is_success
        assert keyed_server.http.get("/v1/mechanisms", params={"key": key}).status_code == 401
        assert key not in keyed_server.log() + keyed_server.http.get("/metrics").text


def test_an_idempotency_key_belongs_to_one_api_key(keyed_server):
    def post(path, key, body=None):
        return keyed_server.http.post(path, json=body, headers={**bearer(key), "Idempotency-Key": "1"}).json()

    sessions = f"/v1/mechanisms/{post('/v1/mechanisms', KEYS[0], everyone_is_asked(1))['id']}/sessions"
    first, other, again = (post(sessions, key)["id"] for key in (*KEYS, KEYS[0]))
    assert first == again != other


def test_the_refusal_does_not_wait_for_the_body(keyed_server):
    with keyed_server.begin_post("/v1/mechanisms", length=10**8) as connection:
        assert connection.getresponse().status == 401


def test_without_keys_the_host_must_be_loopback(sqlite_server):
    def status(host):
        return sqlite_server.http.get("/v1/mechanisms", headers={"Host": host}).status_code

    assert {status(host) for host in ("LocalHost", "localhost:9", "127.0.0.2:80", "[::1]", "[::1]:80")} == {
        200
    }
    assert {status(host) for host in ("shop.test", "127.0.0.1.shop.test:80", "localhost.test", "")} == {403}


def test_a_page_on_another_origin_cannot_cancel_a_sale(sqlite_server):
    session = sqlite_server.start(sqlite_server.design(everyone_is_asked(1)))
    path = f"/v1/sessions/{session['id']}"
    foreign = [{"Origin": origin} for origin in ("https://shop.test", "null", "http://127.0.0.1:1")]
    for headers in [*foreign, {"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}]:
        assert sqlite_server.http.post(f"{path}/cancel", headers=headers).status_code == 403
    assert sqlite_server.get(path) == session
    for headers in ({}, {"Origin": sqlite_server.url}, {"Sec-Fetch-Site": "same-origin"}):
        assert sqlite_server.http.post(f"{path}/cancel", headers=headers).json()["status"] == "cancelled"


def test_a_body_must_be_declared_as_json(sqlite_server):
    path = f"/v1/mechanisms/{sqlite_server.design(everyone_is_asked(1))['id']}/sessions"

    def post(body, media_type):
        return sqlite_server.http.post(path, content=body, headers={"Content-Type": media_type})

    for media_type in ("", "text/plain", "text/plain; application/json", "application/x-www-form-urlencoded"):
        refusal = post(b"{}", media_type).json()
        assert refusal["status"] == 415 and "Content-Type: application/json" in refusal["detail"]
    assert sqlite_server.everything(path) == []
    assert post(b"{}", "Application/JSON; charset=utf-8").status_code == 201
    assert sqlite_server.http.post(path).status_code == 201


@pytest.fixture
def listened(monkeypatch, new_database):
    """The hosts that `serve` would listen on. No socket is opened."""
    hosts = []
    monkeypatch.setattr(os, "environ", {"OFFERLINE_DATABASE_URL": new_database("sqlite")})
    monkeypatch.setattr(uvicorn, "run", lambda _, host, **options: hosts.append(host))
    monkeypatch.setattr("app.runtime.logs.configure", lambda: None)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    return hosts


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "shop.test"])
def test_without_keys_only_loopback_is_served(listened, capsys, host):
    assert main(["serve", "--host", host]) == 1
    assert "OFFERLINE_API_KEYS" in capsys.readouterr().err and not listened
    os.environ["OFFERLINE_API_KEYS"] = KEYS[0]
    assert main(["serve", "--host", host]) == 0 and listened == [host]


def test_the_flag_opens_addresses_and_host_names_but_not_origins(listened):
    assert main(["serve", "--host", "0.0.0.0", "--allow-unauthenticated"]) == 0 and listened == ["0.0.0.0"]
    access = Access([], any_host=Settings.from_environment().allow_unauthenticated)
    assert access.admit("POST", "/v1/mechanisms", {b"host": b"shop.test"}) == ""
    with pytest.raises(Forbidden):
        access.admit("POST", "/v1/mechanisms", {b"host": b"shop.test", b"origin": b"http://other.test"})


@pytest.mark.parametrize("keys", [",", " ", "hunter2é"])
def test_unusable_keys_do_not_leave_the_service_open(listened, capsys, keys):
    os.environ["OFFERLINE_API_KEYS"] = keys
    assert main(["serve"]) == 1 and not listened
    assert "hunter2" not in capsys.readouterr().err
