"""What a newcomer tries first. The install check runs this file against an installed wheel."""

import re
import subprocess
import sys

import pytest

from tests.support.manual import follow
from tests.support.server import ROOT


def test_the_readme_leads_from_a_log_to_a_running_experiment(sqlite_server, tmp_path):
    output = follow(ROOT / "README.md", sqlite_server, tmp_path)
    experiment = sqlite_server.get(f"/v1/experiments/{re.search(r'exp_[0-9a-f]+', output)[0]}")
    assert sum(arm["sessions"] for arm in experiment["arms"].values()) == 1


@pytest.mark.parametrize("problem", sorted((ROOT / "examples").glob("*.json")), ids=lambda path: path.stem)
def test_the_example_back_end_completes_a_sale(sqlite_server, problem):
    command = [
        sys.executable,
        ROOT / "examples/backend.py",
        problem,
        "--url",
        sqlite_server.url,
        "--seed",
        "1",
    ]
    output = subprocess.check_output(command, text=True)
    session = sqlite_server.get(f"/v1/sessions/{re.search(r'sess_[0-9a-f]+', output)[0]}")
    assert session["status"] == "completed" and session["value"] > 0
    assert output.endswith(f"revenue {session['revenue']}\n")


def test_the_console_its_examples_and_the_reference_are_served(sqlite_server):
    for path in ("/", "/console/main.js", "/console/examples/bids.csv", "/docs/assets/swagger-ui-bundle.js"):
        assert sqlite_server.http.get(path).status_code == 200, path
    assert "upgrades.json" in [each["file"] for each in sqlite_server.get("/console/examples")]
