"""Constraints on visitors, of whom any number can be copies of one member."""

from collections.abc import Sequence

import numpy as np

from mechanisms.matroids.base import Capacity, Matroid
from mechanisms.matroids.laminar import Laminar
from mechanisms.matroids.pooled import Pooled
from mechanisms.matroids.transversal import Transversal


def with_copies(matroids: Sequence[Matroid]) -> list[Matroid]:
    result: list[Matroid] = []
    for matroid in matroids:
        if isinstance(matroid, Laminar):
            layout = matroid.members, matroid.first, matroid.size
            result.append(Laminar(*layout, matroid.capacities, True, matroid.quantities))
        elif isinstance(matroid, Transversal):
            result.append(Pooled(matroid.members, matroid.choices, matroid.capacities))
        else:
            # Copies are parallel. Capacities of 1, which no pointer names, say so to the relaxation too.
            elements = np.arange(len(matroid.members))
            once = [Capacity("", f"{len(result)} {element}", 1) for element in elements]
            result += [matroid, Laminar(matroid.members, elements, np.ones_like(elements), once, True)]
    return result
