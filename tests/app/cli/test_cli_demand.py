"""From a log to a priced list: the options on the way."""

import csv
import json

import pytest

from app.cli import main
from tests.fixtures import make_example_log
from tests.support.server import ROOT

LOG = [str(ROOT / "examples/renewal-offers.csv"), "--price", "price", "--accepted", "renewed"]


def run(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0
    return capsys.readouterr()


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def listed_prices(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {row["customer"]: float(row["price"]) for row in csv.DictReader(file)}


def test_the_example_files_are_what_their_script_makes():
    for name, text in make_example_log.files().items():
        assert (ROOT / "examples" / name).read_text() == text


def test_a_list_is_read_as_the_model_needs(tmp_path, capsys):
    people = written(tmp_path / "c.csv", "id,Years,now\na,3,100\nb,new,200\n")
    flags = ["--scale", "last_price", "--features", "plan,years", "--customers-scale", "now"]
    output = run(capsys, "draft", *LOG, *flags, "--customers", people, "--id", "id", "--stock", 1)
    agents = json.loads(output.out)["agents"]
    assert [(each["features"], each["scale"]) for each in agents] == [
        ({"years": 3}, 100),
        ({"years": None}, 200),
    ]
    assert "lacks the model's 'plan'" in output.err


def test_a_scaled_model_needs_the_customers_scale(tmp_path, capsys):
    fit = run(capsys, "fit", *LOG, "--scale", "last_price", "--features", "plan").out
    people = written(tmp_path / "c.csv", "id,plan\na,plus\n")
    arguments = [written(tmp_path / "d.json", fit), "--customers", people, "--id", "id", "--stock", 1]
    assert main(["draft", *map(str, arguments)]) == 1
    assert "--scale" in capsys.readouterr().err


def test_the_arrivals_of_sold_reach_a_draft(tmp_path, capsys):
    days = [written(tmp_path / "days.csv", "p,units\n4,50\n6,20\n"), "--price", "p", "--sold", "units"]
    saved = tmp_path / "fit.json"
    saved.write_text(run(capsys, "fit", *days).out, encoding="utf-16")  # as PowerShell redirects it
    for source, arrivals in (([*days, "--periods", 7], 350), ([saved], 50)):
        problem = json.loads(run(capsys, "draft", *source, "--stock", 9).out)
        assert (problem["order"], problem["agents"][0]["arrivals"]) == ("arrival", arrivals)


@pytest.mark.parametrize(
    "flags", [["--price", "x"], ["--yes", "a", "--yes", "b"], ["--by", "a", "--features", "b"]]
)
def test_options_that_clash_are_refused(flags, capsys):
    with pytest.raises(SystemExit) as caught:
        main(["fit", *LOG, *flags])
    assert caught.value.code == 2 and flags[0] in capsys.readouterr().err.splitlines()[-1]


def test_a_name_in_the_priced_list_is_no_formula(tmp_path, capsys):
    demand = {"type": "demand", "prices": [5], "acceptance": [0.5]}
    problem = written(tmp_path / "p.json", json.dumps({"agents": [{"id": "=1+1", "distribution": demand}]}))
    output = run(capsys, "design", problem, "--prices", tmp_path / "out.csv")
    assert listed_prices(tmp_path / "out.csv") == {"'=1+1": 5}
    assert "later prices depend" in output.err
