"""Fitting through the routes and the command."""

import json
import subprocess

import pytest

import mechanisms
from mechanisms.spreadsheets.reading import FILE_BYTES
from tests.support.server import COMMAND, ROOT
from tests.support.workbooks import workbook

BIDS = ROOT / "examples/bids.csv"
FIT = "/v1/distributions/fit"


@pytest.mark.parametrize("media_type", ["text/csv", "application/x-www-form-urlencoded", ""])
def test_the_route_answers_as_the_library_does(sqlite_server, media_type):
    reply = sqlite_server.http.post(
        f"{FIT}?value=bid&by=segment", content=BIDS.read_bytes(), headers={"Content-Type": media_type}
    )
    assert reply.json() == mechanisms.fit_distributions(BIDS, value="bid", by="segment")._asdict()


def test_workbooks_and_large_files_are_read_by_a_worker(sqlite_server):
    file = workbook(Log=[["price", "sold"], [5, True], [5, False]], Notes=[])
    assert sqlite_server.post("/v1/distributions/columns?decimal=comma", file) == {
        "columns": [{"name": "price", "examples": ["5"]}, {"name": "sold", "examples": ["True", "False"]}],
        "rows": 2,
        "sheets": ["Log", "Notes"],
        "sheet": "Log",
    }
    fitted = sqlite_server.post(f"{FIT}?price=price&accepted=sold", file)["distributions"]
    assert fitted == {"all": {"type": "responses", "prices": [5], "offered": [2], "accepted": [1]}}

    large = b"bid\n" + b"1,250\n" * 20_000
    [error] = sqlite_server.post(f"{FIT}?value=bid", large, status=422)["errors"]
    assert error["pointer"] == "/decimal"
    assert "row 2, column 'bid'" in error["detail"]
    settled = sqlite_server.post(f"{FIT}?value=bid&decimal=point", large)["distributions"]
    assert settled == {"all": {"type": "samples", "values": [1250], "counts": [20_000]}}


@pytest.mark.parametrize(("query", "pointer"), [("", "/value"), ("value=bid&sheets=a", "/sheets")])
def test_a_wrong_query_is_pointed_at(sqlite_server, query, pointer):
    assert sqlite_server.post(f"{FIT}?{query}", b"bid\n1\n", status=422)["errors"][0]["pointer"] == pointer


def test_an_oversized_file_is_refused_before_it_is_sent(sqlite_server):
    with sqlite_server.begin_post(f"{FIT}?value=bid", FILE_BYTES + 1) as connection:
        assert connection.getresponse().status == 413


def test_the_command_prints_part_of_a_problem_or_the_place_of_a_fault(tmp_path):
    def run(*options):
        command = [COMMAND, "fit", "bids.csv", "--value", "bid", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert run().stderr == "offerline: bids.csv: No such file or directory\n"
    (tmp_path / "bids.csv").write_text("bid\n1,250\n")
    refused, settled = run(), run("--decimal", "point")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert refused.stderr.startswith("offerline: bids.csv: row 2, column 'bid'")
    assert refused.stderr.endswith("(--decimal)\n")
    problem = {**json.loads(settled.stdout), "agents": [{"id": "a", "distribution": "all"}]}
    assert mechanisms.parse_problem(problem).distributions["all"].values == [1250]
    assert "warning: Distribution 'all': only 1 row" in settled.stderr


def test_sales_by_period_and_several_columns_of_segments(sqlite_server):
    file = b"shop,size,p,units\nx,S,4,50\nx,S,6,20\n"
    answer = sqlite_server.post(f"{FIT}?price=p&sold=units&by=shop&by=size", file)
    assert answer["arrivals"] == {"x / S": 50}
    assert list(map(float, answer["distributions"]["x / S"]["acceptance"])) == [1, 0.4]


def test_a_wide_file_with_a_scale(sqlite_server):
    answer = sqlite_server.post(f"{FIT}?wide=true&scale=seats", b"seats,$10,$20\n2,yes,no\n")
    assert answer["distributions"]["all"]["prices"] == [5, 10]


def test_an_option_given_twice_is_refused(sqlite_server):
    reply = sqlite_server.http.post(f"{FIT}?value=a&value=b", content=b"a,b\n1,2\n")
    assert reply.status_code == 422 and reply.json()["errors"][0]["pointer"] == "/value"


def test_customers_bring_features_and_a_scale(sqlite_server):
    path = "/v1/distributions/customers?id=id&distributions=m&features=age&features=plan&scale=level"
    assert sqlite_server.post(path, b"id,age,plan,level\na,41,,80\n")["agents"] == [
        {"id": "a", "distribution": "m", "scale": 80, "features": {"age": 41, "plan": None}}
    ]
