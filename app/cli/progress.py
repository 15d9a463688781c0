"""Progress on standard error. Quick work shows none."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Self

from numba.core import event

from app.cli.terminal import remark

QUIET_SECONDS = 2.0  # a shorter wait needs no explaining
TICK_SECONDS = 0.25  # often enough that the count of seconds never skips one
COMPILING = "Compiling kernels for the first time. This can take up to a minute; later runs reuse them."


class _OnStart(event.Listener):  # type: ignore[misc]
    def __init__(self, call: Callable[[], None]) -> None:
        self._call = call

    def on_start(self, _: object) -> None:
        self._call()

    def on_end(self, _: object) -> None:
        pass


class Progress:
    """A terminal gets one line that is redrawn and then erased. A log gets a line a stage."""

    def __init__(self) -> None:
        self._stage: str | None = None
        self._logged: str | None = None
        self._drawn = 0
        self._compiling = False
        self._lock, self._over = threading.Lock(), threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._listener = _OnStart(self._note_compiling)

    def __enter__(self) -> Self:
        event.register("numba:compile", self._listener)  # not sent for a kernel found in the cache
        self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        event.unregister("numba:compile", self._listener)
        self._over.set()
        self._ticker.join()
        self.clear()

    def tell(self, stage: str, share: float) -> None:
        self._stage = f"{share:4.0%} {stage}"

    def clear(self) -> None:
        with self._lock:
            self._stage = None
            self._draw("")

    def _note_compiling(self) -> None:
        with self._lock:
            if not self._compiling:
                self._compiling = True
                self._draw("")
                remark(COMPILING)

    def _tick(self) -> None:
        started = time.monotonic()
        self._over.wait(QUIET_SECONDS)
        while not self._over.wait(TICK_SECONDS):
            with self._lock:
                if not (stage := self._stage):
                    continue
                line = f"{stage} ({time.monotonic() - started:.0f} s)"
                if sys.stderr.isatty():
                    self._draw(line)
                elif stage != self._logged:
                    self._logged = stage
                    remark(line)

    def _draw(self, line: str) -> None:
        if line or self._drawn:
            print(f"\r{' ' * self._drawn}\r{line}", end="", file=sys.stderr, flush=True)
            self._drawn = len(line)
