"""Brings ended sales into their experiment's sums, in order of creation.

Sales at low prices sell out and end first, so counting whichever have ended would favour one arm.
A count locks the experiment and then never waits for a sale's row, so it cannot deadlock with a step.
"""

import json
from typing import Any

from sqlalchemy import Connection, bindparam, exists, or_, select, update

from app.events.store import Event, EventStore
from app.experiments.records import ExperimentRecord, find
from app.experiments.schemas import experiment_body
from app.storage.database import Database
from app.storage.schema import PENDING, experiment_sales, experiments

COUNT_SECONDS = 1.0  # how late a verdict can be noticed, if nobody reads the experiment
HISTORY_POINTS = 200  # enough for a smooth plot
_AT_ONCE = 500  # sales in one transaction, which holds up the experiment's new sessions

_sale = experiment_sales.c
_OWN = _sale.experiment_id == experiments.c.id
_DUE = select(experiments.c.id).where(
    or_(
        exists().where(_OWN, _sale.number == experiments.c.counted + 1, ~_sale.active),
        exists().where(_OWN, _sale.number <= experiments.c.counted, PENDING),
    )
)
_OF_EXPERIMENT = _sale.experiment_id == bindparam("experiment")
_PENDING = (
    select(experiment_sales)
    .where(_OF_EXPERIMENT, PENDING)
    .order_by(_sale.number)
    .limit(_AT_ONCE)
    .with_for_update(skip_locked=True, key_share=True)
)
_SETTLE = (
    update(experiment_sales)
    .where(_OF_EXPERIMENT, _sale.number == bindparam("at"))
    .values(counted_value=_sale.value, pending=False)
)
_WAITING = select(_sale.number).where(_OF_EXPERIMENT, PENDING, ~_sale.active, _sale.number > bindparam("at"))
_ACTIVE = select(_sale.session_id).where(_OF_EXPERIMENT, _sale.number == bindparam("at"), _sale.active)


class Counter:
    def __init__(self, database: Database, events: EventStore) -> None:
        self._database, self._events = database, events

    def count_due(self, experiment_id: str | None = None) -> bool:
        """One batch of this experiment, or of each. Returns whether there may be more."""
        query = _DUE.where(experiments.c.id == experiment_id) if experiment_id else _DUE
        with self._database.read() as connection:
            due = list(connection.scalars(query))
        return max(map(self._count, due), default=0) == _AT_ONCE

    def _count(self, experiment_id: str) -> int:
        with self._database.write() as connection:
            if (record := find(connection, experiment_id, lock=True)) is None:
                return 0
            history, settled = stored_history(connection, experiment_id), []
            for sale in connection.execute(_PENDING, {"experiment": experiment_id}).all():
                sums, is_new = getattr(record, sale.arm), sale.number > record.counted
                if is_new and (sale.active or sale.number > record.counted + 1):
                    break
                if not is_new:
                    sums = sums.plus(sale.counted_value, sale.expected, -1)
                record = record._replace(
                    counted=record.counted + is_new, **{sale.arm: sums.plus(sale.value, sale.expected)}
                )
                history = _extended(history, record) if is_new else history
                settled.append({"experiment": experiment_id, "at": sale.number})
            if settled:
                connection.execute(_SETTLE, settled)
                self._save(connection, record, history)
        return len(settled)

    def _save(self, connection: Connection, record: ExperimentRecord, history: list[list[Any]]) -> None:
        if record.verdict not in ("undecided", record.announced):
            record = record._replace(announced=record.verdict)
            body = experiment_body(record, held_up_by(connection, record))
            event = Event("experiment.decided", None, body, self._database.now(connection))
            self._events.add(connection, [event])
        changed = {name: getattr(record, name) for name in ("counted", "policy", "baseline", "announced")}
        connection.execute(
            update(experiments).filter_by(id=record.id), {**changed, "history": json.dumps(history)}
        )


def held_up_by(connection: Connection, record: ExperimentRecord) -> str | None:
    """The oldest active session that is not counted, if a later one has ended."""
    asked = {"experiment": record.id, "at": record.counted + 1}
    if record.counted == record.sessions or connection.scalar(_WAITING.limit(1), asked) is None:
        return None
    session_id: str | None = connection.scalar(_ACTIVE, asked)
    return session_id


def stored_history(connection: Connection, experiment_id: str) -> list[list[Any]]:
    text = connection.scalar(select(experiments.c.history).filter_by(id=experiment_id))
    points: list[list[Any]] = json.loads(text or "[]")
    return points


def point_of(record: ExperimentRecord) -> list[Any] | None:
    return [record.counted, uplift.mean, uplift.low, uplift.high] if (uplift := record.uplift) else None


def _extended(history: list[list[Any]], record: ExperimentRecord) -> list[list[Any]]:
    """Points are evenly spaced. The spacing doubles as often as it must, with room left for the latest."""
    spacing = 1 << (record.counted // HISTORY_POINTS).bit_length()
    if record.counted % spacing or not (point := point_of(record)):
        return history
    return [*(each for each in history if each[0] % spacing == 0), point]
