"""Follows a page of the manual as its reader would."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from tests.support.server import COMMAND, ROOT

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def blocks_of(page):
    """The language and the text of each fenced block."""
    return _BLOCK.findall(page.read_text(encoding="utf-8"))


def follow(page, server, folder, command=COMMAND):
    """Runs the `sh` and `python` blocks in order, in one shell, and gives what they print.

    The lines of the `text` blocks must be among those printed, in their order.
    """
    blocks = blocks_of(page)
    script = "".join(
        text if language == "sh" else f"python3 - <<'END_OF_PYTHON'\n{text}END_OF_PYTHON\n"
        for language, text in blocks
        if language in ("sh", "python") and not text.startswith("make ")  # those install and run these tests
    )
    assert script, f"{page.name} has no commands"
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = f"{Path(command).parent}{os.pathsep}{os.environ['PATH']}"
    script = re.sub(r"(http://)?(127\.0\.0\.1|localhost):8000", server.url, script)
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path, "server": server.url},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=600,
    )
    assert done.returncode == 0, done.stdout
    printed = iter(done.stdout.splitlines())
    for line in "".join(text for language, text in blocks if language == "text").splitlines():
        assert not line or line in printed, f"{page.name} shows {line!r}, but it printed:\n{done.stdout}"
    return done.stdout
