"""A report names whoever can never get an offer."""

from mechanisms import design
from tests.mechanisms.policies.planned import buyers, capacity


def test_each_cause_names_its_members():
    agents = [buyers("fine", 2, 5), buyers("dear", 7, 5) | {"cost": 9}, buyers("barred", 1, 5)]
    priced_out, barred = design(
        {"agents": agents, "constraints": [capacity(0, members=["barred"])]}
    ).report.notes
    assert priced_out.startswith("'dear#1', 'dear#2', 'dear#3', 'dear#4', 'dear#5' and 2 more can never get")
    assert barred == "'barred#1' can never get an offer: a constraint rules it out even alone."
    assert design({"agents": agents[:1]}).report.notes == []


def test_weights_stand_for_counts():
    def value(distribution):
        return design({"agents": [{"id": "a", "distribution": distribution}]}).report.expected_value.mean

    assert value({"type": "samples", "values": [4, 10], "counts": [0.25, 0.75]}) == 7.5
    assert value({"type": "responses", "prices": [10], "offered": [2.5], "accepted": [0.5]}) == 2
