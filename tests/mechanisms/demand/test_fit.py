import random
import struct
from collections import Counter

import pytest

import mechanisms
from mechanisms import ProblemError, fit_distributions, preview_file
from mechanisms.spreadsheets import reading
from tests.support.workbooks import with_edited_sheet, workbook

CLEAN = "segment,bid\nCafé,1250.5\nZürich,80\nCafé,19.99\nZürich,80\n"
EUROPEAN = "segment;bid\nCafé;1.250,50 €\nZürich;80,-\nCafé;19,99 EUR\nZürich;80\n"
CELLS = [["segment", "bid"], ["Café", 1250.5], ["Zürich", 80], ["Café", "19,99"], ["Zürich", 80]]
SAVED = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"delimiter {mark!r}": CLEAN.replace(",", mark).encode() for mark in (";", "\t", "|", " , ", ", ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n,\n", ",\n")},
    **{title: (title + CLEAN).encode() for title in ("Bids, March\n\n", "Bid,\n,\n", "a;b;c\nYear: 2026\n")},
    "sep line": ("sep=:\n" + CLEAN.replace(",", ":")).encode("utf-16"),
    "headers": CLEAN.replace("segment,bid", ' SEGMENT ," Bid"').encode(),
    "european": EUROPEAN.encode("cp1252"),
    "dollars": CLEAN.replace("1250.5", '"$1,250.50"').replace("80", "USD 80").encode(),
    "spaces": EUROPEAN.replace("1.250", "1\u202f250").encode(),
    "zloty": EUROPEAN.replace("€", "zł").replace("EUR", "zł").encode("cp1250"),
    "full width": CLEAN.replace("19.99", "１９．９９").encode(),
    "swiss": CLEAN.replace("1250.5", "CHF 1'250.50").encode(),
    "xlsx": workbook(Bids=CELLS),
    "xlsx, offset": workbook(
        Empty=[], Notes=[["Read me"]], Bids=[[], ["Bids"], *([None, *r] for r in CELLS)]
    ),
}


def fit(text, **options):
    return fit_distributions(text.encode() if isinstance(text, str) else text, **options)


def values(text, **options):
    return fit(text, value="bid", **options).distributions["all"]["values"]


def fault(text, **options):
    with pytest.raises(ProblemError) as caught:
        fit(text, **{"value": "bid", **options})
    return caught.value.faults[0]


@pytest.mark.parametrize("file", SAVED.values(), ids=SAVED)
def test_a_file_gives_the_same_however_it_is_saved(file):
    assert fit(file, value="bid", by="segment").distributions == {
        "Café": {"type": "samples", "values": [19.99, 1250.5], "counts": [1, 1]},
        "Zürich": {"type": "samples", "values": [80], "counts": [2]},
    }
    preview = preview_file(file, sheet="bids" if file.startswith(b"PK") else None)
    assert [column.name.lower() for column in preview.columns] == ["segment", "bid"]
    assert (preview.rows, preview.columns[0].examples) == (4, ["Café", "Zürich"])


def test_a_preview_shows_the_later_segments_of_a_sorted_file():
    file = "item,bid\n" + "".join(f"{item},5\n" * 1500 for item in ("watch", "console", "pda"))
    assert preview_file(file.encode()).columns[0].examples == ["watch", "console", "pda"]


def test_responses_are_the_counts_of_the_rows_and_can_be_designed_for():
    draw = random.Random(1)
    rows = [(draw.choice("ab"), draw.choice([5, 10.5, 20]), draw.random() < 0.4) for _ in range(500)]
    words = {True: ["yes", "TRUE", "1", " Y"], False: ["No", "false", "0"]}
    lines = [f"{group},{price},{draw.choice(words[sold])}" for group, price, sold in rows]
    fitted = fit("\n".join(["g,List Price,sold", *lines]), price="list_price", accepted="sold", by="g")
    found = Counter()
    for group, each in fitted.distributions.items():
        for price, offered, accepted in zip(each["prices"], each["offered"], each["accepted"], strict=True):
            found.update({(group, price, True): accepted, (group, price, False): offered - accepted})
    assert found == Counter(rows)
    agents = [{"id": "x", "distribution": "a"}]
    mechanisms.parse_problem({"distributions": fitted.distributions, "agents": agents})


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("bid\n12,5\n1,250\n", {}, [1.25, 12.5]),
        ("bid\n12.5\n1,250\n", {}, [12.5, 1250]),
        ("Bids, March\nbid\n1.250\n2.000.000\n", {}, [1250, 2e6]),
        ("bid\n1,250\n", {"decimal": "point"}, [1250]),
        ("bid\n1,250\n", {"decimal": "comma"}, [1.25]),
        ("bid\n0,125\n1,250E+3\n", {}, [0.125, 1250]),
        ("bid\n₹12,34,567\n", {}, [1234567]),
        ("bid\n1\nbid\n2\n", {"header_row": 3}, [2]),
        ("a:bid\n1:2\n", {"delimiter": ":"}, [2]),
        (workbook(A=[["bid"], [1.125]], B=[["bid"], [2.125]]), {"sheet": "B"}, [2.125]),
    ],
    ids=lambda each: "xlsx" if isinstance(each, bytes) else None,
)
def test_the_column_or_an_option_settles_a_reading(text, options, expected):
    assert values(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "options", "pointer", "words"),
    [
        ("bid\n900\n1,250\n", {}, "/decimal", "row 3, column 'bid': '1,250' is ambiguous"),
        ("a;bid\nx;1.250\n", {}, "/decimal", "row 2, column 'bid'"),
        ("bid\n1.5\n", {"decimal": "comma"}, "/decimal", "row 2, column 'bid'"),
        ("bid\n1.5\n2,5\n", {}, "", "'1.5' in row 2"),
        ("bid\n$5\n€5\n", {}, "", "row 3, column 'bid': '€5' is in another currency"),
        ("a,bid\nx,5\nx,1,250\n", {}, "/delimiter", "row 3 has 3 cells"),
        ('bid,a\n5,x\n6,"y\n7,z\n', {}, "", "row 3 has a quote"),
        ("a,b\n1,2\n", {}, "/value", "the header has 'a', 'b'"),
        ("bid,bid\n1,2\n", {}, "/value", "columns 1 and 2"),
        ("bid\n", {}, "", "nothing to fit"),
        ("", {}, "", "empty"),
        ("bid\n1\n", {"header_row": 7}, "/header_row", "row 7"),
        ("bid\n1\n", {"encoding": "zlib"}, "/encoding", "zlib"),
        (b"bid\n1\n\xff", {"encoding": "utf-8"}, "/encoding", "row 3"),
        ("a,bid\né,1\nü,2\nñö,3\nßäé,4\n".encode() + b"\x96,5", {}, "/encoding", "row 6"),
        ("p,a\n1,maybe\n", {"value": None, "price": "p", "accepted": "a"}, "/yes", "row 2, column 'a'"),
        ("p,a\n1,1\n", {"value": None, "price": "p"}, "/accepted", "both price and accepted"),
        (workbook(A=[["bid"], [1]], B=[["bid"], [2]]), {}, "/sheet", "'A', 'B'"),
        (workbook(A=[[], [], [None, "bid"], [None, 1], [None, True]]), {}, "", "row 5, column 'bid'"),
        (workbook(A=[["bid"], [1]])[:-30], {}, "", "damaged"),
    ],
    ids=lambda each: "bytes" if isinstance(each, bytes) else None,
)
def test_a_refusal_names_the_place_and_the_option(text, options, pointer, words):
    found = fault(text, **options)
    assert found.pointer == pointer
    assert words in found.detail


@pytest.mark.parametrize("cell", ["lots", "inf", "1e999", "-5", "(5)", "5-", "5%", "1.2.3", "12 34", "1_0"])
def test_a_bad_cell_is_reported_with_its_row_and_column(cell):
    assert f"row 5, column 'Bid': '{cell}'" in fault(f"Title\n\na;Bid\nx;1\nx;{cell}\n").detail


def test_every_row_that_is_left_out_or_doubtful_is_counted():
    text = "a,bid,c\nx,1,k\nx,,k\nx\n\na,bid,c\nx,2\nTotal,3,\naverage,4,k\nx,7,k\n"
    assert values(text) == [1, 2, 4, 7]
    assert fit(text, value="bid").warnings[:6] == [
        "2 rows left out, with nothing in column 'bid': rows 3, 4.",
        "1 row left out, repeating the header: row 6.",
        "1 row used, but without the header's 3 cells, so perhaps shifted: row 7.",
        "1 row left out, labelled as a total: row 8.",
        "1 row used, though the first cell reads like a total or an average: row 9.",
        "Row 10 is the sum of the rows above it. If it is a total, delete it.",
    ]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва и область", "cp1251"), ("Großhändler", "cp1252"), ("Łódź", "cp1250")]
)
def test_a_guessed_code_page_is_declared_and_can_be_overruled(name, encoding):
    file = f"a,bid\n{name},5\n".encode(encoding)
    guessed, told = (fit(file, value="bid", by="a", encoding=each) for each in (None, encoding))
    assert list(told.distributions) == [name]
    assert "set encoding" in guessed.warnings[0]
    assert not any("encoding" in warning for warning in told.warnings)
    assert values(f"{name},bid\nx,5\n".encode(encoding)) == [5]
    assert list(fit(f"{name},bid\nx,5\n".encode(encoding), value="bid", by=name).distributions) == ["x"]


def test_ditto_marks_do_not_hide_a_row_silently():
    assert "may hide other rows: row 2" in fit('bid,note\n1,"\n2,"\n3,x\n', value="bid").warnings[0]
    assert "only 2 rows" in fit('bid,note\n1,"two\nlines"\n3,x\n', value="bid").warnings[0]


def test_three_decimals_between_commas_are_read_as_such_with_a_warning():
    fitted = fit("a,bid\nx,1.125\n", value="bid")
    assert fitted.distributions["all"]["values"] == [1.125]
    assert "set decimal" in fitted.warnings[0]


def test_a_best_price_on_a_handful_of_rows_is_flagged_however_long_the_file():
    bids = "bid\n" + "10\n20\n" * 200
    assert fit(bids, value="bid").warnings == []
    [warning] = fit(bids + "5000\n5000\n", value="bid").warnings
    assert "the best price, 5000, rests on only 2 of 402 rows" in warning

    offers, columns = "p,a\n" + "10,1\n10,1\n10,0\n" * 100 + "900,0\n", {"price": "p", "accepted": "a"}
    assert fit(offers, **columns).warnings == []
    [warning] = fit(offers + "500,1\n500,0\n500,0\n", **columns).warnings
    assert "the best price, 500, rests on only 1 accepted offer in 3 rows" in warning
    assert "highest ever offered" in fit("p,a\n" + "10,1\n" * 40, **columns).warnings[0]
    assert "only 2 rows" in fit("bid\n1\n2\n", value="bid").warnings[0]


def test_oversized_text_is_refused():
    assert "limit" in fault(bytes(reading.FILE_BYTES + 1)).detail
    assert "lines" in fault(b"bid\n" + b"1\n" * reading.LINES).detail
    assert "a line is over" in fault(b"bid" + b"," * 2 * reading.LINE_BYTES).detail


def test_a_small_workbook_that_would_fill_the_memory_is_refused():
    small = workbook(A=[["bid"], [1]])
    far = with_edited_sheet(small, lambda xml: xml.replace(b'r="A2"', b'r="XFD1048576"'))
    assert "cells" in fault(far).detail
    padded = with_edited_sheet(small, lambda xml: xml + b" " * 2**23)
    assert "unpacks to" in fault(padded).detail
    understated = bytearray(padded)
    struct.pack_into("<I", understated, padded.rindex(b"PK\x01\x02") + 24, 100)
    assert "damaged" in fault(bytes(understated)).detail


def test_mangled_files_give_a_valid_fit_or_a_clear_error():
    draw, outcomes = random.Random(2), Counter()
    for _ in range(600):
        file = bytearray(draw.choice(list(SAVED.values())))
        for _ in range(draw.randint(1, 3)):
            file[draw.randrange(len(file))] = draw.choice(b'\0\n\r",;.-e19\x80\xff')
        try:
            fitted = fit(bytes(file), value="bid", by="segment").distributions
        except ProblemError:
            outcomes["refused"] += 1
        else:
            agents = [{"id": "a", "distribution": next(iter(fitted))}]
            mechanisms.parse_problem({"distributions": fitted, "agents": agents})
            outcomes["fitted"] += 1
    assert min(outcomes["refused"], outcomes["fitted"]) > 50
