"""Builds and runs the image: with Docker or Podman on the real base, or else with Buildah on a stand-in."""

import json
import re
import shutil
import subprocess
import sys
import uuid
from contextlib import contextmanager

from tests.support.server import ROOT

BASE = re.search(r"^FROM (\S+)", (ROOT / "Dockerfile").read_text())[1]
TAG = "localhost/offerline-check"


def output_of(*command):
    return subprocess.check_output(list(map(str, command)), text=True).strip()


def succeeds(*command):
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0


def _options(environment, volumes):
    settings = (f"--env={name}={value}" for name, value in environment.items())
    return [*settings, *(f"--volume={source}:{target}" for source, target in volumes.items())]


class Engine:
    """Docker or Podman."""

    def __init__(self, program):
        self._program, self.description = program, f"{program}, on {BASE}"

    def build(self):
        options = ["--format=docker"] if self._program == "podman" else []  # which keeps the health check
        subprocess.run([self._program, "build", *options, "--tag", TAG, ROOT], check=True)
        self.config = json.loads(output_of(self._program, "image", "inspect", TAG))[0]["Config"]

    @contextmanager
    def container(self, environment, volumes):
        """Gives the words that run a program in a new container, which shares the host's loopback."""
        label = f"offerline-check={uuid.uuid4().hex}"
        run = [self._program, "run", "--rm", "--network=host", "--cap-drop=ALL", f"--label={label}"]
        try:
            yield [*run, *_options(environment, volumes), "--entrypoint=", TAG]
        finally:
            if left := output_of(self._program, "ps", "--quiet", f"--filter=label={label}").split():
                subprocess.run([self._program, "rm", "--force", *left], capture_output=True)


class Buildah:
    """Needs no daemon and no registry of images, but it needs root. All that it stores is in `folder`."""

    description = "Buildah in a chroot, on a Debian root with Python 3.11 that stands in for the base"

    def __init__(self, folder):
        self._folder = folder
        storage = (f"--root={folder}/storage", f"--runroot={folder}/run", "--storage-driver=vfs")
        self._buildah = ["buildah", *storage]

    def build(self):
        self._make_base()
        wheels = self._folder / "wheels"
        pip = [sys.executable, "-m", "pip", "wheel", "--quiet", f"--wheel-dir={wheels}"]
        subprocess.run([*pip, f"--constraint={ROOT}/constraints.txt", ROOT, "hatchling"], check=True)
        options = ["--isolation=chroot", "--format=docker", "--pull-never", f"--volume={wheels}:/wheels:ro"]
        subprocess.run([*self._buildah, "build", *options, "--tag", TAG, ROOT], check=True)
        self.config = json.loads(output_of(*self._buildah, "inspect", "--type=image", TAG))["Docker"][
            "config"
        ]

    def _make_base(self):
        root = self._folder / "root.tar"
        packages = "--include=python3-venv,python-is-python3,passwd"
        (settings := self._folder / "pip.conf").write_text("[global]\nno-index = 1\nfind-links = /wheels\n")
        offline = f"--customize-hook=upload {settings} /etc/pip.conf"
        subprocess.run(
            ["mmdebstrap", "--quiet", "--variant=minbase", packages, offline, "bookworm", root], check=True
        )
        container = output_of(*self._buildah, "from", "scratch")
        output_of(*self._buildah, "add", container, root, "/")
        output_of(*self._buildah, "config", "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin", container)
        output_of(*self._buildah, "commit", "--quiet", "--rm", container, f"localhost/{BASE}")

    @contextmanager
    def container(self, environment, volumes):
        name = output_of(*self._buildah, "from", "--pull-never", TAG)
        try:
            if "/data" in volumes.values():  # Buildah may otherwise mount the image's own volume in its place
                output_of(*self._buildah, "config", "--volume=/data-", name)
            yield [*self._buildah, "run", "--isolation=chroot", *_options(environment, volumes), name, "--"]
        finally:
            output_of(*self._buildah, "rm", name)


def best_engine(folder):
    for program in ("docker", "podman"):
        if succeeds(program, "image", "inspect", BASE) or (
            succeeds(program, "info") and succeeds(program, "pull", BASE)
        ):
            return Engine(program)
    if not (shutil.which("buildah") and shutil.which("mmdebstrap")):
        raise RuntimeError(
            f"neither Docker nor Podman can get {BASE}; as root, install buildah and mmdebstrap instead"
        )
    return Buildah(folder)
