"""Compiled kernels on disk: one checked file for each function, signature and processor.

Numba's own cache fails on a damaged file or a full disk, does not read a folder that it cannot write, and
lets two processes give one file to different signatures. Here any trouble is a miss.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_PATIENCE_SECONDS = 30  # of waiting for another process's compile, so that a stuck one blocks nobody


def cache_folder() -> Path:
    return Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("offerline"))


@cache
def fingerprint(module_name: str) -> str:
    """A hash of a module and of the library modules that it imports, directly or not.

    So a kernel is compiled again when a callee changes, but outlives a move or a reinstall of the package.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    digest.update(f"{sys.version_info[:2]} {numba.__version__} {llvmlite.__version__}".encode())
    imported = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        for value in vars(module).values()
    }
    for name in sorted(name for name in imported if name and name.startswith("mechanisms.")):
        if name != module_name and not hasattr(sys.modules[name], "__path__"):
            digest.update(fingerprint(name).encode())
    return digest.hexdigest()[:16]


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        self._folder = cache_folder() / fingerprint(
            function.__module__
        )  # now, as the file may be edited later

    def _file(self, signature: Any, codegen: Any) -> Path:
        key = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{key}.kernel"

    @contextmanager
    def turn(self, signature: Any, codegen: Any) -> Iterator[None]:
        """While another process compiles this kernel, wait for its file rather than do the same work."""
        file = self._file(signature, codegen)
        with ExitStack() as held:
            if not file.exists():
                from filelock import FileLock

                with suppress(
                    OSError, NotImplementedError
                ):  # no folder to write to, no locks, or out of patience
                    self._folder.mkdir(parents=True, exist_ok=True)
                    held.enter_context(FileLock(file.with_suffix(".lock"), timeout=_PATIENCE_SECONDS))
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError):
            content = self._file(signature, context.codegen()).read_bytes()
            if content[:32] == hashlib.sha256(content[32:]).digest():
                return CompileResult._rebuild(context, *pickle.loads(content[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        file, content = self._file(signature, result.codegen), dumps(result._reduce())
        draft = file.with_suffix(f".{uuid.uuid4().hex}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(draft, file)
        except OSError:
            with suppress(OSError):
                draft.unlink()
