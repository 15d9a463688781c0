"""`offerline design` and `offerline play`, held against the library."""

import io
import json
import os
import re
import select
import signal
import subprocess
import sys

import numba
import pytest
import yaml

import mechanisms
from app.cli import main, progress
from tests.support.sales import everyone_is_asked, example, last_seats
from tests.support.server import COMMAND, ROOT, wait_for

WORKSHOP = ROOT / "examples" / "workshop.yaml"
ELEMENTS = [{"id": "a", "probability": 0.4, "weight": 3}, {"id": "b", "probability": 0.9}]
PROBING = {"kind": "probing", "elements": ELEMENTS, "inner": [{"type": "uniform", "capacity": 1}]}


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments, typed="", status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(typed.encode())))
        assert main([str(each) for each in arguments]) == status
        return capsys.readouterr()[bool(status)]

    return run


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "policy.json"
    mechanisms.design(everyone_is_asked(3, price=19.9)).save(path)
    return path


def test_the_summary_shows_a_value_known_in_closed_form(run):
    summary = run("design", "-", typed=json.dumps(PROBING))
    assert re.search(r"This mechanism +1\.740 .* exact", summary)  # 0.4 × 3 + 0.6 × 0.9
    assert "greedy" in summary and "auction" not in summary


@pytest.mark.parametrize("name", ["upgrades", "kidney-swaps"])
def test_the_summary_holds_every_figure(run, name):
    report = mechanisms.design(example(name)).report
    summary = run("design", ROOT / "examples" / f"{name}.json")
    shown = [float(each.replace(",", "")) for each in re.findall(r"(?m)^  \S.*?  +([\d,.]+) ", summary)]
    means = [each.mean for each in (report.expected_value, *dict(report.benchmarks).values()) if each]
    assert shown[: len(means) + 2] == pytest.approx(
        [*means, report.tight_bound, report.upper_bound], abs=0.005
    )


def test_a_forecast_stands_apart_from_a_bound_that_it_passes(run, tmp_path):
    bids = ROOT / "examples" / "bids.csv"
    problem = run("draft", bids, "--value", "bid", "--by", "segment", "--buyers", 3, "--stock", 4)
    summary = run("design", "-", "--save", tmp_path / "policy.json", typed=problem)
    report = mechanisms.Mechanism.from_json((tmp_path / "policy.json").read_text()).report
    forecast = report.forecast
    assert forecast.mean > report.tight_bound

    believed, cautious = summary.split("\nIf fewer accept than expected\n")
    assert "allows for the error" in believed and "even the bounds, take that curve as true" in cautious
    figures = (forecast.mean, forecast.low, forecast.high, forecast.fixed_prices)
    assert set(re.findall(r"[\d,]+\.\d\d", believed)) == {f"{each:,.2f}" for each in figures}
    assert re.findall(r"\S+%", believed) == [f"({forecast.mean / forecast.fixed_prices - 1:+.1%}"]
    assert f"{forecast.mean:,.2f}" not in cautious
    assert re.search(rf"Tightest bound +{report.tight_bound:,.2f} .* on the cautious curve", cautious)


def test_json_and_the_saved_policy_are_the_librarys(run, tmp_path):
    printed = run("design", WORKSHOP, "--json", "--policy", "rounding", "--save", tmp_path / "policy.json")
    twin = mechanisms.design({**yaml.safe_load(WORKSHOP.read_text()), "policy": "rounding"})
    assert json.loads(printed) == twin.report.model_dump() and twin.report.policy == "rounding"
    assert (tmp_path / "policy.json").read_text() == twin.to_json()


def test_wrong_options_are_refused_and_nothing_is_overwritten(run, tmp_path, saved):
    (problem := tmp_path / "p.json").write_text(json.dumps(PROBING))
    assert "overwrite the problem" in run("design", problem, "--save", problem, status=1)
    assert "regular file" in run("design", problem, "--save", tmp_path, status=1)
    assert "no folder" in run("design", problem, "--save", tmp_path / "a" / "b", status=1)
    assert "--policy single_price: must be" in run("design", problem, "--policy", "single_price", status=1)
    assert "saved mechanism" in run("play", saved, "--policy", "exact", status=1)
    assert "must be in a file" in run("play", "-", status=1)
    assert json.loads(problem.read_text()) == PROBING


def test_play_makes_the_librarys_offers_and_asks_again_after_a_wrong_key(run):
    path = ROOT / "examples" / "sponsorships.json"
    transcript = run("play", path, "--seed", 7, "--policy", "rounding", typed="x\n\nR\r\ns\n" + "a\n" * 10)
    twin = mechanisms.design({**example("sponsorships"), "policy": "rounding"}).session(7)
    while twin.offer:
        twin.respond({1: "rejected", 2: "no_reply"}.get(twin.offer.step, "accepted"))
    offers = [(str(each.step), each.member, f"{int(each.price):,}") for each in twin.history]
    assert re.findall(r"(\d+)\. Offer to (\S+) at (\S+)", transcript) == offers[:1] * 2 + offers
    awards = [(each.member, f"{int(each.price):,}", each.option) for each in twin.allocation()]
    assert awards and re.findall(r"(?m)^  (\S+) +(\S+) EUR +(\S+)$", transcript) == awards
    assert "Completed" in transcript and f"Revenue: {int(twin.revenue):,} EUR" in transcript


@pytest.mark.parametrize("typed", ["a\nq\na\n", "a"])
def test_quitting_or_the_end_of_input_keeps_what_was_sold(run, saved, typed):
    transcript = run("play", saved, typed=typed)
    assert "Stopped: 1 of 1 accepted" in transcript and "Revenue: 19.90;" in transcript


def test_control_characters_in_names_are_escaped(run, tmp_path):
    name = "é\x1b[2J\r\n\x7f\x9b\u202e"
    problem = {**everyone_is_asked(2), "name": name, "currency": name}
    problem["agents"][0]["id"] = name
    problem["constraints"] = [{"type": "transversal", "options": {name: [name]}}]
    (path := tmp_path / "p.json").write_text(json.dumps(problem))
    for shown in run("design", path), run("play", path, typed="\x1b\na\n"):
        assert r"é\x1b[2J\r\n\x7f\x9b\u202e" in shown and shown.replace("\n", "").isprintable()
    printed = run("design", path, "--json")
    assert printed.isascii() and json.loads(printed)["name"] == name


def test_long_work_shows_its_stage_and_compilation_is_announced_once(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.Progress() as shown:
        shown.tell("evaluating", 0.7)
        assert wait_for(lambda: capsys.readouterr().err).startswith(" 70% evaluating")
        for function in (lambda: 1), (lambda: 2):
            numba.njit(function)()
    assert capsys.readouterr() == ("", progress.COMPILING + "\n")


def test_ctrl_c_at_a_terminal_prints_the_allocation(saved):
    ours, theirs = os.openpty()
    seen = b""

    def expect(text):
        nonlocal seen
        while text not in seen:
            assert select.select([ours], [], [], 120)[0], seen
            seen += os.read(ours, 4096)

    # A test run in the background ignores SIGINT, and its children would too.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen([COMMAND, "play", saved], stdin=theirs, stdout=theirs, stderr=subprocess.PIPE)
    try:
        expect(b"1. Offer")
        os.write(ours, b"a\n")
        expect(b"2. Offer")
        process.send_signal(signal.SIGINT)
        expect(b"Revenue: 19.90;")
        assert b"Traceback" not in process.communicate(timeout=30)[1] and process.returncode == 130
    finally:
        signal.signal(signal.SIGINT, handler)
        process.kill()
        os.close(ours), os.close(theirs)


def test_a_closed_pipe_ends_the_command_quietly(saved):
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run([COMMAND, "design", saved], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")


def test_a_round_is_listed_and_answered_in_any_order(run, tmp_path):
    (path := tmp_path / "rounds.json").write_text(json.dumps(last_seats(4, 2)))
    assert re.search(r"With no deadline +16\.25", run("design", path))  # 10 × E[min(Binomial(4, ½), 2)]
    said = run("play", path, typed="3 a\n3 r\n9 a\n4 a\n")
    assert "Round 1 of 1, 4 open:" in said and said.count("Nothing changed") == 2
    assert "Withdrawn, with no stock left for them: 2." in said and "Revenue: 20;" in said
    assert "Completed: 1 of 4 accepted" in run("play", path, typed="2 a\nt\n")
