"""What every child process of the service does first."""

import multiprocessing
import os
import signal
import threading

from app.runtime import logs

_NICENESS = 10  # so that the API process gets a busy core first


def become_child() -> None:
    """Leave stopping to the parent, end with it, and give way to it: selling comes first."""
    for stop in (signal.SIGINT, signal.SIGTERM):  # Ctrl-C and systemd signal the whole group
        signal.signal(stop, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    logs.configure()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
