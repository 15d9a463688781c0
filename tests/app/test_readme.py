"""What a newcomer tries first. The install check runs this file against an installed wheel."""

import json
import mailbox
import re
import subprocess
import sys

import pytest

from tests.support.server import COMMAND, ROOT


def test_the_curl_exchange_makes_a_sale(sqlite_server):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (exchange,) = (block for block in blocks if "curl" in block)
    script = exchange.replace("http://127.0.0.1:8000", sqlite_server.url)
    output = subprocess.check_output(["sh", "-e", "-c", script], cwd=ROOT, text=True)
    before, after = map(json.loads, output.splitlines())
    assert after["revenue"] == before["offer"]["price"] > 0
    assert after["offer"]["step"] == 2


@pytest.mark.parametrize("problem", sorted((ROOT / "examples").glob("*.json")), ids=lambda path: path.stem)
def test_the_example_back_end_completes_a_sale(sqlite_server, problem):
    command = [
        sys.executable,
        ROOT / "examples/backend.py",
        problem,
        "--url",
        sqlite_server.url,
        "--seed",
        "1",
    ]
    output = subprocess.check_output(command, text=True)
    session = sqlite_server.get(f"/v1/sessions/{re.search(r'sess_[0-9a-f]+', output)[0]}")
    assert session["status"] == "completed" and session["value"] > 0
    assert output.endswith(f"revenue {session['revenue']}\n")


def test_the_console_its_examples_and_the_reference_are_served(sqlite_server):
    for path in ("/", "/console/main.js", "/console/examples/bids.csv", "/docs/assets/swagger-ui-bundle.js"):
        assert sqlite_server.http.get(path).status_code == 200, path
    assert "upgrades.json" in [each["file"] for each in sqlite_server.get("/console/examples")]


def test_the_commands_run():
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (commands,) = (block for block in blocks if block.startswith("offerline fit"))
    for line in commands.splitlines():
        command = [COMMAND, *line.partition("#")[0].split()[1:]]
        assert subprocess.check_output(command, cwd=ROOT, input="y\n" * 99, text=True).strip()


def test_the_e_mail_example_sells_in_rounds_and_writes_to_everyone_asked(sqlite_server, tmp_path):
    script, problem = ROOT / "examples/email_upgrades.py", ROOT / "examples/flight.json"
    options = ["--url", sqlite_server.url, "--outbox", tmp_path / "out", "--seconds", "1", "--seed", "1"]
    output = subprocess.check_output([sys.executable, script, problem, *options], text=True)
    offers = sqlite_server.everything(f"/v1/sessions/{re.search(r'sess_[0-9a-f]+', output)[0]}/offers")
    subjects = [mail["Subject"] for mail in mailbox.Maildir(tmp_path / "out")]
    assert sum(each.startswith("Fly business") for each in subjects) == len(offers) > 6
    assert sum("confirmed" in each for each in subjects) == sum(
        each["outcome"] == "accepted" for each in offers
    )


def test_the_shop_example_shares_its_stock_and_its_books_agree(sqlite_server):
    command = [sys.executable, ROOT / "examples/shared_shop.py", "--url", sqlite_server.url, "--seed", "1"]
    lines = subprocess.check_output(command, text=True).splitlines()
    rows = [[int(each) for each in re.findall(r"\d+", line)] for line in lines]
    assert len(rows) == 12 and all(web + phone + store + left == 30 for _, web, phone, store, left in rows)
    assert all(sum(column) > 0 for column in list(zip(*rows, strict=True))[1:4])
