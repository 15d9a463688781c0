"""With certain edges and no patience, stochastic matching is maximum-weight matching."""

import pytest

from mechanisms import Mechanism, design
from tests.reference import probed


@pytest.mark.parametrize(("vertices", "size"), [(3, 6), (9, 25), (31, 120)])
def test_certain_edges_give_a_maximum_weight_matching(vertices, size):
    problem = probed.random_matching(size, size=size, vertices=vertices) | {"patience": {}}
    problem["edges"].append(problem["edges"][0] | {"id": "parallel", "weight": 9.5})
    for edge in problem["edges"]:
        edge["probability"] = 1
    weights = {edge["id"]: edge["weight"] for edge in problem["edges"]}
    best = sum(map(weights.get, probed.heaviest_matching(problem, weights)))
    mechanism = Mechanism.from_json(design(problem).to_json())
    session = mechanism.session()
    while session.offer:
        session.respond("accepted")
    assert float(session.value) == pytest.approx(best)
    assert mechanism.report.expected_value.mean == pytest.approx(best)
    assert mechanism.report.upper_bound >= best - 1e-7
