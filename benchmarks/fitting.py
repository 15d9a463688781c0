"""Reading and fitting a million rows, against 100,000."""

import io
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import openpyxl

import mechanisms
from benchmarks import markdown as tables

SIZES = (100_000, 1_000_000)
REPEATS = 3
MOST_GROWTH = 12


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


def main() -> None:
    tables.heading("Fitting", "File", "100,000 rows, s", "1,000,000 rows, s", "Ratio", "Target")
    for name, (make, columns) in CASES.items():
        files = [make(size) for size in SIZES]
        small, large = np.median([[seconds(file, columns) for file in files] for _ in range(REPEATS)], axis=0)
        ratio = large / small
        tables.row(name, f"{small:.2f}", f"{large:.2f}", f"{ratio:.1f}", tables.verdict(ratio, MOST_GROWTH))
