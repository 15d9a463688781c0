"""From a file to a mechanism: a problem is designed, and a saved mechanism is loaded."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

import mechanisms
from app.cli.progress import Progress
from app.cli.source import Source
from app.cli.terminal import CommandError
from mechanisms.hosting import FORMAT


def mechanism_from(path: str, policy: str | None, progress: Progress) -> mechanisms.Mechanism:
    source = Source(path)
    if not isinstance(data := source.data, dict):
        raise source.error([("", "must hold a problem: an object with `agents`, `elements` or `edges`")])
    try:
        if data.get("format") == FORMAT:
            if policy:
                raise CommandError(f"{source.name}: --policy cannot change a saved mechanism")
            return mechanisms.Mechanism.from_json(source.text)
        with _ended_by_interrupt():
            return mechanisms.design({**data, "policy": policy} if policy else data, progress=progress.tell)
    except mechanisms.ProblemError as error:
        if policy and (cause := dict(error.faults).get("/policy")):
            raise CommandError(f"{source.name}: --policy {policy}: {cause}") from None
        raise source.error(error.faults) from None
    except mechanisms.MechanismError as error:
        raise CommandError(f"{source.name}: {error}") from None
    except MemoryError:
        raise CommandError(f"{source.name}: there is not enough memory for this problem") from None
    finally:
        progress.clear()


@contextmanager
def _ended_by_interrupt() -> Iterator[None]:
    """Python would hold Ctrl-C back until the solver or a kernel returns. Nothing is written yet."""
    before = signal.getsignal(signal.SIGINT)
    if before is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
