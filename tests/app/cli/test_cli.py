import subprocess
import sys

import pytest

from app.cli import COMMANDS, main
from app.storage.database_url import database_url


@pytest.mark.parametrize("name", [module.__name__.rpartition(".")[2] for module in COMMANDS])
def test_help_loads_nothing_heavy(name):
    command = [sys.executable, "-X", "importtime", "-m", "app", name, "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert f"usage: offerline {name}" in result.stdout and "argparse" in imported
    heavy = {"mechanisms", "cvxpy", "numba", "numpy", "fastapi", "starlette", "uvicorn", "sqlalchemy"}
    assert not imported & heavy


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg"])
def test_every_spelling_of_postgresql_works(scheme):
    assert str(database_url(f"{scheme}://shop@db/sales")) == "postgresql+psycopg://shop@db/sales"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("mysql://shop:hunter2@db/sales", "must look like"),
        ("sqlite://", "must name a file"),
        ("sqlite:///{folder}", "cannot use the database"),
        ("postgresql://shop:hunter2@/sales?host={folder}", "cannot use the database"),
    ],
)
def test_an_unusable_database_is_explained_without_its_password(monkeypatch, capsys, tmp_path, url, cause):
    monkeypatch.setenv("OFFERLINE_DATABASE_URL", url.format(folder=tmp_path))
    assert main(["serve", "--port", "0"]) == 1
    message = capsys.readouterr().err
    assert cause in message and "hunter2" not in message
