"""Whatever is wrong with the cache, a kernel still runs. Each run is a process of its own."""

import ast
import io
import os
import subprocess
import sys
import tempfile
import time
import tokenize
from pathlib import Path

import pytest

import mechanisms
from mechanisms.numerics.kernel_cache import without_prose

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


def test_old_kernels_are_removed_and_nothing_else_is(tmp_path):
    module, now = "mechanisms.numerics.draws", time.time()
    days_unused = {
        f"{module}-{'a' * 16}/a.kernel": (1, True),  # the release before
        f"{module}-{'b' * 16}/a.kernel": (2, False),
        f"mechanisms.other-{'c' * 16}/a.kernel": (3, True),
        f"mechanisms.renamed-{'d' * 16}/a.kernel": (30, False),
        f"{'e' * 16}/a.kernel": (30, False),  # as release 8009e43 named its folders
        f"{'f' * 16}/of-another-program": (30, True),
        "notes/a.kernel": (30, True),
    }
    for name, (days, _) in days_unused.items():
        (file := tmp_path / name).parent.mkdir()
        file.touch()
        os.utime(file.parent, (now - days * 86400,) * 2)
    run(tmp_path)
    assert {name: (tmp_path / name).exists() for name in days_unused} == {
        name: stays for name, (_, stays) in days_unused.items()
    }
    assert run(tmp_path)[1]


def test_a_fingerprint_sees_all_the_code_and_none_of_the_prose():
    def tokens(text):
        found = tokenize.generate_tokens(io.StringIO(text).readline)
        return [each for each in found if each.string.strip()]

    for file in Path(mechanisms.__file__).parent.rglob("*.py"):
        source = file.read_text()
        docstrings = {
            node.lineno
            for node in ast.walk(ast.parse(source))
            if isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)
        }
        code = [
            (each.start[1], each.string)
            for each in tokens(source)
            if each.type != tokenize.COMMENT and each.start[0] not in docstrings
        ]
        assert [(each.start[1], each.string) for each in tokens(without_prose(source))] == code, file
