"""A world that is not as the data said: prices recover, and the seller is told."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.surprises import VALUES, earned, queue_of, shop_of
from mechanisms import design
from mechanisms.demand.learning import traffic
from mechanisms.demand.surprises import Answers, Terms, Visits
from tests.mechanisms.sales.test_replanning import copy_of, quickly

MANNERS = {
    "one at a time": lambda **fields: queue_of(**fields),
    "rounds": lambda **fields: queue_of(rounds=8, hold=False, **fields),
    "visitors": lambda **fields: shop_of(**fields),
}


@pytest.mark.parametrize("manner", MANNERS)
def test_prices_follow_values_that_have_fallen_and_lose_little_if_none_has(manner):
    plain, learning = (quickly(MANNERS[manner](learn=each)) for each in (False, True))
    assert earned(learning, 0.7, 25) > 1.2 * earned(plain, 0.7, 25)
    assert earned(learning, 1.0, 25) > 0.96 * earned(plain, 1.0, 25)


def test_first_come_rounds_keep_stock_for_values_that_have_risen():
    plain, learning = (design(MANNERS["rounds"](learn=each)) for each in (False, True))
    assert earned(learning, 1.3, 40) > 1.03 * earned(plain, 1.3, 40)


def test_a_buyer_follows_suppliers_who_have_become_dearer():
    plain, learning = (quickly(queue_of(side="buy", learn=each)) for each in (False, True))
    assert earned(learning, 1.4, 25) > 1.2 * earned(plain, 1.4, 25)


def believed(counts, stated=30):
    belief, arrived = traffic.traffic_from(np.zeros(sum(traffic.SIZES))), np.array([0.0, 10 * stated])
    for tenth, count in enumerate(counts):
        for moment in (tenth + np.arange(1, count + 1) / count * (1 - 1e-9)) / 10:
            traffic.count_visitor(belief, arrived, moment)
    traffic.weigh_traffic(belief, arrived)
    return belief


def test_the_belief_in_the_traffic_follows_bayes_rule():
    counts, means = [45, 70, 38], 30 * traffic.MULTIPLES
    calm, wild = (
        np.array([stats.nbinom.pmf(count, shape, shape / (shape + means)) for count in counts])
        for shape in (traffic._CALM, traffic._WILD)
    )
    exact = believed([]).weights * (calm + (wild - calm) * traffic._WILD_CHANCE).prod(axis=0)
    assert believed(counts).weights == pytest.approx(exact / exact.sum(), abs=1e-6)


def test_a_rush_is_told_from_a_busy_season():
    rush, season = (believed(each).figures[traffic.MEAN] for each in ([150, 30, 30], [70, 70, 70]))
    assert rush < 1.1 and season > 2


def test_chance_alone_seldom_brings_a_warning_however_often_it_is_read():
    rng, alarms = np.random.default_rng(0), np.zeros(2)
    for _ in range(300):
        answers, visits, found = Answers(), Visits(since=0.0), [False, False]
        for chance in rng.uniform(0, 0.6, 200).tolist():
            answers = answers.after_offer(Terms(1, *[chance] * 3)).after_answer(chance, rng.random() < chance)
            found[0] |= bool(answers.surprise())
        for moment in np.sort(rng.random(rng.poisson(200))).tolist():
            found[1] |= bool((visits := visits.after_visit(moment)).surprise(200 * moment))
        alarms += found
    assert alarms.max() <= 3


@pytest.mark.parametrize("learn", [False, True])
def test_a_surprise_brings_one_warning_and_moves_the_outlook(learn):
    mechanism, told, rng = quickly(shop_of(learn=learn)), [], np.random.default_rng(0)
    session = mechanism.session(0, on_event=lambda type_, _: told.append(type_))
    stated = session.outlook()
    assert stated.total.mean == pytest.approx(mechanism.report.expected_value.mean, rel=0.06)
    assert stated.demand is stated.traffic is None
    for moment in np.linspace(0, 0.4, 160):
        if offer := session.quote("buyer", moment):
            session.respond("accepted" if 0.5 * rng.choice(VALUES) >= offer.price else "rejected")
    assert sorted(each.split(" than")[0] for each in session.warnings) == [
        "Demand is lower",
        "Traffic is higher",
    ]
    assert told.count("session.warned") == 2
    now = copy_of(mechanism, session).outlook()
    assert now == session.outlook() and now.value == float(session.value) <= now.total.low <= now.total.high
    assert (now.traffic.seen, now.traffic.expected) == (160, pytest.approx(40))
    assert now.demand.low <= now.demand.ratio < now.demand.high < 1 < now.traffic.low < 4 < now.traffic.high
    if learn:
        assert now.value_factor.mean == pytest.approx(0.5, abs=0.08) and now.traffic_factor.low > 2.5
        assert now.total.high < stated.total.mean
    session.revise(shop_of(learn=learn))
    assert session.warnings == []
