"""Run the benchmarks named on the command line, or all of them, and print their tables."""

import argparse
import importlib
import os
import platform

import mechanisms

NAMES = (
    "revenue",
    "speed",
    "probing",
    "fleet",
    "service",
    "events",
    "rounds",
    "changes",
    "arrivals",
    "learning",
    "surprises",
    "features",
    "parties",
    "fitting",
    "experiments",
    "start",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
chosen = parser.parse_args().names or NAMES
if unknown := set(chosen) - set(NAMES):
    parser.error(f"there is no benchmark {unknown.pop()!r}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
mechanisms.warm_up()
for name in chosen:
    importlib.import_module(f"benchmarks.{name}").main()
