"""The one place that lists the matroid types, for documents and for kernels."""

from mechanisms.matroids import custom, explicit, graphic, laminar, linear, pooled, transversal
from mechanisms.matroids.base import Matroid, Packed
from mechanisms.numerics.arrays import Flags, Ints
from mechanisms.numerics.compiled import inline, kernel

TYPES: dict[str, type[Matroid]] = {
    each.type: each
    for each in (
        laminar.Laminar,
        graphic.Graphic,
        transversal.Transversal,
        linear.Linear,
        explicit.Explicit,
        custom.Custom,
        pooled.Pooled,
    )
}


# `kind` is passed apart because Numba drops the branches that an argument of None rules out.


@inline
def fits(matroid: Packed, state: Ints, element: int) -> bool:
    """Whether the set in `state` stays independent with this element, which it does not yet hold."""
    return _fits(matroid.kind, matroid, state, element)


@inline
def _fits(kind: int | None, matroid: Packed, state: Ints, element: int) -> bool:
    """`fits` by type: capacities and graphs inline, and the rest by a call."""
    if kind is None or kind == laminar.KIND:
        return laminar.fits(matroid, state, element)
    if kind == graphic.KIND:
        return graphic.fits(matroid, state, element)
    return _fits_otherwise(matroid, state, element)


@inline
def add(matroid: Packed, state: Ints, element: int) -> None:
    """Add an element that fits."""
    _add(matroid.kind, matroid, state, element)


@inline
def _add(kind: int | None, matroid: Packed, state: Ints, element: int) -> None:
    """`add` by type: capacities and graphs inline, and the rest by a call."""
    if kind is None or kind == laminar.KIND:
        laminar.add(matroid, state, element)
    elif kind == graphic.KIND:
        graphic.add(matroid, state, element)
    else:
        _add_otherwise(matroid, state, element)


# Only the two cheapest types are worth inlining into every caller.
@kernel
def _fits_otherwise(matroid: Packed, state: Ints, element: int) -> bool:
    """`fits` for every type but capacities and graphs."""
    if matroid.kind == transversal.KIND:
        return transversal.fits(matroid, state, element)
    if matroid.kind == linear.KIND:
        return linear.fits(matroid, state, element)
    if matroid.kind == explicit.KIND:
        return explicit.fits(matroid, state, element)
    if matroid.kind == pooled.KIND:
        return pooled.fits(matroid, state, element)
    return custom.fits(matroid, state, element)


@kernel
def _add_otherwise(matroid: Packed, state: Ints, element: int) -> None:
    """`add` for every type but capacities and graphs."""
    if matroid.kind == transversal.KIND:
        transversal.add(matroid, state, element)
    elif matroid.kind == linear.KIND:
        linear.add(matroid, state, element)
    elif matroid.kind == explicit.KIND:
        explicit.add(matroid, state, element)
    elif matroid.kind == pooled.KIND:
        pooled.add(matroid, state, element)
    else:
        custom.add(matroid, state, element)


@kernel
def circuits(matroid: Packed, state: Ints, held: Ints, candidates: Ints, scratch: Ints, arcs: Flags) -> None:
    """Set `arcs[c, h]` when candidate c closes a circuit with `held`, and held element h lies on it."""
    for row in range(len(candidates)):
        arcs[row, : len(held)] = False
    _circuits(matroid.kind, matroid, state, held, candidates, scratch, arcs)


@inline
def _circuits(
    kind: int | None, matroid: Packed, state: Ints, held: Ints, candidates: Ints, scratch: Ints, arcs: Flags
) -> None:
    """`circuits` by the type's own method, or else by leaving out each held element in turn."""
    if kind is None or kind == laminar.KIND:
        laminar.circuits(matroid, state, held, candidates, arcs)
    elif matroid.kind == graphic.KIND:
        graphic.circuits(matroid, held, candidates, scratch, arcs)
    elif matroid.kind == transversal.KIND:
        transversal.circuits(matroid, held, candidates, scratch, arcs)
    elif matroid.kind == linear.KIND:
        linear.circuits(matroid, held, candidates, scratch, arcs)
    else:
        spanned = scratch
        for left_out in range(-1, len(held)):
            state[:] = 0
            for index in range(len(held)):
                if index != left_out:
                    add(matroid, state, held[index])
            for row in range(len(candidates)):
                if left_out < 0:
                    spanned[row] = not fits(matroid, state, candidates[row])
                elif spanned[row]:
                    arcs[row, left_out] = fits(matroid, state, candidates[row])
