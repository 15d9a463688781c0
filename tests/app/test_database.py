from contextlib import closing
from datetime import UTC, datetime

import pytest
from alembic import command
from msgspec.structs import replace
from sqlalchemy.exc import IntegrityError

from app.events.store import EventStore
from app.sessions.records import Change, OfferRecord, SessionRecord
from app.sessions.store import SessionStore
from app.storage import schema
from app.storage.database import Database
from app.storage.database_url import database_url
from app.storage.migrations import alembic_config, migrate
from app.storage.schema import new_id


@pytest.fixture
def database(empty_database):
    url = database_url(empty_database)
    migrate(url)
    with closing(Database(url)) as migrated:
        yield migrated


def test_migrations_build_the_declared_schema(database):
    with database.write() as connection:
        command.check(alembic_config(connection))  # raises on any difference


def test_the_database_refuses_a_second_offer_to_a_member_and_keeps_no_part_of_the_step(database):
    mechanism_id = new_id("mech")
    with database.write() as connection:
        row = {"id": mechanism_id, "status": "ready", "created_at": datetime.now(UTC)}
        connection.execute(schema.mechanisms.insert(), row)
    store = SessionStore(database, EventStore(database, posts=False))
    fields = {"kind": "pricing", "seed": 0, "metadata": "{}", "arrivals": False, "buying": False}
    now = datetime.now(UTC)
    record = SessionRecord(id=new_id("sess"), mechanism_id=mechanism_id, created_at=now, member="a", **fields)
    first = OfferRecord(1, "a", None, now)
    store.add(record.id, None, lambda _: Change(record, record, [first], [], {}, [], now), None)
    second, ended = replace(first, step=2), first.ended("rejected", now)
    step = Change(replace(record, step=2), record, [second], [ended], {}, [], now)
    with pytest.raises(IntegrityError), database.write() as connection:
        store.write(connection, [step])
    assert store.get(record.id) == record
    assert [offer.outcome for offer in store.offers(record.id, after=0, limit=9)] == [None]
