"""Columns of features, in a log of offers and in a list of customers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mechanisms import ProblemError, limits, read_customers
from mechanisms.demand.fitting.features import WORDS
from mechanisms.demand.fitting.logs import read_log

OFFERS = {"price": "p", "accepted": "a"}


def column(cells, name="x", **options):
    rows = (f"{cell};{10 + row % 3};{'yes' if row % 2 else 'no'}" for row, cell in enumerate(cells))
    log = read_log("\n".join([f"{name};p;a", *rows]).encode(), **OFFERS, features=[name], **options)
    assert len(log.price) == len(cells)
    return log.features[name], [warning for warning in log.warnings if f"'{name}'" in warning]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["3", "", "-2.5", "n/a"], [3, np.nan, -2.5, np.nan]),
        (["1.250,50 €", "1.250 €"], [1250.5, 1250]),
        (["$1,250.50", "$1,250"], [1250.5, 1250]),
        (["0.125", "1.250"], [0.125, 1.25]),
        (["5%", "7,5%"], [5, 7.5]),
    ],
)
def test_numbers_are_read_as_amounts_are(cells, numbers):
    found, warnings = column(cells)
    assert_array_equal(found, numbers)
    assert not warnings


def test_an_ambiguous_mark_is_named_and_can_be_set():
    assert column(["1,250", "7"])[1]
    assert column(["1,250", "7"], decimal="point")[0].tolist() == [1250, 7]


@pytest.mark.parametrize("rows", [60, 2 * WORDS])
def test_stray_cells_among_numbers_are_unknown(rows):
    found, warnings = column(["ask", *(row / 4 for row in range(rows)), "1e999"])
    assert_array_equal(found, [np.nan, *np.arange(rows) / 4, np.nan])
    assert "2 rows" in warnings[0]


@pytest.mark.parametrize(
    ("cells", "words", "codes"),
    [
        (["Gold", " gold", "", "none", "NULL"], ["Gold", "none"], [0, 0, -1, 1, -1]),
        (["café.", "cafe\u0301", "\uff43afé", "café", "café"], ["café"], [0] * 5),
        (["EU", "NA"], ["EU", "NA"], [0, 1]),
        (["1", "2", "3+", "3+"], ["1", "2", "3+"], [0, 1, 2, 2]),
        (["01067", "80331"], ["01067", "80331"], [0, 1]),
        (["partial", "total", "average"], ["partial", "total", "average"], [0, 1, 2]),
    ],
)
def test_words(cells, words, codes):
    found, warnings = column(cells)
    assert (found.words, found.codes.tolist(), warnings) == (words, codes, [])


@pytest.mark.parametrize("rows", [50, 2 * WORDS])
@pytest.mark.parametrize(
    ("cell", "kind"),
    [
        (lambda row: f"C-{row}", "ids"),
        (lambda row: 1000 + row, "ids"),
        (lambda row: f"called {row} times", "free text"),
        (lambda row: np.datetime64("2020-01-01") + row, "dates"),
        (lambda row: f"{1 + row % 28:02}.03.2026", "dates"),
    ],
)
def test_what_a_model_cannot_use_is_left_out_by_name(cell, kind, rows):
    found, (warning,) = column([cell(row) for row in range(rows)])
    assert not found.words and (found.codes == -1).all() and kind in warning


def test_a_chosen_column_is_no_feature_unless_it_is_the_scale():
    file = b"p,n,a,s\n10,5,2,4\n12,0,0,8\n12,6,1,8\n"
    log = read_log(file, **OFFERS, count="n", scale="s", features="p,n,a,s")
    assert log.price.tolist() == [10, 12] and log.scale.tolist() == log.features["s"].tolist() == [4, 8]
    for name in "pna":
        assert not log.features[name].words and any(f"Column '{name}' is" in each for each in log.warnings)


def test_limits():
    with pytest.raises(ProblemError, match="different words"):
        column([f"town{row // 3}" for row in range(4 * WORDS)])
    with pytest.raises(ProblemError, match="over the limit"):
        read_log(b"", **OFFERS, features=[f"x{each}" for each in range(limits.FEATURES + 1)])


def test_other_kinds_of_file_become_offers():
    wide = read_log(b"age,$5,$9\n30,yes,no\n", wide=True, features=["age"])
    assert [each.tolist() for each in (wide.price, wide.accepted, wide.features["age"])] == [
        [5, 9],
        [1, 0],
        [30, 30],
    ]
    periods = read_log(b"p,s\n4,50\n6,20\n", price="p", sold="s")
    assert (periods.accepted / periods.offered).tolist() == [1, 0.4]
    values = read_log("\n".join(["v", *map(str, range(4000))]).encode(), value="v")
    assert values.accepted[values.price < 2000].mean() == pytest.approx(0.75, abs=0.03)


def test_customers_bring_features_and_a_scale():
    file = "id;age;plan;level\na;41,5;Gold;1.200,00 €\nb;;;80 €\nc;30;x;\na;41,5;Gold;1.200,00 €\n".encode()
    found = read_customers(file, id="id", distributions=["m"], features=["age", "plan"], scale="level")
    assert found.agents == [
        {"id": "a", "distribution": "m", "scale": 1200, "features": {"age": 41.5, "plan": "Gold"}},
        {"id": "b", "distribution": "m", "scale": 80, "features": {"age": None, "plan": None}},
    ]
    assert any("'level'" in warning and "row 4" in warning for warning in found.warnings)
    with pytest.raises(ProblemError, match="row 2 too"):
        read_customers(b"id,x\na,1\na,2\n", id="id", distributions=["m"], features=["x"])


def test_customers_have_segments_of_several_columns():
    found = read_customers(
        b"id,a,b\nx,North,pro\n", id="id", distributions=["north / pro"], segment=["a", "b"]
    )
    assert found.agents == [{"id": "x", "distribution": "north / pro"}]
