"""A few members' problem, written out for every subset of them. A subset is a bit mask."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.state import RunState, World, gain_of, is_open, new_state, restart, settle
from mechanisms.numerics.arrays import Flags, Floats, Ints, ints
from mechanisms.numerics.compiled import kernel, raise_callback_error


class Subsets(NamedTuple):
    members: Ints
    may_approach: Flags
    may_serve: Flags
    overlap: Floats
    """How much less than the sum of its weights a set is worth: 0 under a linear objective."""
    ternary: Ints
    """The mask read in base 3. Summed for the approached and the served, it numbers a state of a sale."""


def listing_work(instance: Instance) -> float:
    count, gain_work = len(instance.candidates), instance.objective.gain_work if instance.objective else 0.0
    return 2.0 ** min(count, 64) * (instance.test_work + count * gain_work)


def list_subsets(instance: Instance) -> Subsets:
    members = instance.candidates
    masks = np.arange(2 ** len(members))
    ternary = sum((((masks >> bit) & 1) * 3**bit for bit in range(len(members))), masks * 0)
    subsets = Subsets(members, masks == 0, masks == 0, np.zeros(len(masks)), ints(ternary))
    _fill(instance.world, new_state(instance.world), subsets)
    raise_callback_error()
    return subsets


@kernel
def _fill(world: World, state: RunState, subsets: Subsets) -> None:
    """Each allowed set is entered once, and tried with every higher member."""
    members, menus = subsets.members, world.menus
    for accepted in (False, True):
        allowed = subsets.may_serve if accepted else subsets.may_approach
        for mask in range(len(allowed)):
            if not allowed[mask]:
                continue
            restart(state)
            for bit in range(len(members)):
                if mask >> bit & 1:
                    settle(world, state, members[bit], accepted)
                elif mask >> bit == 0 and is_open(world, state, members[bit]):
                    allowed[mask | 1 << bit], offer = True, menus.start[menus.of[members[bit]]]
                    if accepted:
                        lost = menus.weight[offer] - gain_of(world, state, members[bit], offer)
                        subsets.overlap[mask | 1 << bit] = subsets.overlap[mask] + lost
