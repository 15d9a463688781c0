"""Numba compilation of the hot loops.

A kernel allocates nothing: its caller hands it scratch arrays. That lets it run without reference
counting, which would otherwise cost more than the work itself.
"""

import ctypes
import hashlib
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from llvmlite import ir
from numba.core.caching import UserWideCacheLocator
from numba.extending import intrinsic, register_jitable

from mechanisms.numerics.arrays import Ints

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _fingerprint(module_name: str) -> str:
    """A hash of a module and of the library modules that it imports, directly or not.

    Numba notices a change in a kernel's own file only, so it would keep running a stale callee.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    imported = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        for value in vars(module).values()
    }
    for name in sorted(name for name in imported if name and name.startswith("mechanisms.")):
        if name != module_name and not hasattr(sys.modules[name], "__path__"):
            digest.update(_fingerprint(name).encode())
    return digest.hexdigest()[:16]


class _ByContent(UserWideCacheLocator):  # type: ignore[misc]
    """Cached kernels are found by fingerprint alone, so they outlive a move or a reinstall of the package."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)
        root = numba.config.CACHE_DIR or platformdirs.user_cache_dir("offerline")
        self._folder = Path(root, _fingerprint(function.__module__))

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name


def _compile(function: Function, **options: Any) -> Function:
    configured = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}._ByContent"  # for our kernels only
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written: compile afresh in each process
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = configured


def kernel(function: Function) -> Function:
    return _compile(function)


def reassociating_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, and so vectorised. Never for a policy's decisions."""
    return _compile(function, fastmath={"reassoc", "nsz"})


def inline(function: Function) -> Function:
    """A small helper: inlined into kernels, and plain Python elsewhere."""
    return cast(Function, register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function))


@inline
def copy_into(target: Any, source: Any) -> None:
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
