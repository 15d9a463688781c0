"""How much of each capacity a sale has used."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.errors import ProblemError, StepRefused, pointer_order
from mechanisms.matroids.base import Capacity, Matroid
from mechanisms.numerics.arrays import Ints, ints, totals
from mechanisms.results import Stock
from mechanisms.sales.records import SaleRecord

_MOST = 10**15  # as in a problem


def stock_of(
    instance: Instance, sold: Mapping[int, int], approached: Mapping[int, int], waiting: Mapping[int, int]
) -> list[Stock]:
    """From counts by member. Under a limit on offers, ended ones are sold and open ones held."""
    sales, offers, holds = (
        ints(totals(ints(list(each)), list(each.values()), instance.size))
        for each in (sold, approached, waiting)
    )
    units, rows = 1 if instance.quantities is None else instance.quantities, []
    for matroids, used, held in (
        (instance.inner, sales * units, holds * units * instance.hold),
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


def adjusted(
    record: SaleRecord, rows: Sequence[Stock], stock: str, change: int
) -> tuple[str, dict[str, int]]:
    """The pointer of the capacity that `stock` names, and the sale's adjustments with this one among them."""
    if not isinstance(change, Integral) or isinstance(change, bool):
        raise ProblemError.at("/change", "must be a whole number")
    found = [row for row in rows if row.pointer == stock] or [row for row in rows if row.name == stock]
    if not found or record.kind == "matching":
        raise ProblemError.at("/stock", f"no capacity that can be adjusted has the pointer or name {stock!r}")
    if len(found) > 1:
        pointers = ", ".join(row.pointer for row in found[:5])
        raise ProblemError.at(
            "/stock", f"{stock!r} names {len(found):,} capacities; use a pointer: {pointers}"
        )
    (row,) = found
    if row.capacity + change > _MOST:
        raise ProblemError.at("/change", f"takes the capacity past {_MOST:,}")
    # Sales can move from one option to another, which only a new plan finds out.
    if row.capacity + change < (0 if "/capacities/" in row.pointer else row.sold):
        raise StepRefused(
            f"{stock!r} has {row.capacity:,} and {row.sold:,} are sold, so it cannot lose {-change:,}"
        )
    return row.pointer, {
        **record.adjustments,
        row.pointer: record.adjustments.get(row.pointer, 0) + int(change),
    }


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
