"""Saved mechanisms, repeatable figures, and the library's manual."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mechanisms
from mechanisms import DocumentError, Mechanism, design
from tests.support.library import PROBLEM, mechanism, play

ROOT = Path(__file__).parents[2]
ELSEWHERE = """
import sys
from mechanisms import Mechanism
from tests.support.library import play

loaded = Mechanism.load(sys.argv[1])
print(ascii([play(loaded.session(seed)) for seed in range(20)]))
assert not {"cvxpy", "fastapi", "sqlalchemy"} & set(sys.modules)
"""


def test_another_process_makes_the_same_offers_without_the_solver(tmp_path):
    mechanism().save(path := tmp_path / "saved.json")
    printed = subprocess.check_output([sys.executable, "-c", ELSEWHERE, path], cwd=ROOT, text=True)
    assert printed.strip() == ascii([play(mechanism().session(seed)) for seed in range(20)])
    assert list(tmp_path.iterdir()) == [path]


def test_loading_loses_nothing():
    loaded = Mechanism.from_json(mechanism().to_json())
    assert loaded.to_json() == mechanism().to_json()
    assert loaded.relaxation.offers() == mechanism().relaxation.offers()
    assert loaded.simulate(50, seed=1) == mechanism().simulate(50, seed=1) != loaded.simulate(50, seed=2)


def test_the_same_problem_gives_the_same_mechanism():
    assert design(PROBLEM).to_json() == mechanism().to_json()


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"format": "offerline-mech', b"\xff\xfe\xfd"])
def test_other_files_are_refused(text):
    with pytest.raises(DocumentError):
        Mechanism.from_json(text)


@pytest.mark.parametrize("part", ["version", "report", "instance", "relaxation", "policy"])
def test_a_document_that_lacks_a_part_is_refused(part):
    document = json.loads(mechanism().to_json())
    del document[part]
    with pytest.raises(DocumentError, match="damaged"):
        Mechanism.from_json(json.dumps(document))


def test_a_changed_array_is_refused():
    document = json.loads(mechanism().to_json())
    prices = document["instance"]["menus"]["price"]
    prices["data"] = prices["data"].swapcase()
    with pytest.raises(DocumentError, match="checksum"):
        Mechanism.from_json(json.dumps(document))


def test_a_newer_document_asks_for_an_upgrade():
    with pytest.raises(DocumentError, match="upgrade"):
        Mechanism.from_json(json.dumps(json.loads(mechanism().to_json()) | {"version": 999}))


def test_the_manual_names_everything_public_and_its_snippets_run(tmp_path, monkeypatch):
    manual = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    assert [name for name in mechanisms.__all__ if not re.search(rf"`{name}\b", manual)] == []
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), {})
    assert Mechanism.load("upgrades.json").report.upper_bound > 0


def test_a_document_may_be_reformatted_but_not_edited():
    document = json.loads(mechanism().to_json())
    reformatted = Mechanism.from_json(json.dumps(document, indent=2, sort_keys=True))
    assert play(reformatted.session(5)) == play(mechanism().session(5))
    document["instance"]["members"].pop()
    with pytest.raises(DocumentError, match="checksum"):
        Mechanism.from_json(json.dumps(document))
