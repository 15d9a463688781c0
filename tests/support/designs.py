"""Steps that the tests of long designs share. A suspended solver stands for a design that takes long."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import psutil
from sqlalchemy import select

from app.storage.database import Database
from app.storage.database_url import database_url
from app.storage.schema import designs
from tests.support.sales import everyone_is_asked
from tests.support.server import wait_for

SMALL = everyone_is_asked(2)


def submit(server, problem=SMALL, *, at_once=True, key=None):
    headers = {"Prefer": "respond-async"} if at_once else {}
    return server.http.post(
        "/v1/mechanisms", json=problem, headers=headers | ({"Idempotency-Key": key} if key else {})
    )


def accepted(server, problem=SMALL, **options):
    """The path of a mechanism that is now being designed."""
    reply = submit(server, problem, **options)
    assert reply.status_code == 202, reply.text
    return reply.headers["Location"]


def ended(server, path):
    wait_for(lambda: server.get(path)["status"] != "designing", seconds=180)
    return server.get(path)


def unfinished(server):
    """The number of starts of each unfinished design."""
    with closing(Database(database_url(server.database_url))) as database, database.read() as connection:
        return sorted(connection.scalars(select(designs.c.starts)))


def kill_with_children(process):
    for member in [process, *process.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            member.kill()


def race_creations(server, rounds, clients=8):
    """Plain and asynchronous requests race under one key: each round must make just one mechanism."""
    before = len(server.everything("/v1/mechanisms"))
    with ThreadPoolExecutor(clients) as threads:
        for _ in range(rounds):
            key = uuid.uuid4().hex
            racing = [threads.submit(submit, server, at_once=n % 3 == 2, key=key) for n in range(clients)]
            replies = [request.result() for request in racing]
            assert {reply.status_code for reply in replies} <= {201, 202, 409}
            (path,) = {reply.headers["Location"] for reply in replies if reply.is_success}
            assert ended(server, path)["status"] == "ready"
            repeat = submit(server, at_once=False, key=key)
            assert (repeat.status_code, repeat.headers["Location"]) == (201, path)
    assert len(server.everything("/v1/mechanisms")) == before + rounds
    assert submit(server, everyone_is_asked(3), key=key).status_code == 422
