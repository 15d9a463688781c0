"""Myerson's optimal auction under one matroid: the expected best independent set of virtual values."""

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.state import RunState, World, is_open, new_state, restart, settle
from mechanisms.demand.menus import best_offers, virtual_values
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import kernel, raise_callback_error
from mechanisms.results import Estimate
from mechanisms.simulation.runs import FEWEST_RUNS, Sample, measure, unseen_effect

_BATCH_CELLS = 200_000  # members × runs drawn at once, which stays in the processor's cache


def optimal_auction(instance: Instance, costs: Floats, budget: float, seed: int) -> Estimate | None:
    """Its revenue, where the constraints form one matroid. `costs` are the relaxation's dual prices."""
    if not instance.is_one_matroid:
        return None
    members, world = instance.candidates, instance.world
    work = instance.test_work + 100 * len(members)
    if work * FEWEST_RUNS > 10 * budget:
        return None
    expected_surplus = best_offers(instance.menus, members, costs[members])[1].sum()

    def sample(runs: int, seed: int) -> Sample:
        revenue, batch = np.zeros(runs), 1 + _BATCH_CELLS // (1 + len(members))
        for first in range(0, runs, batch):
            part = revenue[first : first + batch]
            quantiles = draws.table(
                draws.derive(seed, draws.RUNS, first), draws.BUYERS, len(part), len(members)
            )
            worth = virtual_values(instance.menus, members, quantiles)
            _award(world, new_state(world), members, worth, np.argsort(-worth, axis=1), part)
            raise_callback_error()
            # A control variate with a known mean; it takes out the noise of rare high values.
            part += expected_surplus - np.maximum(0, worth - costs[members]).sum(axis=1)
        chances = instance.menus.chance
        return Sample(
            revenue, unseen_effect(chances, np.full(len(chances), runs * 1.0), runs, instance.top_unit_value)
        )

    return measure(sample, instance.size, work, budget, seed)


@kernel
def _award(world: World, state: RunState, members: Ints, worth: Floats, order: Ints, revenue: Floats) -> None:
    """Add to each run's revenue the greedy independent set's virtual values. `order` sorts them, falling."""
    for run in range(len(revenue)):
        restart(state)
        for bidder in order[run]:
            if worth[run, bidder] <= 0:
                break
            if is_open(world, state, members[bidder]):
                settle(world, state, members[bidder], True)
                revenue[run] += worth[run, bidder]
