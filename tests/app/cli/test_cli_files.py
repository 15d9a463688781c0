"""Reading problem files: the forms in which people save them, and where an error points."""

import json
import random

import pytest
import yaml

from app.cli import json_text, main, source
from app.cli.source import Source
from app.cli.terminal import CommandError
from tests.support.sales import example

BUYER = "agents:\n  - id: a\n    distribution: {type: exponential, mean: 5}\n"
BOMB = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))


def read(folder, content, name="p.yaml"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Source(str(folder / name)).data


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_form_of_unicode_and_line_end_reads_alike(tmp_path, encoding, newline):
    problem = {**example("sponsorships"), "name": "Café 東京 🎟"}
    texts = {"json": json.dumps(problem, indent="\t"), "yaml": yaml.safe_dump(problem, allow_unicode=True)}
    for suffix, text in texts.items():
        content = text.replace("\n", newline).encode(encoding)
        assert read(tmp_path, content, f"p.{suffix}") == read(tmp_path, content, "p.txt") == problem


@pytest.mark.parametrize(
    "word", ["no", "NO", "on", "010", "0x1F", "1_000", "2026-12-20", "1:30", "+49", ".inf"]
)
def test_what_yaml_would_convert_stays_as_written(tmp_path, word):
    assert read(tmp_path, f"{word}: {word}") == {word: word}


def test_decimals_are_numbers_and_keys_are_text(tmp_path):
    data = read(tmp_path, "1e3: [1e3, -2, .5, 19.99, '7', !!str 8, null]\n1.10: 1\n1.1: 2")
    assert data == {"1e3": [1000, -2, 0.5, 19.99, "7", "8", None], "1.10": 1, "1.1": 2}


def test_aliases_and_merges_mean_what_they_do_in_pyyaml(tmp_path):
    text = "a: &a {x: 1, z: 2}\nb: &b {x: 3, w: 4}\nc: {z: 5, <<: [*a, *b]}\nd: {<<: *b, x: 6}\ne: *a\n"
    assert read(tmp_path, text) == yaml.safe_load(text)


def test_json_lines_are_found_whatever_the_layout():
    draw = random.Random(1)
    for _ in range(50):
        pieces, lines = [], {}

        def write(pointer, depth, pieces=pieces, lines=lines):
            lines.setdefault(pointer, "".join(pieces).count("\n") + 1)
            if depth == 0 or not (brackets := draw.choice(["{}", "[]", ""])):
                return pieces.append(draw.choice(["-1e3", "null", r'"]\\"', r'"\",{:"']))
            pieces.append(brackets[0])
            for index in range(draw.randrange(4)):
                pieces.append("," * bool(index) + draw.choice(["", "\n", " \n\t"]))
                inner = f"{pointer}/{index}" if brackets == "[]" else f"{pointer}/~1{index}"
                pieces.append(f'"/{index}":' if brackets == "{}" else "")
                write(inner, depth - 1)
            pieces.append(brackets[1])

        write("", 4)
        assert {at: place.line for at, place in json_text.locate("".join(pieces), lines).items()} == lines


REFUSALS = [
    ("p.json", "", "p.json: the file is empty"),
    ("p.json", b'{\n"name": "caf\xe9"}', "p.json:2: byte 0xe9 is not valid UTF-8"),
    ("p.json", '{"agents":\n [1 2]}', "p.json:2: not valid JSON at column 5"),
    ("p.json", '{"a": [{"b": 1,\n"b": 2}]}', "p.json:2: /a/0/b: this key is given twice, first on line 1"),
    ("p.json", "[" * 100_000, "p.json: the file is nested more than"),
    ("p.json", "9" * 5000, "p.json: a whole number has too many digits"),
    ("p.json", "[]", "p.json:1: must hold a problem"),
    ("p.json", '{"agents": [\n\n{"id": "a"}]}', "p.json:3: /agents/0/distribution: this field is required"),
    (
        "p.json",
        '{"format": "offerline-mechanism", "version": 99}',
        "p.json: this release cannot read version",
    ),
    ("p.yaml", "# later\n", "p.yaml: the file holds only comments"),
    ("p.yaml", "agents:\n\t- a", "p.yaml:2: not valid YAML at column 1"),
    ("p.yaml", "name: é\nagents: \x1b", "p.yaml:2: not valid YAML: it holds the character U+001B"),
    ("p.yaml", BUYER + "    id: b", "p.yaml:4: /agents/0/id: this key is given twice, first on line 2"),
    ("p.yaml", BUYER + "    cost: 010", "p.yaml:4: /agents/0/cost: must be a number; 010 is not one"),
    ("p.yaml", BUYER + "    cost: 1:30", "p.yaml:4: /agents/0/cost: must be a number; 1:30 is not one"),
    ("p.yaml", BUYER + "    count: no", "p.yaml:4: /agents/0/count: must be a whole number"),
    ("p.yaml", BUYER.replace("id: a", "id: 1e3"), 'p.yaml:2: /agents/0/id: must be text; write "1e3"'),
    ("p.yaml", BUYER + "---\nname: b", "p.yaml:5: a second document"),
    ("p.yaml", BUYER + '"\\e[2J\\n": 1', r"p.yaml:4: /\x1b[2J\n: unknown field"),
    ("p.yaml", "name: !!python/name:int", "p.yaml:1: /name: the tag"),
    ("p.yaml", "a: &a [*a]", "p.yaml:1: /a/0: no &a ends before this alias"),
    ("p.yaml", "[a]: 1", "p.yaml:1: a key must be plain text"),
    ("p.yaml", "[" * 1000, "p.yaml:1: the file is nested more than"),
    ("p.yaml", BOMB, "p.yaml:8: /a7/3: the aliases up to here repeat over"),
]


@pytest.mark.parametrize(("name", "content", "message"), REFUSALS, ids=[each[2] for each in REFUSALS])
def test_a_bad_file_is_refused_with_its_place(tmp_path, monkeypatch, capsys, name, content, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert main(["design", name]) == 1
    output, errors = capsys.readouterr()
    assert errors.startswith(f"offerline: {message}") and not output


@pytest.mark.parametrize(
    ("text", "slip"),
    [
        ("```yaml\nname: a\n```", "Markdown fence"),
        ("agents:\n\t- a", "not tabs"),
        ("name:\xa0a\nseed: 1", "no-break space"),
        ('{\n// sale\n"name": "a"}', "only YAML has comments"),
        ('{"name": "a",\n}', "comma"),
    ],
)
def test_a_common_slip_is_named(tmp_path, text, slip):
    with pytest.raises(CommandError, match=slip):
        read(tmp_path, text, "problem")


def test_a_file_that_cannot_be_read_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(source, "FILE_BYTES", 10)
    (tmp_path / "large").write_text(BUYER)
    for name, cause in {"absent": "No such file", "": "Is a directory", "large": "over the limit"}.items():
        assert main(["play", str(tmp_path / name)]) == 1
        errors = capsys.readouterr().err
        assert str(tmp_path / name) in errors and cause in errors
