"""Compiled kernels on disk: one checked file for each function, signature and processor.

Numba's own cache fails on a damaged file or a full disk, does not read a folder that it cannot write, and
lets two processes give one file to different signatures. Here any trouble is a miss.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import time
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
from llvmlite import binding
from numba.core.caching import NullCache
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_PATIENCE_SECONDS = 30  # of waiting for another process's compile, so that a stuck one blocks nobody
_KEPT_SECONDS = 14 * 24 * 3600  # unused for this long, a module's kernels belong to a release that is gone
_OURS = re.compile(r"(?:(?P<module>mechanisms\.[\w.]+|complete)-)?[0-9a-f]{16}")
# Strings are matched so that nothing within them is. Parsing instead would add half a second to each start.
_PROSE = re.compile(
    r'''^ *"""(?s:.*?)"""$|\#.*|("""(?s:.*?)"""|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*')''', re.MULTILINE
)


def cache_folder() -> Path:
    return Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("offerline"))


def processor() -> str:
    """What Numba compiles for here. Kernels from another model of processor are never loaded."""
    features = numba.config.CPU_FEATURES
    name = numba.config.CPU_NAME or binding.get_host_cpu_name()
    return f"{name} {get_host_cpu_features() if features is None else features}"


def without_prose(source: str) -> str:
    """The code alone, with no docstring, comment or blank line."""
    return "\n".join(filter(None, map(str.rstrip, _PROSE.sub(r"\1", source).splitlines())))


@cache
def fingerprint(module_name: str) -> str:
    """A hash of a module's code and of the library modules that it imports, directly or not.

    So a kernel is compiled again when a callee changes, but outlives a move or a reinstall of the package.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(without_prose(Path(module.__file__ or "").read_text(encoding="utf-8")).encode())
    digest.update(f"{sys.version_info[:2]} {numba.__version__} {llvmlite.__version__}".encode())
    imported = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        for value in vars(module).values()
    }
    for name in sorted(name for name in imported if name and name.startswith("mechanisms.")):
        if name != module_name and not hasattr(sys.modules[name], "__path__"):
            digest.update(fingerprint(name).encode())
    return digest.hexdigest()[:16]


@cache
def _folder_in_use(module_name: str) -> Path:
    folder = cache_folder() / f"{module_name}-{fingerprint(module_name)}"
    with suppress(OSError):
        os.utime(folder)
    return folder


@cache
def _remove_old_kernels(newest: Path) -> None:
    """Of its module, one other version stays: a release that is being replaced may still be running."""
    module = newest.name.rpartition("-")[0]
    found = [(each, name) for each in newest.parent.iterdir() if (name := _OURS.fullmatch(each.name))]
    found.sort(key=lambda pair: pair[0].stat().st_mtime, reverse=True)
    superseded = [each for each, name in found if name["module"] == module and each != newest][1:]
    for each, _ in found:
        if each in superseded or time.time() - each.stat().st_mtime > _KEPT_SECONDS:
            if each.is_file() and each.name.startswith("complete-"):
                each.unlink()
            elif each.is_dir() and any(each.glob("*.kernel")):  # the folder may be shared with other programs
                shutil.rmtree(each)


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        self._folder = _folder_in_use(function.__module__)  # now, as the file may be edited later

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
            _remove_old_kernels(self._folder)
        except OSError:
            with suppress(OSError):
                draft.unlink()
