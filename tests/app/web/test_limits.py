import asyncio
import json
import random

import pytest
from fastapi import Request

from app.errors import BodyStalled, InvalidInput, MalformedJson
from app.payloads import decoding
from app.web import bodies
from mechanisms import limits
from tests.support.sales import everyone_is_asked
from tests.support.server import ROOT


def nested(depth, chance):
    """Exactly this deep, with strings full of what looks like structure."""
    text = "".join(chance.choices('[]{}"\\é', k=chance.randrange(6)))
    if depth == 0:
        return text
    inner = nested(depth - 1, chance)
    return chance.choice([[text, inner, text], {text: inner}])


@pytest.mark.parametrize("piece_bytes", [1, 7, 1024 * 1024])
def test_nesting_is_counted_exactly_wherever_the_pieces_end(monkeypatch, piece_bytes):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", piece_bytes)
    chance = random.Random(5)
    for _ in range(20):
        decoding.check_nesting(json.dumps([nested(63, chance), nested(63, chance)]).encode())
        with pytest.raises(InvalidInput, match="64 levels"):
            decoding.check_nesting(json.dumps([nested(63, chance), nested(64, chance)]).encode())


def test_nesting_is_refused_before_parsing(sqlite_server):
    """Parsing would stop at the first byte, with a 400."""
    assert "64 levels" in sqlite_server.post("/v1/mechanisms", b"?" + b"[" * 10**7, status=422)["detail"]


@pytest.mark.parametrize(("path", "limit"), [("mechanisms", 256 * 2**20), ("sessions/any/responses", 2**16)])
def test_a_length_over_the_limit_is_refused_before_the_body_is_sent(sqlite_server, path, limit):
    with sqlite_server.begin_post(f"/v1/{path}", limit + 1) as connection:
        refusal = json.load(connection.getresponse())
    assert refusal["status"] == 413 and f"{limit:,}" in refusal["detail"]


def test_a_chunked_body_is_refused_before_it_ends(sqlite_server):
    chunked = {"Transfer-Encoding": "chunked"}
    with sqlite_server.begin_post("/v1/sessions/any/responses", None, chunked) as connection:
        connection.send(b"%x\r\n%b\r\n" % (70_000, b" " * 70_000))
        assert connection.getresponse().status == 413


@pytest.mark.parametrize(("then", "refusal"), [([], BodyStalled), (["http.disconnect"], MalformedJson)])
def test_a_body_that_stops_part_way_is_given_up(monkeypatch, then, refusal):
    monkeypatch.setattr(bodies, "STALL_SECONDS", 0.01)
    messages = asyncio.Queue()
    for kind in ("http.request", *then):
        messages.put_nowait({"type": kind, "body": b"{}", "more_body": True})
    with pytest.raises(refusal):
        asyncio.run(bodies.read_raw(Request({"type": "http", "headers": []}, messages.get), 100))


def test_counts_are_added_up_before_anyone_is_made(sqlite_server):
    """A billion agents would take tens of gigabytes, so any answer but this one shows that some were made."""
    (agent,) = everyone_is_asked(limits.MEMBERS)["agents"]
    crowd = {"agents": [{**agent, "id": f"a{index}"} for index in range(5_000)]}
    assert "1,000,000,000 members" in sqlite_server.post("/v1/mechanisms", crowd, status=422)["detail"]


def test_the_manual_states_every_limit_of_the_library():
    rows = (ROOT / "docs/api.md").read_text().splitlines()
    for name in filter(str.isupper, vars(limits)):
        (row,) = (row for row in rows if f"`{name}`" in row)
        assert f" {int(getattr(limits, name)):,} " in row
