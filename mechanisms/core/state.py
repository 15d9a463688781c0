"""One run of an instance as kernels see it. Live sessions and simulations share these moves."""

from typing import NamedTuple

import numpy as np

from mechanisms.demand.learning.learner import Learner, simulate_learning, simulated_terms
from mechanisms.demand.menus import Menus
from mechanisms.matroids.system import System, allows, contract, empty_state
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Flags, Floats, Ints
from mechanisms.numerics.compiled import inline, kernel, raise_callback_error
from mechanisms.objectives.base import Gains
from mechanisms.objectives.registry import gain, take

WAITING, REJECTED, ACCEPTED = range(3)


class World(NamedTuple):
    system: System
    menus: Menus
    gains: Gains


class RunState(NamedTuple):
    """All zero at the start."""

    status: Ints
    contracted: Ints  # the state of the matroids
    gained: Floats  # the state of a submodular objective
    held: Ints


class Tally(NamedTuple):
    """What simulated runs add up. The first three are per run, the next three per member."""

    value: Floats
    smoothed: Floats
    """The value, less the noise of each answer."""
    rare_noise: Floats
    """The noise of the rare sales alone. No affordable sample averages that out, so no figure includes it."""
    approached: Floats
    served: Floats
    paid: Floats
    made: Floats  # per offer
    top_unit_value: float
    """A sale is rare if it is worth more than this, and its chance is under `rare_below`."""
    rare_below: float
    forced: int
    """A member who always gives `forced_answer` and adds no value. `paid` sums the cost put on it."""
    forced_answer: bool
    learner: Learner | None = None

    def steadied(self, blend: float) -> Floats:
        """Noise has a mean of 0, so any blend of it keeps the mean of the value."""
        return self.smoothed + blend * (self.value - self.rare_noise - self.smoothed)

    def best_blend(self) -> float:
        noise = self.value - self.rare_noise - self.smoothed
        square = float(np.sum(noise * noise))
        if not square:
            return 0.0
        return float(np.clip(np.sum((self.smoothed.mean() - self.smoothed) * noise) / square, 0, 1))


def new_state(world: World) -> RunState:
    status, held = np.zeros((2, len(world.menus.of)), np.int64)
    return RunState(status, empty_state(world.system), np.zeros(len(world.gains.limit)), held)


def new_tally(world: World, offers: int, runs: int, top_unit_value: float) -> Tally:
    per_run, per_member = np.zeros((3, runs)), np.zeros((3, len(world.menus.of)))
    return Tally._make([*per_run, *per_member, np.zeros(offers), top_unit_value, 1.0, -1, False, None])


def open_members(world: World) -> Flags:
    """Who could be approached first."""
    result = np.zeros(len(world.menus.of), np.bool_)
    _mark_open(world, new_state(world), result)
    raise_callback_error()
    return result


@inline
def restart(state: RunState) -> None:
    """Return to the start of a run, when nobody has been approached."""
    state.status[:] = 0
    state.contracted[:] = 0
    state.gained[:] = 0


@inline
def is_open(world: World, state: RunState, member: int) -> bool:
    """Whether the member has not been approached, and the constraints still allow it an offer."""
    return state.status[member] == WAITING and allows(world.system, state.contracted, member)


@inline
def is_contracted(system: System, status: Ints, matroid: int, member: int) -> bool:
    """Whether the member counts in this matroid: once served, or in an outer one, once approached."""
    return bool(status[member] == ACCEPTED or (status[member] == REJECTED and matroid >= system.inner_count))


@inline
def settle(world: World, state: RunState, member: int, accepted: bool) -> None:
    """Apply the member's answer to its status, the matroids and the objective."""
    state.status[member] = ACCEPTED if accepted else REJECTED
    contract(world.system, state.contracted, member, accepted)
    if accepted:
        _take(world.gains.kind, world, state, member)


@inline
def _take(kind: int | None, world: World, state: RunState, member: int) -> None:
    """Add a served member to a submodular objective's state. A linear one, of kind None, has no state."""
    if kind is not None:
        take(world.gains, state.gained, state.held, member)


@inline
def gain_of(world: World, state: RunState, member: int, offer: int) -> float:
    """What an acceptance would add now: the offer's weight, or a submodular objective's marginal gain."""
    return _gain(world.gains.kind, world, state, member, offer)


@inline
def _gain(kind: int | None, world: World, state: RunState, member: int, offer: int) -> float:
    """`gain_of`, with `kind` apart so that a linear objective compiles no other."""
    if kind is None:
        return float(world.menus.weight[offer])
    return gain(world.gains, state.gained, state.held, member)


@inline
def answer(
    world: World, state: RunState, tally: Tally, run: int, seed: int, member: int, offer: int, cost: float
) -> bool:
    """Draw the member's answer and tally it. `cost` guesses how much later value a sale would displace.

    The smoothed figure takes the expected surplus over that cost in place of the realised one. It is
    unbiased for any guess, and has no variance at all for a perfect one.
    """
    tally.approached[member] += 1
    if member == tally.forced:
        tally.served[member] += tally.forced_answer
        tally.paid[member] += cost
        return tally.forced_answer
    weight = gain_of(world, state, member, min(offer, len(world.menus.price) - 1))
    offer, chance, weight, price, cost = simulated_terms(
        tally.learner, world.menus, run, member, offer, weight, cost
    )
    accepted: bool = draws.uniform(seed, draws.BUYERS, member) < chance
    simulate_learning(tally.learner, member, offer - len(world.menus.price), accepted)
    cost = min(cost, tally.top_unit_value)
    tally.smoothed[run] += chance * (weight - cost)
    tally.made[offer] += 1
    if weight - cost > tally.top_unit_value and chance < tally.rare_below:
        tally.rare_noise[run] += (accepted - chance) * (weight - cost)
    if accepted:
        tally.smoothed[run] += cost
        tally.value[run] += weight
        tally.served[member] += 1
        tally.paid[member] += price
    return accepted


@kernel
def record(world: World, state: RunState, member: int, accepted: bool) -> None:
    """`settle`, compiled for callers in Python."""
    settle(world, state, member, accepted)


@kernel
def _mark_open(world: World, state: RunState, result: Flags) -> None:
    """Set `result[member]` to whether each member is open."""
    for member in range(len(result)):
        result[member] = is_open(world, state, member)
