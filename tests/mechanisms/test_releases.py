"""What a release saved opens unchanged, and its sales go on with the same offers."""

import json
import lzma
from pathlib import Path

import pytest

import mechanisms
from tests.fixtures.make_changed_sales import finish

FILES = sorted((Path(__file__).parents[1] / "fixtures").glob("playthroughs-*.json.xz"))
RELEASES = {path.name.split(".")[0]: json.loads(lzma.decompress(path.read_bytes())) for path in FILES}
STORED = {f"{name}-{at}": each for name in RELEASES for at, each in enumerate(RELEASES[name]["mechanisms"])}
CHANGED = {
    f"{path.name.split('.')[0]}-{way}": stored
    for path in sorted(FILES[0].parent.glob("changed-*.json.xz"))
    for way, stored in json.loads(lzma.decompress(path.read_bytes())).items()
}


def as_stored(data):
    return json.loads(json.dumps(data, default=str))


@pytest.mark.parametrize("stored", STORED.values(), ids=STORED)
def test_a_stored_sale_ends_the_same_from_its_start_and_from_any_checkpoint(stored):
    mechanism = mechanisms.Mechanism.from_json(stored["document"])
    for sale in stored["sales"]:
        history = sale["history"]
        resumed = (mechanism.resume(each, history[:at]) for at, each in enumerate(sale["checkpoints"]))
        for session in (mechanism.session(sale["seed"]), *resumed):
            for *_, outcome in history[len(session.history) :]:
                session.respond(outcome)
            assert session.offer is None
            ending = as_stored([session.history, session.allocation(), session.value])
            assert ending == [history, sale["allocation"], sale["value"]]


@pytest.mark.parametrize("stored", CHANGED.values(), ids=CHANGED)
def test_a_corrected_or_revised_sale_resumes_with_its_offers_and_ends_the_same(stored):
    mechanism = mechanisms.Mechanism.from_json(stored["document"])
    for sale in stored["sales"]:
        session = mechanism.resume(sale["checkpoint"], sale["history"])
        assert as_stored([session.history, session.offers]) == [sale["history"], sale["offers"]]
        finish(session, mechanism.report.arrivals)
        if mechanism.report.forecast:  # a sale that learns may go on at better prices
            assert as_stored(session.history[: len(sale["history"])]) == sale["history"]
            assert session.offer is None and len(session.history) > len(sale["history"])
            continue
        assert as_stored([session.history, session.allocation(), session.value]) == sale["ending"]


def test_the_public_names_stay_and_the_named_tuples_keep_their_fields():
    assert "playthroughs-300186c" in RELEASES
    assert {name for each in RELEASES.values() for name in each["public"]} <= set(mechanisms.__all__)
    assert mechanisms.Offer._fields == ("step", "member", "price")
    assert mechanisms.Answer._fields == ("step", "member", "price", "outcome")
    assert mechanisms.Award._fields == ("member", "price", "option")
    assert mechanisms.Fault._fields == ("pointer", "detail")
    assert [len(each._fields) for each in (mechanisms.Fit, mechanisms.Column, mechanisms.Preview)] == [
        2,
        2,
        4,
    ]
