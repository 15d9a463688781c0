"""Stepping a sale, and continuing it elsewhere."""

import json
from collections import Counter
from decimal import Decimal

import pytest

from mechanisms import CustomConstraint, DocumentError, Mechanism, SessionError, design
from tests.support.library import PROBLEM, mechanism, outcome, play

BUYERS = [{"id": "a", "count": 4, "distribution": {"type": "samples", "values": [4, 10]}}]


def through_json(data):
    return json.loads(json.dumps(data, default=str, allow_nan=False))


@pytest.mark.parametrize("seed", range(0, 64, 5))
def test_resuming_and_catching_up_at_any_step_give_the_same_offers(seed):
    expected = play(mechanism().session(seed))
    session, follower = mechanism().session(seed), mechanism().session(seed)
    for step in range(len(expected) + 1):
        checkpoint, history = through_json([session.checkpoint(), session.history])
        resumed = mechanism().resume(checkpoint, history)
        assert (resumed.offer, resumed.value) == (session.offer, session.value)
        assert play(resumed) == expected
        if step == len(expected) // 2:
            follower.catch_up(checkpoint, history)
            assert play(follower) == expected
        if session.offer:
            session.respond(outcome(session))


def test_every_sale_is_feasible_and_gives_each_buyer_one_of_its_options():
    options, sales = PROBLEM["constraints"][-1]["options"], set()
    for seed in range(64):
        session = mechanism().session(seed)
        approached, awards = [answer.member for answer in play(session)], session.allocation()
        served = {award.member for award in awards}
        kinds = [award.member.partition("#")[0] for award in awards]
        assert len(set(approached)) == len(approached) <= 6
        assert kinds.count("a") <= 2 and not served >= {"a#1", "b"} and not served >= {"c", "é/d"}
        assert all(award.option in options[kind] for award, kind in zip(awards, kinds, strict=True))
        assert Counter(award.option for award in awards) <= Counter(x=1, y=2)
        assert session.revenue == sum(award.price for award in awards)
        assert session.value == session.revenue - kinds.count("a") * Decimal("1.1")
        sales.add(len(awards))
    assert sales == {0, 1, 2, 3}


def test_no_reply_is_treated_as_a_rejection():
    silent, refusing = mechanism().session(1), mechanism().session(1)
    while silent.offer:
        assert silent.respond("no_reply") == refusing.respond("rejected")
    assert {answer.outcome for answer in silent.history} == {"no_reply"}


def test_a_buyer_who_was_sure_to_accept_may_reject():
    sure = [{"id": "a", "count": 3, "distribution": {"type": "samples", "values": [5]}}]
    session = design({"agents": sure, "constraints": [{"type": "uniform", "capacity": 2}]}).session(0)
    approached = [answer.member for answer in play(session)]
    assert 2 <= len(set(approached)) == len(approached)
    assert (session.revenue, session.allocation()) == (0, [])


def test_a_wrong_or_late_outcome_changes_nothing():
    session = mechanism().session(3)
    with pytest.raises(SessionError, match="must be accepted"):
        session.respond("yes")
    assert play(session) == play(mechanism().session(3))
    with pytest.raises(SessionError, match="over"):
        session.respond("accepted")


def test_a_checkpoint_needs_its_own_history_and_release():
    session = mechanism().session(0)
    history, checkpoint = play(session), session.checkpoint()
    for wrong in (history[:-1], history[::-1], [history[0]._replace(member="nobody")]):
        with pytest.raises(DocumentError):
            mechanism().resume(checkpoint, wrong)
    with pytest.raises(DocumentError, match="upgrade"):
        mechanism().resume(checkpoint | {"version": 999}, history)
    with pytest.raises(DocumentError, match="another session"):
        mechanism().session(1).catch_up(checkpoint, history)


def custom(test):
    constraint = CustomConstraint(independent=test, name="mine")
    return design({"agents": BUYERS, "constraints": [constraint], "policy": "rounding"})


def test_a_custom_matroid_limits_the_sale_and_is_handed_back_on_loading():
    def only_one(members):
        return len(members) <= 1

    designed = custom(only_one)
    assert designed.report.upper_bound == pytest.approx(10)
    with pytest.raises(DocumentError, match="'mine'"):
        Mechanism.from_json(designed.to_json())
    loaded = Mechanism.from_json(designed.to_json(), functions={"mine": only_one})
    assert len(play(loaded.session(15))) == 1
    assert all(play(loaded.session(seed)) == play(designed.session(seed)) for seed in range(16))
    with pytest.raises(ZeroDivisionError):
        Mechanism.from_json(designed.to_json(), functions={"mine": lambda members: 1 / 0}).session(0)


def test_an_error_in_a_custom_test_reaches_the_caller_and_no_one_else():
    with pytest.raises(ZeroDivisionError):
        custom(lambda members: 1 / (2 - len(members)) > 0)
    assert mechanism().session(0).offer


@pytest.mark.parametrize("damage", [{"answered": 2}, {"seed": None}, {"offer": {}}, {"answered": "many"}])
def test_a_refused_checkpoint_leaves_the_session_as_it_was(damage):
    ahead, behind = mechanism().session(3), mechanism().session(3)
    first = behind.offer
    ahead.respond("rejected")
    with pytest.raises(DocumentError):
        behind.catch_up(ahead.checkpoint() | damage, ahead.history)
    assert (behind.offer, behind.history) == (first, [])
