"""The first minute: `offerline design` on the README's example, with no kernels and then with them.

OFFERLINE_BENCH_RIVAL can name the command of another release, which then runs in turn with this one.
"""

import os
import statistics
import subprocess
import tempfile

from benchmarks.markdown import heading, row, verdict
from benchmarks.yardstick import seconds
from tests.support.server import COMMAND, ROOT


def design(command: str, cache: str) -> float:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    words = [command, "design", str(ROOT / "examples/upgrades.json")]
    return seconds(
        lambda: subprocess.run(
            words, env=environment | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True
        ),
        1,
    )


def main() -> None:
    commands = [COMMAND, *filter(None, [os.environ.get("OFFERLINE_BENCH_RIVAL")])]
    with tempfile.TemporaryDirectory() as folder:
        first, *later = (
            [design(each, f"{folder}/{at}") for at, each in enumerate(commands)] for _ in range(10)
        )
    heading("The first minute", "Kernels", "This release", "The other", "Ratio", "Target")
    medians = [statistics.median(times) for times in zip(*later, strict=True)]
    for label, (ours, *others), target in (("None yet", first, 0.4), ("Cached", medians, 0.6)):
        rival = [(f"{each:.1f} s", f"{ours / each:.2f}", verdict(ours / each, target)) for each in others]
        row(label, f"{ours:.1f} s", *(rival[0] if rival else [None] * 3))
