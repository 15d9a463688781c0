"""Schemathesis sends what it can make of the OpenAPI document, valid and not, to a real server."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.sales import example

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
EXAMPLES = os.environ.get("OFFERLINE_TEST_EXAMPLES", "25")  # an operation; raise it for a longer run


def test_no_generated_request_gives_a_server_error_or_breaks_the_schema(shared_server, tmp_path):
    server = shared_server("postgresql")  # the stricter of the two about text and numbers
    mechanism = server.design(example("upgrades"))
    session = server.start(mechanism, seed=1)
    server.start(mechanism, seed=2)  # stays active, so that the mechanism cannot be deleted
    # Made-up ids would all end at 404, so most requests name real ones.
    real = {"mechanism_id": mechanism["id"], "session_id": session["id"]}
    settings = [f"[dictionaries.{name}]\nvalues = {json.dumps([value])}" for name, value in real.items()]
    settings += [
        "[parameters]",
        *(f'"path.{name}" = {{dictionary = "{name}", probability = 0.8}}' for name in real),
    ]
    (tmp_path / "schemathesis.toml").write_text("\n".join(settings))
    command = [
        Path(sys.executable).with_name("schemathesis"),
        *("run", f"{server.url}/openapi.json", "--checks", CHECKS, "--phases", "coverage,fuzzing"),
        *("--seed", "5", "--max-examples", EXAMPLES, "--generation-database", "none", "--no-shrink"),
        *("--suppress-health-check", "all", "--max-redirects", "0", "--request-timeout", "120", "--no-color"),
    ]
    environment = {**os.environ, "no_proxy": "*"}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    print(result.stdout, result.stderr)
    assert result.returncode == 0
    assert int(re.search(r"(\d+) generated", result.stdout)[1]) > 500
