"""What `make image-check` runs. Containers share the host's network, and listen on its loopback only."""

import json
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
import yaml
from psycopg.conninfo import conninfo_to_dict

from tests.image.engines import best_engine, output_of
from tests.support.manual import follow
from tests.support.sales import everyone_is_asked
from tests.support.server import KEYS, ROOT, Server, bearer

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
COUNT_KERNELS = 'find "$NUMBA_CACHE_DIR" -name "*.kernel" | wc -l'


@pytest.fixture(scope="module")
def image():
    with tempfile.TemporaryDirectory(prefix="offerline-image-") as folder:
        engine = best_engine(Path(folder))
        engine.build()
        with engine.container({}, {}) as run:
            size = output_of(*run, "sh", "-c", "du -smx / 2> /dev/null | cut -f 1")
        print(f"\nBuilt with {engine.description}: {size} MiB")
        yield engine


@pytest.fixture
def shared():
    """A folder in which the image's user may write."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o777)
        yield Path(name)


def on_loopback(command):
    return [{"0.0.0.0": "127.0.0.1", "9464": "0"}.get(word, word) for word in command]


@contextmanager
def serving(image, command, environment, volumes):
    serve, *options = on_loopback(command)
    assert serve == "serve"
    with (
        image.container(environment, volumes) as run,
        Server("unused", *options, command=[*run, *image.config["Entrypoint"]]) as server,
    ):
        yield server
        stop(server.process)


def stop(process):
    """Signal the program itself where it is a descendant, since Buildah would kill it outright."""
    inside = [
        each for each in psutil.Process(process.pid).children(recursive=True) if each.name() == "offerline"
    ]
    (inside[0] if inside else process).terminate()
    assert process.wait(40) == 0


def health_of(image, url):
    _, *check = image.config["Healthcheck"]["Test"]
    with image.container({}, {}) as run:
        words = [each.replace("8000", url.rpartition(":")[2]) for each in check]
        return subprocess.run([*run, *words], capture_output=True).returncode


def test_the_readme_leads_to_a_running_experiment(image, shared):
    with serving(image, image.config["Cmd"], {}, {}) as server, image.container({}, {shared: shared}) as run:
        (shared / "bin").mkdir()
        inside = shlex.join([*run, "env", f"--chdir={shared}", "offerline"])
        (command := shared / "bin" / "offerline").write_text(f'#!/bin/sh\nexec {inside} "$@"\n')
        command.chmod(0o755)
        follow(ROOT / "README.md", server, shared, command)
        (experiment,) = server.get("/v1/experiments")["data"]
        assert sum(arm["sessions"] for arm in experiment["arms"].values()) == 1
        assert server.http.get("/console/main.js").status_code == 200


def test_a_new_container_goes_on_with_the_sale_in_its_volume(image, shared):
    with serving(image, image.config["Cmd"], {}, {shared: "/data"}) as server:
        session = server.respond(server.start(server.design(everyone_is_asked(3))), "accepted")
        assert health_of(image, server.url) == 0
    assert health_of(image, server.url) == 1
    assert (shared / "offerline.db").stat().st_uid != 0
    with serving(image, image.config["Cmd"], {}, {shared: "/data"}) as server:
        assert server.get(f"/v1/sessions/{session['id']}") == session
        assert server.respond(session, "accepted")["revenue"] == 20


def test_the_api_and_the_worker_of_the_compose_file_design_and_sell(image, postgres, new_database, shared):
    parts = conninfo_to_dict(new_database("postgresql"))
    sockets = Path(parts["host"])
    # PostgreSQL's own folder is closed to other users, so its socket gets a second name.
    os.link(sockets / ".s.PGSQL.5432", shared / ".s.PGSQL.5432")
    stand_ins = {
        "OFFERLINE_DATABASE_URL": f"postgresql://{parts['user']}@/{parts['dbname']}?host={shared}",
        "PGPASSWORD": "unused",
        "OFFERLINE_API_KEYS": KEYS[0],
    }
    api, worker = (
        {name: stand_ins.get(name, value) for name, value in SERVICES[service]["environment"].items()}
        for service in ("api", "worker")
    )
    with (
        serving(image, SERVICES["api"]["command"], api, {shared: shared}) as server,
        image.container(worker, {shared: shared}) as run,
    ):
        server.get("/v1/sessions", status=401)
        server.http.headers.update(bearer(KEYS[0]))
        working = subprocess.Popen(
            [*run, *image.config["Entrypoint"], *on_loopback(SERVICES["worker"]["command"])]
        )
        try:
            session = server.start(server.design(everyone_is_asked(1)))
            assert server.respond(session, "accepted")["revenue"] == 10
            assert "offerline_queue_workers 1.0" in server.http.get("/metrics").text
        finally:
            stop(working)


def test_every_example_is_designed_with_what_the_image_keeps(image):
    problems = [each for each in sorted((ROOT / "examples").iterdir()) if each.suffix in (".json", ".yaml")]
    with image.container({}, {ROOT / "examples": "/examples:ro"}) as run:
        for problem in problems:
            assert "policy:" in output_of(*run, "offerline", "design", f"/examples/{problem.name}"), (
                problem.name
            )


def test_its_kernels_serve_on_another_model_of_processor(image):
    """Nehalem, of 2008, has no AVX, so code for any recent model would stop at its first such instruction."""
    if platform.machine() != "x86_64" or not (emulator := shutil.which("qemu-x86_64-static")):
        pytest.skip("this needs x86-64, and the package qemu-user-static")
    design = "/opt/offerline/bin/offerline design --json /examples/upgrades.json"
    emulated = f"/qemu -cpu Nehalem /opt/offerline/bin/python {design}"
    volumes = {ROOT / "examples": "/examples:ro", os.path.realpath(emulator): "/qemu:ro"}
    with image.container({}, volumes) as run:
        script = f"{COUNT_KERNELS} && {emulated} > /tmp/emulated && {COUNT_KERNELS} && cat /tmp/emulated"
        before, after, report = output_of(*run, "sh", "-c", script).split("\n", 2)
        native = json.loads(output_of(*run, *design.split()))
    assert int(before) == int(after) > 0
    assert json.loads(report)["expected_value"]["mean"] == pytest.approx(
        native["expected_value"]["mean"], rel=0.01
    )
