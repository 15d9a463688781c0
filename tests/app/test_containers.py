"""The commands of the image and of the compose file, run outside a container and on loopback."""

import json
import os
import re
import subprocess
import sys

import yaml

from tests.support.sales import everyone_is_asked
from tests.support.server import COMMAND, KEYS, ROOT, Server, bearer, wait_for

DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def health_check(port):
    _, *arguments = json.loads(re.search(r"HEALTHCHECK .*\n +CMD (.*)", DOCKERFILE)[1])
    assert "('127.0.0.1', 8000)" in arguments[-1]
    command = [sys.executable, *(argument.replace("8000", port) for argument in arguments)]
    return subprocess.run(command, capture_output=True, timeout=30).returncode


def test_no_root_no_default_secret_and_no_public_port():
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == ["10001"]
    settings = [pair for service in SERVICES.values() for pair in service["environment"].items()]
    secrets = [value for name, value in settings if re.search("PASSWORD|KEYS", name)]
    assert len(secrets) == 4 and all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in secrets)
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:8000:8000"]


def test_the_api_and_the_worker_design_together_and_the_health_check_follows(new_database):
    url = new_database("postgresql")
    stand_ins = {"OFFERLINE_DATABASE_URL": url, "PGPASSWORD": "unused", "OFFERLINE_API_KEYS": KEYS[0]}
    api, worker = (
        {name: stand_ins.get(name, value) for name, value in SERVICES[service]["environment"].items()}
        for service in ("api", "worker")
    )
    assert SERVICES["api"]["command"] == json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1])
    serve, *options = (word.replace("0.0.0.0", "127.0.0.1") for word in SERVICES["api"]["command"])
    assert (serve, options) == ("serve", ["--host", "127.0.0.1"])

    with Server(url, *options, environment=api) as server:
        port = server.url.rpartition(":")[2]
        assert health_check(port) == 0
        environment = {**os.environ, **worker, "OFFERLINE_SOLVER_PROCESSES": "1"}
        words = (
            {"0.0.0.0": "127.0.0.1", "9464": "0"}.get(word, word) for word in SERVICES["worker"]["command"]
        )
        with subprocess.Popen([COMMAND, *words], env=environment) as process:
            try:
                server.http.headers.update({**bearer(KEYS[0]), "Prefer": "respond-async"})
                path = (
                    f"/v1/mechanisms/{server.post('/v1/mechanisms', everyone_is_asked(1), status=202)['id']}"
                )
                wait_for(lambda: server.get(path)["status"] != "designing", 200)
                assert server.get(path)["status"] == "ready"
            finally:
                process.terminate()
        server.process.terminate()
        assert server.process.wait(30) == 0
        assert health_check(port) == 1
