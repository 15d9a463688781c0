"""Numba compilation of the hot loops.

A kernel allocates nothing: its caller hands it scratch arrays. That lets it run without reference
counting, which would otherwise cost more than the work itself.
"""

import ctypes
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, register_jitable

from mechanisms.numerics.arrays import Ints
from mechanisms.numerics.kernel_cache import KernelCache
from mechanisms.numerics.linking import ForLinking

Function = TypeVar("Function", bound=Callable[..., Any])


_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Python calls its machine code, which is cached. Another kernel gets a twin that is only for linking."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._twin = numba.njit(pipeline_class=ForLinking, no_cpython_wrapper=True, **options)(function)
        super().__init__(function, targetoptions={"nopython": True, "nogil": True, **options})
        self._cache = KernelCache(function)

    def compile(self, signature: Any) -> Any:
        with self._cache.turn(signature, self.targetctx.codegen()):
            return super().compile(signature)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_


def kernel(function: Function) -> Function:
    return cast(Function, _Kernel(function, _OPTIONS))


def reassociating_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, and so vectorised. Never for a policy's decisions."""
    return cast(Function, _Kernel(function, _OPTIONS | {"fastmath": {"reassoc", "nsz"}}))


def inline(function: Function) -> Function:
    """A small helper: inlined into kernels, and plain Python elsewhere."""
    return cast(Function, register_jitable(forceinline=True, pipeline_class=ForLinking, **_OPTIONS)(function))


@inline
def copy_into(target: Any, source: Any) -> None:
    """Copy `source` over the start of `target`, without the allocation that assigning a slice may need."""
    for index in range(len(source)):
        target[index] = source[index]


_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_int64), ctypes.c_int64)
_failures = threading.local()


class Callback:
    """A user's function of a set of indices, which kernels reach through `call_back`."""

    def __init__(self, function: Callable[[list[int]], float]) -> None:
        def guarded(indices: Any, count: int) -> float:
            if getattr(_failures, "error", None) is None:
                try:
                    return float(function(indices[:count]))
                except BaseException as error:  # it cannot cross compiled frames
                    _failures.error = error
            return np.nan

        self._pointer = _CALLBACK(guarded)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0


def raise_callback_error() -> None:
    """Raise what a user's function raised under a kernel, if anything."""
    error, _failures.error = getattr(_failures, "error", None), None
    if error is not None:
        raise error


def _type_call(context: Any, address: Any, indices: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        shape = ir.FunctionType(ir.DoubleType(), [data.type, ir.IntType(64)])
        return builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), [data, arguments[2]])

    return numba.float64(numba.int64, indices, numba.int64), generate


call_back: Callable[[int, Ints, int], float] = intrinsic(_type_call)
