"""How much of each capacity a sale has used."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.errors import pointer_order
from mechanisms.matroids.base import Capacity, Matroid
from mechanisms.numerics.arrays import Ints, ints
from mechanisms.results import Stock

_SOLD, _HELD = 1, 2


def stock_of(
    instance: Instance, served: Sequence[int], ended: Sequence[int], offered: Sequence[int]
) -> list[Stock]:
    """A limit on offers counts those that are over as sold, and the open ones as held."""
    rows = []
    for matroids, sold, held in (
        (instance.inner, served, offered if instance.hold else []),
        (instance.outer, ended, offered),
    ):
        use = np.zeros(instance.size, np.int64)
        use[ints(sold)], use[ints(held)] = _SOLD, _HELD
        for (pointer, name, capacity), sold_here, held_here in (
            row for each in matroids for row in _uses(each, use)
        ):
            left = max(0, capacity - sold_here - held_here)
            rows.append(
                Stock(
                    pointer=pointer, name=name, capacity=capacity, sold=sold_here, held=held_here, left=left
                )
            )
    return sorted(rows, key=lambda row: pointer_order(row.pointer))


def _uses(matroid: Matroid, use: Ints) -> Iterator[tuple[Capacity, int, int]]:
    own = use[matroid.members]
    elements = [*np.flatnonzero(own == _SOLD).tolist(), *np.flatnonzero(own == _HELD).tolist()]
    options = matroid.options(elements)
    assigned = Counter(zip(options or (), own[ints(elements)].tolist(), strict=False))
    for limit, members in matroid.counted():
        if options is None:
            yield limit, int((use[members] == _SOLD).sum()), int((use[members] == _HELD).sum())
        else:
            yield limit, assigned[limit.name or "", _SOLD], assigned[limit.name or "", _HELD]
