"""Files as other programs export them, and lists of customers."""

import gzip
import io

import openpyxl
import pytest

from mechanisms import ProblemError, fit_distributions, preview_file, read_customers
from mechanisms.spreadsheets import reading

OFFERS = {"price": "p", "accepted": "a"}


def fit(text, **options):
    options = options if "price" in options else {"value": "bid", **options}
    return fit_distributions(text.encode() if isinstance(text, str) else text, **options)


def refusal(text, read=fit, **options):
    with pytest.raises(ProblemError) as caught:
        read(text, **options)
    return caught.value.faults[0]


def formatted(*cells):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["C2"] = "bid"
    for row, (number, code) in enumerate(cells, 3):
        book.active.cell(row, 3, number).number_format = code
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("text", "values", "warning"),
    [
        *(
            (f"bid\n7\n{mark}\n9\n", [7, 9], "missing in column 'bid': row 3")
            for mark in ("NA", "n/a", "NaN", "null", "-")
        ),
        (
            'plan,bid\nWhich plan?,Most for 12 months\n"{""ImportId"":1}","{""ImportId"":2}"\na,7\nb,9\n',
            [7, 9],
            "header: rows 2, 3",
        ),
        ("plan,bid\nWhich plan?,Most you would pay\na,7\n", [7], "header: row 2"),
        ("item,bid\na,7\n\nNotes,\nSource,survey\n", [7], "notes below the data: row 5"),
        ("bid\n7\nExported from the shop, on Monday\n", [7], "notes below the data: row 3"),
        (gzip.compress(b"bid\n7\n9\n"), [7, 9], "only 2 rows"),
        ("bid\n5.9%\n7 %\n", [5.9, 7], "only 2 rows"),
        (formatted((0.059, "0.0%"), (0.07, "0%")), [5.9, 7], "only 2 rows"),
        ('km,bid\n"1,204.50","2,400"\n9,650\n', [650, 2400], "'1,204.50' in another column"),
        ("km;bid\n4,5;2,400\n", [2.4], "decimal comma"),
        ("id,bid\na,7\n\nMax,8\nMittelwert,7.5\n", [7], "labelled as a total: rows 4, 5"),
        ("bid\n7\n3 rows exported\n", [7], "notes below the data"),
        ("day,bid,units\nx,7,5\nx,8,50\nx,9,400\n", [7, 8, 9], "'units' looks like a count"),
        ("bid,currency,paid_currency\n7,NA,USD\n9,USD,EUR\n", [7, 9], "Check row 3, column 'paid_currency'"),
        ("bid\n0\n0\n", [0], "every value is 0"),
        ("bid,Number of buyers\n7,90\n9,1\n", [7, 9], "'Number of buyers' looks like a count"),
        ("bid,x\n7,90\n8,3\n9,1\n", [7, 8, 9], "'x' looks like a count"),
    ],
    ids=lambda each: "bytes" if isinstance(each, bytes) else None,
)
def test_what_is_read_and_what_is_said_of_it(text, values, warning):
    found = fit(text)
    assert found.distributions["all"]["values"] == values and warning in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("text", "options", "pointer", "words"),
    [
        ("bid,ccy\n8,EUR\n900,JPY\n", {}, "/where", "row 3, column 'ccy'"),
        ("unit,bid\n€,8\nusd,9\n", {}, "/where", "column 'unit'"),
        (
            formatted((8, "[$€-407] #,##0.00"), (8, '#,##0 "kr"')),
            {},
            "",
            "row 4, column 'bid': '8' is in another currency",
        ),
        ("currency,bid,settlement_currency\nUSD,8,USD\nJPY,9,USD\n", {}, "/where", "column 'currency'"),
        ("bid,currency_id\n8,840\n9,392\n", {}, "/where", "column 'currency_id'"),
        ("bid,x\n8,US Dollar\n9,QAR\n", {}, "/where", "column 'x'"),
        ("bid,x\n" + "8,\n" * 120 + "8,JPY\n9,EUR\n", {}, "/where", "row 123"),
        (formatted((8, "[$$-409]0"), (8, "[$$-1009]0")), {}, "", "(CAD)"),
        ('bid,zones\n"2,400","1,2"\n', {}, "/decimal", "ambiguous"),
        ("p,n,a\n5,400,130%\n", OFFERS | {"count": "n"}, "", "only 400 were offered"),
        ("p,n,a\n5,400,-\n", OFFERS | {"count": "n"}, "", "write 0"),
        ("bid\n5%\n0.07\n", {}, "", "no percentage"),
        ("bid\n7\n\nlots\n9\n", {}, "", "row 4"),
        ("bid\n" + "1\n1x\n" * 40, {}, "", "40 rows have a fault"),
        ("p,offered,a\n5,200,1\n6,200,1\n7,200,0\n", OFFERS, "/count", "'offered' looks like a count"),
        ("p,n,a\n5,200,17\n", OFFERS, "/count", "set count"),
        ("p,n,a\n5,2,3\n", OFFERS | {"count": "n"}, "", "row 2, column 'a': 3 accepted"),
        ("p,a\n" + "5,yy\n5,nn\n" * 20, OFFERS, "/yes", "40 rows, which hold 'yy', 'nn'"),
        ("p,a\n5,x\n", OFFERS | {"yes": "x", "no": "X"}, "/no", "also under yes"),
        ("bid\n1\n", {"where": "bid"}, "/where", "COLUMN=VALUE"),
        ("bid\n1\n", {"where": "bid=2"}, "/where", "nothing to fit"),
        (b"PAR1\x15\x04\0\0PAR1", {}, "", "Parquet"),
        (gzip.compress(b"bid\n1\n")[:-6], {}, "", "cut short"),
        (gzip.compress(bytes(reading.FILE_BYTES + 1), 1), {}, "", "over the limit"),
        (
            "{0}cheap?,{0}dear?\n1,2\n".format(
                "Of the plan that we just showed you: at which price would you call it "
            ),
            {},
            "/value",
            "call it dear?",
        ),
    ],
    ids=lambda each: "bytes" if isinstance(each, bytes) else None,
)
def test_what_is_refused(text, options, pointer, words):
    found = refusal(text, **options)
    assert found.pointer == pointer and words in found.detail


def test_where_or_by_parts_currencies():
    text = "bid,currency,shop\n8,EUR,a\n9,€,b\n900,JPY,a\n7,EUR,c\n"
    assert fit(text, where=["Currency=eur", "shop=a", "shop=c"]).distributions["all"]["values"] == [7, 8]
    assert fit("bid,s,y\n1,AB,2024.0\n2,A-B,2024\n", where=["s=ab", "y=2024"]).distributions["all"][
        "values"
    ] == [1]
    assert "different currencies" in fit(text, by="currency").warnings[0]
    assert list(fit("bid,s\n€8,a\n$9,b\n", by="s").distributions) == ["a", "b"]


def test_counts_and_words_for_answers():
    assert fit("bid,n\n7,90\n9,1.5\n7,1\n", count="n").distributions["all"]["counts"] == [91, 1.5]
    table = fit("p,n,a\n5,400,120\n6,30,yes\n6,10,no\n", **OFFERS, count="n").distributions["all"]
    assert (table["offered"], table["accepted"]) == ([400, 40], [120, 30])
    coded = fit("p,n,a\n5,30,1\n5,20,2\n", **OFFERS, count="n", yes=[1], no="2").distributions["all"]
    assert coded["accepted"] == [30]
    stages = [
        "Won",
        "Closed Won",
        "paid",
        "booked",
        "Lost",
        "closed_lost",
        "Expired",
        "Pending",
        '"a, b"',
        "later",
    ]
    found = fit("p,a\n" + "".join(f"5,{each}\n" for each in stages), **OFFERS, yes='"A, B"', skip=["later"])
    assert [found.distributions["all"][each] for each in ("offered", "accepted")] == [[8], [5]]
    assert "no final answer in column 'a': rows 9, 11" in found.warnings[0]


def test_a_log_that_is_not_what_it_seems():
    rising = "p,a\n" + "9,yes\n9,no\n9,no\n12,yes\n12,yes\n12,no\n" * 12
    assert "set side to buy" in fit(rising, **OFFERS).warnings[0]
    assert fit(rising, **OFFERS, side="buy").warnings == []
    assert [each[-32:] for each in fit("p,a\n" + "0,no\n9,yes\n" * 20, **OFFERS).warnings] == [
        " Use the price that was offered."
    ]
    assert "letter width" in fit("s,bid\nGold Card,1\nＧｏｌｄcard,2\n", by="s").warnings[0]


def test_a_survey_is_previewed_under_its_short_names():
    found = preview_file(b'Q1,Q2\nWhich plan?,Most\n"{""Id"":1}","{""Id"":2}"\na,7\n')
    assert [tuple(each) for each in found.columns] == [("Q1", ["a"]), ("Q2", ["7"])]


def customers(text, **options):
    return read_customers(
        text.encode(), **{"id": "id", "segment": "tier", "distributions": ["Gold Card", "plain"], **options}
    )


def test_a_list_of_customers_becomes_agents():
    found = customers(
        "Id;Tier;Cost\n007;ＧＯＬＤ  card;2,5\nA#1;plain;\n007;gold card;2,5\n;plain;1\n",
        cost="cost",
        side="buy",
    )
    assert found.agents == [
        {"id": "007", "distribution": "Gold Card", "worth": 2.5},
        {"id": "A№1", "distribution": "plain"},
    ]
    assert sorted(each[-2] for each in found.warnings) == ["3", "3", "4", "5"]
    assert (
        "row 3, column 'id': 'a' is in row 2 too"
        in refusal("id,tier\na,plain\na,gold card\n", customers).detail
    )
    assert "row 2, column 'tier': 'silver'" in refusal("id,tier\na,silver\n", customers).detail
    assert len(customers("id,tier\na,plain\nTotal,\n\nExported by the shop today\nNA,plain\n").agents) == 1
    for text in ("id,tier,c\na,plain,10%\n", "id,tier,c,currency\na,plain,1,USD\nb,plain,200,JPY\n"):
        assert refusal(text, customers, cost="c").pointer == "/cost"
    assert refusal("id\na\n", customers, segment=None).pointer == "/segment"
