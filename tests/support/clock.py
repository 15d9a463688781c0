"""A real server whose clock a test sets, so that nothing has to sleep. Run as a module, it is that server."""

import os
import sys
from datetime import UTC, datetime
from pathlib import Path

from tests.support.server import ROOT, Server


class Clock:
    def __init__(self, folder):
        self.path = Path(folder) / "clock"
        self.set(datetime.now(UTC))

    def set(self, now):
        self.now, draft = now, self.path.with_suffix(".new")
        draft.write_text(now.isoformat())
        draft.replace(self.path)

    def advance(self, span):
        self.set(self.now + span)

    def server(self, database_url, **options):
        environment = {"CLOCK_FILE": str(self.path), "PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-m", __name__]
        return Server(database_url, environment=environment, command=command, **options)


if __name__ == "__main__":
    from app.cli import main
    from app.storage.database import Database

    Database.time_of = lambda *_: datetime.fromisoformat(Path(os.environ["CLOCK_FILE"]).read_text())
    sys.exit(main())
