"""A released version's own code, from this repository's history."""

import io
import os
import subprocess
import sys
import tarfile

import pytest

from tests.support.server import ROOT


def released_command(commit, folder):
    """What runs that release's `offerline` command."""
    return (*released_python(commit, folder), "-m", "app")


def released_python(commit, folder):
    """What runs Python on that release, with the dependencies that are installed now."""
    archive = subprocess.run(
        ["git", "archive", commit, "app", "mechanisms", "alembic"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"release {commit} is not in this checkout's history: {archive.stderr.decode()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return ("env", f"PYTHONPATH={folder}", sys.executable, "-P")
