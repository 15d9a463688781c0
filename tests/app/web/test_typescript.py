"""A TypeScript client, generated from the served document, compiles and sells."""

import shutil
import subprocess
from pathlib import Path

from tests.support.server import KEYS
from tests.support.tools import require_tool


def test_the_client_compiles_and_completes_a_sale_in_rounds(keyed_server, tmp_path):
    def run(*command):
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    shutil.copytree(Path(__file__).with_name("typescript"), tmp_path, dirs_exist_ok=True)
    (tmp_path / "openapi.json").write_bytes(keyed_server.http.get("/openapi.json").content)
    run(require_tool("npm"), "install", "--ignore-scripts", "--no-audit", "--no-fund")
    run("node_modules/.bin/openapi-typescript", "openapi.json", "--output", "api.d.ts")
    run("node_modules/.bin/tsc", "--strict", "--target", "es2022", "--module", "nodenext", "sale.ts")
    assert run("node", "sale.js", keyed_server.url, KEYS[0]) == "[2,200]\n"
