"""The greedy algorithm on the forest polytope, as a fractional pebble game.

Each vertex has one unit, and an edge's weight is carried by its two ends. The free units that can be
moved to u and v total the least |U| − y(E(U)) over vertex sets U that hold both. So the edge uv can
grow by that, less 1; where the moving stops, the vertices reached form a tight set.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.numerics.arrays import Floats, Ints, ints, starts_of
from mechanisms.numerics.compiled import kernel

_NOTHING = 1e-13  # less is rounding error, and moving it could go on for ever


class _Game(NamedTuple):
    ends: Ints  # half-edges 2e and 2e + 1 belong to edge e
    start: Ints
    half_edges: Ints
    carried: Floats
    free: Floats
    reached_by: Ints
    queue: Ints
    component: Ints


def fill_forest(ends: Ints, edges: Ints, amounts: Floats) -> tuple[Floats, Ints]:
    """Grant each request as far as the polytope allows. Also, per edge, the request that closed it, or -1."""
    flat, size = ints(ends.ravel()), int(ends.max(initial=-1)) + 1
    game = _Game(
        flat,
        starts_of(np.bincount(flat)),
        np.argsort(flat, kind="stable"),
        np.zeros(len(flat)),
        np.ones(size),
        np.full(size, -1),
        np.zeros(size + 1, np.int64),
        np.arange(size),
    )
    granted, closed_by = np.zeros(len(edges)), np.full(len(ends), -1)
    _move_pebbles(game, edges, amounts, granted, closed_by)
    return granted, closed_by


@kernel
def _gather(game: _Game, one: int, other: int, wanted: float) -> int:
    """Move free units to two vertices. If they stay short, how many vertices in `queue` were reached."""
    root = len(game.ends)
    while True:
        game.queue[0], game.queue[1] = one, other
        game.reached_by[one] = game.reached_by[other] = root
        head, count, moved = 0, 2, False
        short = wanted - game.free[one] - game.free[other]
        while head < count and short > _NOTHING:
            vertex = game.queue[head]
            head += 1
            for half in game.half_edges[game.start[vertex] : game.start[vertex + 1]]:
                beyond = game.ends[half ^ 1]
                if game.carried[half] <= _NOTHING or game.reached_by[beyond] >= 0:
                    continue
                game.reached_by[beyond], game.queue[count] = half, beyond
                count += 1
                if game.free[beyond] > _NOTHING and short > _NOTHING:
                    amount, at = min(short, game.free[beyond]), beyond
                    while game.reached_by[at] != root:
                        amount = min(amount, game.carried[game.reached_by[at]])
                        at = game.ends[game.reached_by[at]]
                    game.free[beyond] -= amount
                    game.free[at] += amount
                    while game.reached_by[beyond] != root:
                        game.carried[game.reached_by[beyond]] -= amount
                        game.carried[game.reached_by[beyond] ^ 1] += amount
                        beyond = game.ends[game.reached_by[beyond]]
                    short -= amount
                    moved = True
        for vertex in game.queue[:count]:
            game.reached_by[vertex] = -1
        if short <= _NOTHING:
            return 0
        if not moved:
            return count


@kernel
def _move_pebbles(game: _Game, edges: Ints, amounts: Floats, granted: Floats, closed_by: Ints) -> None:
    """Grant the requests in turn, merging each set that becomes tight and noting the edges it closes."""
    component = game.component
    for request in range(len(edges)):
        edge = edges[request]
        one, other = game.ends[2 * edge], game.ends[2 * edge + 1]
        if component[one] == component[other]:
            continue
        reached = _gather(game, one, other, 1 + amounts[request])
        grant = max(0.0, game.free[one] + game.free[other] - 1) if reached else amounts[request]
        granted[request] = grant
        share = min(grant, game.free[one])
        game.carried[2 * edge] += share
        game.carried[2 * edge + 1] += grant - share
        game.free[one] -= share
        game.free[other] -= grant - share
        if reached:
            for vertex in game.queue[:reached]:
                old = component[vertex]
                if old != component[one]:
                    for each in range(len(component)):
                        if component[each] == old:
                            component[each] = component[one]
            for each in range(len(closed_by)):
                tail, head = game.ends[2 * each], game.ends[2 * each + 1]
                if closed_by[each] < 0 and component[tail] == component[head] == component[one]:
                    closed_by[each] = request
