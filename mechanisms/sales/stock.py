"""How much of each capacity a sale has used."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.errors import pointer_order
from mechanisms.matroids.base import Capacity, Matroid
from mechanisms.numerics.arrays import Ints, ints, totals
from mechanisms.results import Stock


def stock_of(
    instance: Instance, sold: Mapping[int, int], approached: Mapping[int, int], waiting: Mapping[int, int]
) -> list[Stock]:
    """From counts by member. Under a limit on offers, ended ones are sold and open ones held."""
    sales, offers, holds = (
        ints(totals(ints(list(each)), list(each.values()), instance.size))
        for each in (sold, approached, waiting)
    )
    rows = []
    for matroids, used, held in (
        (instance.inner, sales, holds * instance.hold),
        (instance.outer, offers - holds, holds),
    ):
        for (pointer, name, capacity), used_here, held_here in (
            row for each in matroids for row in _uses(each, used, held)
        ):
            left = max(0, capacity - used_here - held_here)
            rows += (
                [
                    Stock(
                        pointer=pointer,
                        name=name,
                        capacity=capacity,
                        sold=used_here,
                        held=held_here,
                        left=left,
                    )
                ]
                if pointer
                else []
            )
    return sorted(rows, key=lambda row: pointer_order(row.pointer))


def _uses(matroid: Matroid, used: Ints, held: Ints) -> Iterator[tuple[Capacity, int, int]]:
    if matroid.options([]) is None:
        yield from (
            (limit, int(used[users].sum()), int(held[users].sum())) for limit, users in matroid.counted()
        )
        return
    first, then = (
        np.repeat(np.arange(len(matroid.members)), each[matroid.members]).tolist() for each in (used, held)
    )
    options = matroid.options(first + then) or []
    sold_as, held_as = Counter(options[: len(first)]), Counter(options[len(first) :])
    yield from (
        (limit, sold_as[limit.name or ""], held_as[limit.name or ""]) for limit, _ in matroid.counted()
    )
