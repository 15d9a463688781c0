"""Stored experiments. A read first counts what has ended, so it shows every sale that it may."""

import time
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, delete, insert, select

from app.errors import Conflict, Unavailable
from app.events.store import EventStore
from app.experiments.counting import Counter, held_up_by, point_of, stored_history
from app.experiments.records import RECORDS, ExperimentRecord, find, no_such_experiment
from app.storage import idempotency
from app.storage.database import LONG_WORK_SECONDS, Busy, Database
from app.storage.idempotency import Claim
from app.storage.schema import could_be_id, experiment_sales, experiments, new_id

_DELETION_TRIES, _PAUSE_SECONDS = 20, 0.05  # a refund or an erasure holds a sale's row only briefly

Reading = tuple[ExperimentRecord, str | None]
"""An experiment, and the session that holds its count up."""


class ExperimentStore:
    def __init__(self, database: Database, events: EventStore) -> None:
        self._database, self.counter = database, Counter(database, events)

    def add(self, name: str | None, holdout: float, claim: Claim | None) -> str:
        """Returns its id, or that of the one that the key already made."""
        experiment_id = new_id("exp")
        with self._database.write() as connection:
            if claim and (first := idempotency.reserve(connection, claim, experiment_id)) != experiment_id:
                return first
            row = {"id": experiment_id, "name": name, "holdout": holdout, "created_at": datetime.now(UTC)}
            connection.execute(insert(experiments), row)
        return experiment_id

    def get(self, experiment_id: str) -> Reading:
        self._catch_up(experiment_id)
        with self._database.snapshot() as connection:
            record = _existing(connection, experiment_id)
            return record, held_up_by(connection, record)

    def newest(self, *, before: int, limit: int) -> list[Reading]:
        self._catch_up(None)
        query = RECORDS.order_by(experiments.c.serial.desc()).limit(limit)
        with self._database.snapshot() as connection:
            rows = connection.execute(query.where(experiments.c.serial < before) if before else query).all()
            return [(each, held_up_by(connection, each)) for each in map(ExperimentRecord._make, rows)]

    def history(self, experiment_id: str) -> list[list[Any]]:
        """The interval as it stood at each point. The last is as it stands now."""
        self._catch_up(experiment_id)
        with self._database.snapshot() as connection:
            latest = point_of(_existing(connection, experiment_id))
            earlier = stored_history(connection, experiment_id)
        return [*(each for each in earlier if each[0] < latest[0]), latest] if latest else []

    def delete(self, experiment_id: str) -> None:
        for _ in range(_DELETION_TRIES):
            try:
                return self._delete(experiment_id)
            except Busy:
                time.sleep(_PAUSE_SECONDS)
        raise Unavailable("The experiment's sessions are being changed. Try again.")

    def _delete(self, experiment_id: str) -> None:
        sale = experiment_sales.c
        own = select(sale.number).filter_by(experiment_id=experiment_id)
        with self._database.write(patience=LONG_WORK_SECONDS) as connection:
            record = _existing(connection, experiment_id, lock=True)
            if connection.scalar(own.where(sale.active).limit(1)):
                raise Conflict("The experiment has an active session. Finish or cancel it first.")
            # Waiting for a row could deadlock with a batch of steps, which may be reopening its sale.
            free = own.where(~sale.active).with_for_update(skip_locked=True)
            erase = delete(experiment_sales).filter_by(experiment_id=record.id).where(sale.number.in_(free))
            if connection.execute(erase).rowcount < record.sessions:
                raise Busy
            connection.execute(delete(experiments).filter_by(id=experiment_id))
            idempotency.release(connection, experiment_id)

    def _catch_up(self, experiment_id: str | None) -> None:
        if experiment_id is None or could_be_id(experiment_id):
            while self.counter.count_due(experiment_id):
                pass


def _existing(connection: Connection, experiment_id: str, *, lock: bool = False) -> ExperimentRecord:
    if record := find(connection, experiment_id, lock=lock):
        return record
    raise no_such_experiment(experiment_id)
