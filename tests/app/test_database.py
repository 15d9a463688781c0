from contextlib import closing
from datetime import UTC, datetime

import pytest
from alembic import command
from sqlalchemy.exc import IntegrityError

from app import schema
from app.database import Database
from app.migrations import alembic_config, migrate
from app.schema import new_id
from app.sessions.store import SessionRecord, SessionStore, Step
from app.settings import database_url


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
    store = SessionStore(database)
    record = SessionRecord(new_id("sess"), mechanism_id, "pricing", 0, "{}", datetime.now(UTC), member="a")
    store.add(record, None)
    with pytest.raises(IntegrityError):
        store.advance([Step(record._replace(step=2), at=1, outcome="rejected", awards=())])
    assert store.get(record.id) == record
    assert [offer.outcome for offer in store.offers(record.id, after=0, limit=9)] == [None]
