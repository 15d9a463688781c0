"""Every guide runs as written, from the shipped files, and prints what it shows."""

import csv
import json
import mailbox
import re

import numpy as np
import pytest

from tests.fixtures import make_example_log
from tests.support.manual import blocks_of, follow
from tests.support.server import ROOT

GUIDES = sorted((ROOT / "docs/guides").glob("*.md"))


def the_prices_beat_any_common_rise(output, server, folder):
    with (folder / "prices.csv").open(encoding="utf-8-sig", newline="") as file:
        prices = {row["customer"]: float(row["price"]) for row in csv.DictReader(file)}
    assert len(prices) == len(re.findall(r"^C5\d+ [\d.]+$", output, re.MULTILINE)) == 40
    due = list(make_example_log.customers(40, 5000, seed=2))
    offered = np.array([prices[cells.partition(",")[0]] for cells, *_ in due])
    last, usual = np.array([(last, usual) for _, last, usual, _ in due]).T

    def expected_profit(prices):
        return ((prices - 40) / (1 + np.exp((prices / last - usual) / make_example_log.NOISE))).sum()

    assert expected_profit(offered) > max(expected_profit(last * rise) for rise in np.arange(0.8, 1.5, 0.01))


def everyone_asked_gets_a_mail(output, server, folder):
    offers = server.everything(f"/v1/sessions/{re.search(r'sess_[0-9a-f]+', output)[0]}/offers")
    subjects = [mail["Subject"] for mail in mailbox.Maildir(folder / "outbox")]
    assert sum(each.startswith("Fly business") for each in subjects) == len(offers) > 6
    sold = sum(each["outcome"] == "accepted" for each in offers)
    assert sum("confirmed" in each for each in subjects) == sold


def the_books_of_the_shop_agree(output, server, folder):
    lines = re.findall(r"^Product \d+: (.*)", output, re.MULTILINE)
    rows = [[int(each) for each in re.findall(r"\d+", line)] for line in lines]
    assert len(rows) == 12 and all(web + phone + store + left == 30 for web, phone, store, left in rows)
    assert all(sum(column) > 0 for column in list(zip(*rows, strict=True))[:3])


def the_sale_joins_the_experiment(output, server, folder):
    lines = output.splitlines()
    assert any(line.startswith("Gain over today's prices: +") for line in lines)
    session, reading = map(json.loads, lines[-2:])
    assert reading["arms"][session["arm"]]["sessions"] == 1 and reading["sessions_needed"] > 0


# What a guide achieves beyond the output that it shows.
CHECKS = {
    "changes": the_books_of_the_shop_agree,
    "demand": the_prices_beat_any_common_rise,
    "experiments": the_sale_joins_the_experiment,
    "rounds": everyone_asked_gets_a_mail,
}


@pytest.mark.parametrize("name", sorted({guide.stem for guide in GUIDES} | set(CHECKS)))
def test_a_guide_runs_as_written(name, sqlite_server, tmp_path):
    output = follow(ROOT / f"docs/guides/{name}.md", sqlite_server, tmp_path)
    if name in CHECKS:
        CHECKS[name](output, sqlite_server, tmp_path)


def test_no_guide_has_commands_in_a_block_that_is_not_run():
    for guide in GUIDES:
        languages = {language for language, _ in blocks_of(guide)}
        assert languages <= {"sh", "python", "text", "json", "yaml", ""}, guide.name
