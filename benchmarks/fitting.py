"""Reading and fitting a million rows, against 100,000."""

import io
import json
import multiprocessing
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl

import mechanisms
from benchmarks import markdown as tables
from benchmarks.yardstick import RELEASE, yardstick
from tests.support.releases import released_python

SIZES = (100_000, 1_000_000)
REPEATS = 3
MOST_GROWTH = 12
MOST_YARDSTICKS = 2
MOST_GIB = 2
NUMBERS = [f"number{each}" for each in range(8)]
WORDS = {"plan": 3, "channel": 5, "region": 12, "town": 200}  # with how many words each has


def bids(count: int) -> Iterator[tuple[str, float]]:
    random = np.random.default_rng(count)
    segments = random.choice(["business", "leisure", "family"], count).tolist()
    return zip(segments, random.lognormal(6, 1, count).tolist(), strict=True)


def distinct_values(count: int) -> bytes:
    return ("segment,bid\n" + "".join(f"{segment},{bid!r}\n" for segment, bid in bids(count))).encode()


def european_amounts(count: int) -> bytes:
    swapped = str.maketrans(",.", ".,")
    rows = "".join(f"{segment};{bid:,.2f} €\r\n" for segment, bid in bids(count))
    return f"Segment;Bid\r\n{rows}".translate(swapped).encode("cp1252")


def responses(count: int) -> bytes:
    rows = (
        f"{segment},{(price := 50 * (1 + row % 20))},{'yes' if bid >= price else 'no'}\n"
        for row, (segment, bid) in enumerate(bids(count))
    )
    return ("segment,price,accepted\n" + "".join(rows)).encode()


def workbook(count: int) -> bytes:
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    sheet.append(["segment", "bid"])
    for segment, bid in bids(count):
        sheet.append([segment, round(bid, 2)])
    book.save(file)
    return file.getvalue()


CASES: dict[str, tuple[Callable[[int], bytes], dict[str, Any]]] = {
    "CSV, every value distinct": (distinct_values, {"value": "bid"}),
    "CSV, `1.234,50 €` in cp1252": (european_amounts, {"value": "bid"}),
    "CSV, responses": (responses, {"price": "price", "accepted": "accepted"}),
    "xlsx": (workbook, {"value": "bid"}),
}


def seconds(file: bytes, columns: dict[str, Any]) -> float:
    start = time.process_time()
    mechanisms.fit_distributions(file, by="segment", **columns)
    return time.process_time() - start


def released_seconds(file: bytes, columns: dict[str, Any]) -> float:
    script = (
        "import json, sys, time; from mechanisms import fit_distributions as fit;"
        "file, columns, start = sys.stdin.buffer.read(), json.loads(sys.argv[1]), time.process_time();"
        "fit(file, by='segment', **columns); print(time.process_time() - start)"
    )
    with tempfile.TemporaryDirectory() as folder:
        command = [*released_python(RELEASE, folder), "-c", script, json.dumps(columns)]
        return float(subprocess.check_output(command, input=file))


def write_log(path: Path, count: int) -> None:
    """Twelve columns, of which half play a part."""
    random = np.random.default_rng(count)
    numbers = random.normal(0, 1, (len(NUMBERS), count))
    words = [random.integers(size, size=count) for size in WORDS.values()]
    worth = 4 + 0.1 * numbers[:3].sum(axis=0) + 0.1 * abs(numbers[3]) + 0.1 * words[0] - 0.01 * words[2]
    prices = random.uniform(30, 110, count).round(2)
    answers = np.where(np.log(prices) < worth + random.logistic(0, 0.15, count), "yes", "no")
    columns = [*(50 + 10 * numbers).round(2), *(np.char.add("w", each.astype(str)) for each in words)]
    with path.open("w") as file:
        print(*NUMBERS, *WORDS, "price", "accepted", sep=",", file=file)
        for row in zip(*columns, prices, answers, strict=True):
            file.write(",".join(map(str, row)) + "\n")


def fit_model(path: Path, repeats: int) -> tuple[float, float]:
    """The median wall time, and the peak memory of this process in GiB."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        mechanisms.fit_demand(path, price="price", accepted="accepted", features=[*NUMBERS, *WORDS])
        times.append(time.perf_counter() - start)
    return float(np.median(times)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def models(sizes: tuple[int, int] = SIZES) -> None:
    measured = []
    # Each step gets a small process of its own, since peak memory is inherited and never falls.
    context = multiprocessing.get_context("forkserver")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        for size in sizes:
            pool.submit(write_log, path := Path(folder) / "log.csv", size).result()
            measured.append(pool.submit(fit_model, path, REPEATS).result())
    (small, _), (large, peak) = measured
    tables.heading("A model of 12 columns, with its report", "Figure", "Measured", "Target")
    for name, figure, limit in (
        (f"{sizes[0]:,} rows ({small:.2f} s), in T", small / yardstick(), MOST_YARDSTICKS),
        (f"{sizes[1]:,} rows ({large:.1f} s), over that time", large / small, MOST_GROWTH),
        (f"{sizes[1]:,} rows, peak GiB", peak, MOST_GIB),
    ):
        tables.row(name, f"{figure:.2f}", tables.verdict(figure, limit))


def main() -> None:
    models()
    tables.heading(
        "Fitting",
        "File",
        "100,000 rows, s",
        "1,000,000 rows, s",
        "Ratio",
        "Target",
        f"Of {RELEASE}",
        "Target",
    )
    for name, (make, columns) in CASES.items():
        files = [make(size) for size in SIZES]
        small, large = np.median([[seconds(file, columns) for file in files] for _ in range(REPEATS)], axis=0)
        ratio = large / small
        share = large / released_seconds(files[1], columns)
        growth = f"{ratio:.1f}", tables.verdict(ratio, MOST_GROWTH)
        target = tables.verdict(share, 0.25) if name.startswith("CSV") else None
        tables.row(name, f"{small:.2f}", f"{large:.2f}", *growth, f"{share:.2f}", target)
