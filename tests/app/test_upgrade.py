"""Databases as earlier schemas left them, with a sale under way under each policy, open and finish."""

import json
import shutil
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import MetaData, create_engine, text

from app.storage.database import Database
from app.storage.database_url import database_url
from app.storage.migrations import alembic_config
from mechanisms.policies.registry import TYPES
from tests.fixtures.make_mid_sale import play_out
from tests.support.server import SteppingServer

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("*.sqlite3"))


def restore(fixture, url, scratch):
    """Put the fixture's rows, at its own schema, into an empty database of either kind."""
    if url.startswith("sqlite"):
        return shutil.copyfile(fixture, url.removeprefix("sqlite:///"))
    source = create_engine(f"sqlite:///{shutil.copy(fixture, scratch)}")
    with (
        source.connect() as old,
        closing(Database(database_url(url))) as database,
        database.write_to_any_schema() as new,
    ):
        command.upgrade(alembic_config(new), old.scalar(text("SELECT version_num FROM alembic_version")))
        (tables := MetaData()).reflect(old)
        for table in tables.sorted_tables:
            if table.name != "alembic_version" and (rows := old.execute(table.select()).mappings().all()):
                new.execute(table.delete())  # a migration may have put in a first row
                new.execute(table.insert(), rows)
                if "serial" in table.c:
                    sequence = f"pg_get_serial_sequence('{table.name}', 'serial')"
                    new.execute(text(f"SELECT setval({sequence}, max(serial)) FROM {table.name}"))
    source.dispose()


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_every_stored_sale_goes_on_as_it_would_have(fixture, empty_database, tmp_path):
    restore(fixture, empty_database, tmp_path)
    with SteppingServer(empty_database) as server:
        for sale in json.loads(fixture.with_suffix(".json").read_text(), parse_float=Decimal):
            session = server.get(f"/v1/sessions/{sale['id']}")
            assert session["metadata"] == {"note": "é"}
            history, was_open = server.everything(f"/v1/sessions/{sale['id']}/offers"), session["open_offers"]
            offers, session = play_out(server, session)
            if sale["policy"] == "learning":  # it keeps its past, and may go on at better prices
                assert len(offers) > was_open and offers[:was_open] == sale["offers"][:was_open]
                ended = [each for each in history if each["outcome"]]
                assert ended and all(
                    each in server.everything(f"/v1/sessions/{sale['id']}/offers") for each in ended
                )
            else:
                assert offers and (offers, session["value"]) == (sale["offers"], sale["value"])
            mechanism = server.get(f"/v1/mechanisms/{session['mechanism_id']}")
            assert (mechanism["policy"], mechanism["status"]) == (sale["policy"], "ready")
            assert server.start(mechanism)["status"] == "active"


def test_the_newest_fixture_holds_every_type_of_policy(tmp_path):
    source = create_engine(f"sqlite:///{shutil.copy(FIXTURES[-1], tmp_path)}")
    with source.connect() as connection:
        documents = connection.scalars(text("SELECT content FROM documents WHERE role = 'policy'")).all()
    source.dispose()
    assert {json.loads(each)["policy"]["type"] for each in documents} == set(TYPES)
