"""The solved relaxation, as a mechanism keeps and shows it."""

from collections.abc import Sequence
from typing import Self

from mechanisms.core.instance import Instance
from mechanisms.errors import pointer_order
from mechanisms.numerics.arrays import Document, Floats, Ints, decode, encode
from mechanisms.relaxation.solution import Solution
from mechanisms.results import CapacityValue, RelaxedOffer

_COLUMNS = ("member", "price", "chance", "x")


class Relaxation:
    """The relaxation's `value`, its `offers()` with x > 0, and the worth of its `capacities`."""

    def __init__(self, instance: Instance, document: Document) -> None:
        self._instance, self._document = instance, document
        self.value: float = document["value"]

    @classmethod
    def _of(cls, instance: Instance, solution: Solution) -> Self:
        member, offer, x = solution.point
        columns: Sequence[Ints | Floats] = (
            member,
            abs(instance.menus.price[offer]),
            instance.menus.chance[offer],
            x,
        )
        document: Document = {name: encode(column) for name, column in zip(_COLUMNS, columns, strict=True)}
        capacities = [[*capacity, value] for capacity, value in solution.capacity_values if capacity.pointer]
        capacities.sort(key=lambda row: pointer_order(str(row[0])))
        return cls(instance, document | {"value": solution.value, "capacities": capacities})

    def offers(self) -> list[RelaxedOffer]:
        ids, priced = self._instance.ids, self._instance.costs is not None
        columns = (decode(self._document[name]).tolist() for name in _COLUMNS)
        return [
            RelaxedOffer(member=ids[member], price=price if priced else None, chance=chance, x=min(x, 1.0))
            for member, price, chance, x in zip(*columns, strict=True)
        ]

    @property
    def capacities(self) -> list[CapacityValue]:
        return [
            CapacityValue(pointer=pointer, name=name, capacity=capacity, value=value)
            for pointer, name, capacity, value in self._document["capacities"]
        ]
