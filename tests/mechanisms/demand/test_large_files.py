"""A large file is read many rows at a time, and must give exactly what reading them one by one gives."""

import numpy as np
import pytest

from mechanisms import ProblemError
from mechanisms.demand.fitting import observer
from mechanisms.demand.fitting.options import observe
from mechanisms.demand.fitting.words import Vocabulary
from mechanisms.spreadsheets import blocks, delimited
from mechanisms.spreadsheets.reading import Reading
from mechanisms.spreadsheets.scanning import decimals

HEADER = ["id", "segment", "price", "accepted", "count", "level", "currency"]
CHOICES = [
    ({"value": "price"}, [], None, None),
    ({"value": "price", "count": "count"}, ["segment"], None, None),
    ({"price": "price", "accepted": "accepted"}, ["segment"], None, None),
    ({"price": "price", "accepted": "accepted", "scale": "level"}, [], None, ["segment", "count"]),
    ({"price": "price", "accepted": "accepted", "count": "count"}, ["segment", "level"], None, None),
    ({"price": "price", "sold": "count"}, [], {"currency": "usd"}, None),
]
SPELLINGS = [
    lambda number: repr(number),
    lambda number: f"{number:.0f}",
    lambda number: f"{number:.2f}",
    lambda number: f"{number:.3f}",
    lambda number: f"{number:.16e}",
    lambda number: f"{number / 1e9:.17g}",
    lambda number: f"${number:,.2f}",
    lambda number: f"{number:,.2f} €".translate(str.maketrans(",.", ".,")),
    lambda number: f" {number:09.1f} ",
]
HARMLESS_CELLS = ["", " ", "n/a", "-", "0", "0.00", "-3", "(4)", "1２", "1e2"]
BAD_CELLS = ["about 20", "20-25", "x", "£5", "5%", "1,5", "1.5", "9" * 17, "pending", "Total", "Max", "EUR"]
LINES = ["", "Total", "Prices are before tax", "Average{0}{0}12", "{0}" * 6, "{0}".join(HEADER), "1{0}a{0}5"]
BAD_LINES = ['"open', '1{0}"two\nlines"{0}5{0}yes{0}1{0}2{0}USD', '"a"b{0}c', "{0}".join("123456789")]


def untidy_file(random):
    def one_of(choices):
        return choices[random.integers(len(choices))]

    mark, spell, end = one_of(",;\t"), one_of(SPELLINGS), one_of(["\n", "\r\n", "\r"])
    quotes_all, is_bad = random.random(2) < 0.3
    rows = [
        [
            f"c{at}",
            one_of("aab"),
            spell(float(random.lognormal(5, 1.5))),
            one_of(["yes", "no", "No"]),
            str(random.integers(1, 4)),
            one_of(["10", "12"]),
            "USD",
        ]
        for at in range(random.integers(300, 700))
    ]
    for _ in range(random.integers(6)):
        one_of(rows)[random.integers(len(HEADER))] = one_of(HARMLESS_CELLS + BAD_CELLS * int(is_bad))
    lines = [mark.join(f'"{each}"' if quotes_all or mark in each else each for each in row) for row in rows]
    for _ in range(random.integers(4)):
        odd = [one_of(LINES + BAD_LINES * int(is_bad)).format(mark) for _ in range(random.integers(1, 3))]
        at = len(lines) if random.random() < 0.3 else random.integers(len(lines))
        lines[at:at] = odd
    top = one_of([[], [], ["Offers"], [f"sep={mark}"]])
    return (end.join([*top, mark.join(HEADER), *lines]) + one_of(["", end])).encode()


def outcome(file, columns, by, where, features):
    try:
        seen = observe(file, Reading(), columns, Vocabulary(), where, wide=False, by=by, features=features)
    except ProblemError as error:
        return error.faults
    return repr(
        seen._replace(
            features={name: column.for_log("point", False) for name, column in seen.features.items()}
        )
    )


@pytest.mark.parametrize("choice", CHOICES)
def test_many_rows_at_a_time_read_as_one_by_one(choice, monkeypatch):
    random, read_run, quick_rows = (
        np.random.default_rng(CHOICES.index(choice)),
        observer.Observer.read_run,
        [],
    )

    def counting(self, run):
        quick_rows.append(len(run.segments))
        read_run(self, run)

    monkeypatch.setattr(observer.Observer, "read_run", counting)
    monkeypatch.setattr(blocks, "_CELLS", 1500)
    with np.printoptions(threshold=10**6, floatmode="unique"):
        for _ in range(20):
            file = untidy_file(random)
            monkeypatch.setattr(delimited, "FEWEST_FOR_BLOCKS", 10**9)
            careful = outcome(file, *choice)
            monkeypatch.setattr(delimited, "FEWEST_FOR_BLOCKS", 0)
            assert outcome(file, *choice) == careful, file
    assert sum(quick_rows) > 500


def test_decimals_round_as_python_does():
    random = np.random.default_rng(0)
    digits = (10 ** random.uniform(0, 18, 20_000)).astype(np.int64) + random.integers(100, size=20_000)
    powers = random.integers(19, size=len(digits))
    ties = 2**53 + 1 + 2 * np.arange(100)  # halfway between two floats
    digits, powers = np.r_[digits, ties, 10 * ties, 5 * ties], np.r_[powers, [0] * 100, [1] * 200]
    expected = [float(f"{each}e-{power}") for each, power in zip(digits, powers, strict=True)]
    assert decimals(digits, 10.0**powers).tolist() == expected
