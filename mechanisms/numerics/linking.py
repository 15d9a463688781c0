"""Compiling a function that only kernels call: as far as LLVM's form, to be optimised within its caller.

Numba would optimise it and make machine code for it, with all of its callees, and again at each level of the
calls above it. That is most of the time that compiling takes.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _WithoutEnvironments:
    """A function that is never loaded has nowhere to keep its Python environment, and kernels use none."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _Unloaded(JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class ForLinking(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unloaded(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
