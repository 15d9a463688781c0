"""What a new plan that learns takes over from the sale so far."""

import numpy as np
import pytest

from mechanisms import parse_problem
from mechanisms.core.policy import Observation, Past
from mechanisms.core.remainder import later_visitors
from mechanisms.demand.learning.traffic import traffic_from
from mechanisms.problems.base import Reduction
from mechanisms.relaxation.relax import relax
from mechanisms.search import PolicySearch

STATED = {"type": "lognormal", "mu": 4.4, "sigma": 0.4}
BIDS = {"type": "samples", "values": list(range(40, 160, 4))}


def planned(units, since=0.0, past=None, arrivals=200, distribution=STATED, learn=True):
    problem = {
        "agents": [{"id": "v", "arrivals": arrivals, "distribution": distribution}],
        "constraints": [{"type": "uniform", "capacity": units}],
        "order": "arrival",
        "learn": learn,
    }
    whole = parse_problem(problem).reduce().instance
    rest = Reduction(later_visitors(whole, *np.zeros((2, whole.size), int), [], since))
    search = PolicySearch(rest, relax(rest, 0), 0, 0.02)
    return search.learning(search.best("auto"), "auto", past).policy


def visit(policy, moments, buys=lambda step: False):
    """The answers, and the run's snapshot after them."""
    run, answers = policy.start(0), []
    for step, moment in enumerate(moments, 1):
        run.visit(moment)
        offer = run.offer_for(0, moment)
        assert offer >= 0
        run.offered(0, moment)
        run.observe(step, 0, buys(step))
        answers.append(Observation(step, 0, float(policy.prices[offer]), buys(step), buys(step)))
        run.learn(answers[-1:])
    return answers, run.snapshot()


def traffic(policy):
    """How many it has seen, and how many it holds them against."""
    counted = traffic_from(policy.learner().memory.traffic)
    return [counted.seen.sum(), counted.watched.mean() * policy.instance.whole_volume.sum()]


def sold_out_at_a_fifth():
    return Past(*visit(planned(5), np.arange(1, 41) / 200, lambda step: step % 8 == 0))


@pytest.mark.parametrize("since", [0.0, 0.1, 0.2, 0.8])
def test_visitors_are_expected_only_while_they_were_counted(since):
    revised = planned(5, since, sold_out_at_a_fifth())
    assert traffic(revised) == pytest.approx([40, 40])
    assert traffic(planned(5, 0.9, Past(*visit(revised, [])))) == pytest.approx([40, 40])
    later = Past(*visit(revised, since + np.arange(1, 11) / 200))
    assert traffic(planned(5, 0.9, later)) == pytest.approx([50, 50])


def test_a_restock_after_a_pause_is_priced_as_without_learning():
    moments = 0.8 + np.arange(5) / 200
    learnt, plain = (
        [each.price for each in visit(planned(5, 0.8, sold_out_at_a_fifth(), learn=learn), moments)[0]]
        for learn in (True, False)
    )
    assert learnt == pytest.approx(plain, rel=0.02)


def test_revised_arrivals_are_what_the_visitors_are_held_against():
    assert traffic(planned(5, 0.8, sold_out_at_a_fifth(), arrivals=400)) == pytest.approx([40, 80])


def test_a_plan_that_did_not_learn_leaves_no_traffic():
    past = Past(*visit(planned(5, learn=False), [0.1, 0.2]))
    for each in (past, past._replace(keeps_beliefs=True)):
        assert traffic(planned(5, 0.5, each)) == [0, 0]


def test_kept_beliefs_stand_for_the_answers():
    answers, state = visit(planned(20, distribution=BIDS), np.arange(1, 31) / 200, lambda step: step % 3 == 0)
    replayed, kept, blank = (
        planned(10, 0.15, past, distribution=BIDS)
        for past in (Past(answers, state), Past((), state, keeps_beliefs=True), Past((), state))
    )
    assert kept.first == pytest.approx(replayed.first)
    assert kept.scarcity.designed == pytest.approx(replayed.scarcity.designed)
    assert kept.first != pytest.approx(blank.first)
