"""Whatever is wrong with the cache, a kernel still runs. Each run is a process of its own."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

SCRIPT = """
import os, resource, signal, sys
from mechanisms.numerics import draws
if "full" in sys.argv:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
if "unprivileged" in sys.argv and os.geteuid() == 0:
    os.seteuid(65534)
print(draws.derive(1, 2, 3), sum(draws.derive.stats.cache_hits.values()))
"""


def run(folder, *flags):
    """The kernel's result, and whether it came from the cache."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    result, hits = subprocess.check_output([sys.executable, "-c", SCRIPT, *flags], env=environment).split()
    return result, hits == b"1"


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-900] + bytes(900)], ids=["emptied", "overwritten"]
)
def test_a_damaged_file_is_a_miss_and_is_replaced(tmp_path, damage):
    result, _ = run(tmp_path)
    (file,) = tmp_path.glob("*/*.kernel")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(tmp_path), run(tmp_path)] == [(result, False), (result, True)]


def test_a_full_disk_or_no_folder_is_a_miss_and_leaves_nothing(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path, "full") == run(tmp_path / "file" / "below") and not run(tmp_path, "full")[1]
    assert {each.suffix for each in tmp_path.glob("*/*")} <= {".lock"}


def test_a_read_only_cache_is_read():
    with tempfile.TemporaryDirectory() as name:
        result, _ = run(folder := Path(name))
        for each in (folder, *folder.rglob("*")):
            each.chmod(0o555)
        assert run(folder, "unprivileged") == (result, True)
