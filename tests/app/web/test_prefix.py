"""Behind a proxy that serves the API under a path."""

from tests.support.designs import SMALL
from tests.support.server import KEYS, SteppingServer, bearer


def test_a_forwarded_prefix_is_in_every_location_unless_it_is_no_plain_path(sqlite_server):
    path = f"/v1/mechanisms/{sqlite_server.design(SMALL)['id']}/sessions"
    for sent, used in (("/a/b/", "/a/b"), ("//elsewhere.example", ""), ('/"><b', ""), ("/..", "")):
        reply = sqlite_server.http.post(path, headers={"X-Forwarded-Prefix": sent})
        assert reply.headers["Location"] == f"{used}/v1/sessions/{reply.json()['id']}"
    prefixed = {"X-Forwarded-Prefix": "/a"}
    assert (
        sqlite_server.http.get("/v1/mechanisms/", headers=prefixed).headers["Location"] == "/a/v1/mechanisms"
    )
    assert sqlite_server.http.get("/openapi.json", headers=prefixed).json()["servers"] == [{"url": "/a"}]
    assert "servers" not in sqlite_server.get("/openapi.json")


def test_a_root_path_works_stripped_or_not_and_needs_the_key_either_way(new_database):
    settings = {"OFFERLINE_ROOT_PATH": "/pricing/", "OFFERLINE_API_KEYS": KEYS[0]}
    with SteppingServer(new_database("sqlite"), environment=settings) as server:
        for start in ("", "/pricing"):
            assert server.http.get(f"{start}/v1/mechanisms").status_code == 401
            assert server.http.get(f"{start}/v1/mechanisms", headers=bearer(KEYS[0])).is_success
            assert server.http.get(f"{start}/docs/assets/swagger-ui.css").is_success
            assert '"/pricing/console/main.js"' in server.http.get(start or "/").text
