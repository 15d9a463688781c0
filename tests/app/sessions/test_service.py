"""Races that are too narrow to hit over HTTP."""

import asyncio
from contextlib import closing

import pytest

from app.events.store import EventStore
from app.mechanisms.store import MechanismStore
from app.sessions.service import Sales
from app.sessions.store import SessionStore
from app.storage.database import Database
from app.storage.database_url import database_url
from mechanisms.hosting import commands
from tests.support.sales import everyone_is_asked


@pytest.mark.parametrize("request_kind", ["respond", "cancel", "allocation"])
def test_a_session_is_found_though_its_mechanism_goes_between_two_reads(sqlite_server, request_kind):
    mechanism = sqlite_server.design(everyone_is_asked(2))
    session = sqlite_server.respond(sqlite_server.start(mechanism), "accepted")

    class Overtaken(SessionStore):
        def offers_since(self, *asked):
            rows = super().offers_since(*asked)
            if len(rows) == 2 and rows[1].outcome is None:
                sqlite_server.respond(session, "accepted")
                sqlite_server.call("DELETE", f"/v1/mechanisms/{mechanism['id']}", status=204)
            return rows

    with closing(Database(database_url(sqlite_server.database_url))) as database:
        sales = Sales(MechanismStore(database), Overtaken(database, EventStore(database, posts=False)))
        if request_kind == "respond":
            is_repeat, record = asyncio.run(sales.send(session["id"], commands.Respond(2, "accepted")))
            assert (is_repeat, record.revenue) == (True, 20)
        elif request_kind == "cancel":
            assert asyncio.run(sales.send(session["id"], commands.Cancel()))[1].status == "completed"
        else:
            assert len(sales.allocation(session["id"], after=0, limit=9)[1]) == 2
