"""`offerline draft`, from the example files."""

import json

import pytest

from app.cli import main
from tests.support.server import ROOT

DEMAND = ["draft", str(ROOT / "examples/bids.csv"), "--value", "bid", "--by", "segment", "--stock", "3"]


def test_a_customer_list_names_the_agents(capsys):
    named = ["--customers", str(ROOT / "examples/customers.csv"), "--id", "customer", "--cost", "cost"]
    assert main([*DEMAND, *named, "--rounds", "3", "--first-come", "--floor", "49", "--step", "10"]) == 0
    problem = json.loads(capsys.readouterr().out)
    assert problem["agents"][0] == {"id": "C-1001", "distribution": "business", "cost": 25}
    assert [problem[each] for each in ("rounds", "hold", "prices", "learn")] == [
        3,
        False,
        {"min": 49, "step": 10},
        True,
    ]


def test_arrivals_and_buying(capsys):
    assert (
        main([*DEMAND, "--arrivals", "50", "--arrivals", "family=0", "--side", "buy", "--worth", "300"]) == 0
    )
    agents = json.loads(capsys.readouterr().out)["agents"]
    assert [(each["id"], each["arrivals"], each["worth"]) for each in agents] == [
        ("business", 50, 300),
        ("leisure", 50, 300),
    ]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--buyers", "gold=3"], "business, family"),
        (["--buyers", "3", "--rounds", "0"], "--rounds: "),
        (["--buyers", "3", "--side", "buy"], "--worth"),
    ],
)
def test_a_refusal_names_the_flag(flags, words, capsys):
    assert main([*DEMAND, *flags]) == 1 and words in capsys.readouterr().err


def test_todays_prices_come_from_a_column_or_a_flag(tmp_path, capsys):
    (listed := tmp_path / "list.csv").write_text("id;segment;today\nann;business;99,50\nbo;family;\n")
    named = [*DEMAND, "--customers", str(listed), "--id", "id", "--customers-baseline", "today"]
    assert main(named) == 1 and "bo has no price" in capsys.readouterr().err
    assert main([*named, "--baseline", "-1"]) == 1 and "--baseline: " in capsys.readouterr().err
    assert main([*named, "--baseline", "80"]) == 0
    problem = json.loads(capsys.readouterr().out)
    assert [problem["baseline"], *(each.get("baseline") for each in problem["agents"])] == [80, 99.5, None]
