import os
import subprocess
from contextlib import closing

import pytest
from sqlalchemy import text

from app.cli import main
from app.storage.database import Database
from app.storage.database_url import database_url
from tests.support.server import COMMAND


def test_processes_that_start_together_migrate_once(empty_database):
    environment = {**os.environ, "OFFERLINE_DATABASE_URL": empty_database}
    processes = [
        subprocess.Popen([COMMAND, "migrate"], env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(4)
    ]
    reports = sorted(process.communicate(timeout=120)[0] for process in processes)
    assert [process.returncode for process in processes] == [0] * 4
    assert "from empty" in reports[0] and all("already" in report for report in reports[1:])


@pytest.mark.parametrize("command", [["migrate"], ["serve", "--port", "0"]], ids=["migrate", "serve"])
def test_a_database_newer_than_the_program_is_refused(empty_database, monkeypatch, capsys, command):
    monkeypatch.setenv("OFFERLINE_DATABASE_URL", empty_database)
    assert main(["migrate"]) == 0
    with closing(Database(database_url(empty_database))) as database:
        with database.write() as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        assert main(command) == 1
        with database.read() as connection:
            assert connection.scalar(text("SELECT version_num FROM alembic_version")) == "9999"
    message = capsys.readouterr().err
    assert "newer than this program" in message and "9999" in message
