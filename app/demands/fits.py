"""Unfinished fits in the database. A transaction locks a demand's row before its version's."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, delete, insert, select, update

from app.demands import jobs
from app.demands.answers import answers_to
from app.demands.store import no_such_demand
from app.designs.leases import WAITING, Enqueue, LeaseStore, Outdated
from app.errors import ApiError
from app.storage import idempotency
from app.storage.database import LONG_WORK_SECONDS, patience_for
from app.storage.idempotency import Claim
from app.storage.schema import demand_logs, demand_versions, demands, fits, new_id, uploads
from app.workers.process import tell_parent


class NewDemand(NamedTuple):
    name: str | None
    options: dict[str, Any]


class FitOrder(NamedTuple):
    demand: NewDemand | str
    """Or the id of the one that is to get its next version."""
    file: bytes
    awaited: bool
    claim: Claim | None


class FitStore(LeaseStore[FitOrder, jobs.Fitted]):
    noun, unfinished, resources, leases = "fit", "fitting", demand_versions, fits

    def open(self, order: FitOrder, holder: str | None, enqueue: Enqueue | None) -> tuple[str, bool]:
        version_id, now = new_id("ver"), datetime.now(UTC)
        with self._database.write(patience=patience_for(order.file)) as connection:
            if first := self._made_earlier(connection, order.claim, version_id):
                return first, False
            if isinstance(order.demand, NewDemand):
                demand_id, options = new_id("dem"), json.dumps(order.demand.options)
                row = {"id": demand_id, "name": order.demand.name, "options": options, "created_at": now}
                connection.execute(insert(demands).values(latest=0, **row))
            else:
                kept = select(demands.c.id).filter_by(id=(demand_id := order.demand))
                if not connection.scalar(kept.with_for_update(read=True, key_share=True)):
                    raise no_such_demand(demand_id)
            connection.execute(
                insert(demand_versions).values(
                    id=version_id,
                    demand_id=demand_id,
                    number=0,
                    status="fitting",
                    progress=json.dumps(WAITING._asdict()),
                    created_at=now,
                )
            )
            if order.file:
                connection.execute(insert(uploads), {"version_id": version_id, "content": order.file})
            self._admit(connection, version_id, holder, order.awaited, enqueue)
        return version_id, True

    def job(self, version_id: str) -> Callable[[], jobs.Fitted] | None:
        query = select(demands.c.id, demands.c.options, demands.c.latest, demand_logs.c.content)
        query = query.select_from(demand_versions.join(demands).outerjoin(demand_logs))
        with self._database.read(patience=LONG_WORK_SECONDS) as connection:
            if (row := connection.execute(query.where(demand_versions.c.id == version_id)).first()) is None:
                return None
            file = connection.scalar(select(uploads.c.content).filter_by(version_id=version_id))
            answers = answers_to(connection, row.id)
        sources = jobs.Sources(json.loads(row.options), row.latest, row.content, file, answers)
        return partial(jobs.fit, sources, tell_parent)

    def close(self, version_id: str, holder: str, result: jobs.Fitted | ApiError) -> None:
        with self._database.write(patience=LONG_WORK_SECONDS) as connection:
            if (demand := _lock_demand(connection, version_id)) is None:
                return
            values: dict[str, Any]
            if isinstance(result, ApiError):
                values = {"status": "failed", "error": json.dumps(result.as_problem())}
            else:
                values = {"status": "ready", "number": demand.latest + 1}
                values |= {"report": result.report, "distribution": result.distribution}
            change = update(demand_versions).filter_by(id=version_id, status="fitting")
            changed = connection.execute(change.values(progress=None, **values)).rowcount
            ours = connection.execute(select(fits).filter_by(holder=holder).with_for_update()).first()
            if not (changed and ours):
                connection.rollback()
                return
            connection.execute(delete(uploads).filter_by(version_id=version_id))
            if isinstance(result, jobs.Fitted):
                if result.follows != demand.latest:  # it lacks the rows that the other version brought
                    raise Outdated
                connection.execute(update(demands).filter_by(id=demand.id).values(latest=demand.latest + 1))
                if result.saved:
                    connection.execute(delete(demand_logs).filter_by(demand_id=demand.id))
                    connection.execute(insert(demand_logs), {"demand_id": demand.id, "content": result.saved})
            elif ours.awaited_until:
                return  # stays unlisted, for the waiting request to read and discard
            connection.execute(delete(fits).filter_by(holder=holder))

    def discard(self, version_id: str) -> None:
        unready = delete(demand_versions).filter_by(id=version_id).where(demand_versions.c.status != "ready")
        with self._database.write(patience=LONG_WORK_SECONDS) as connection:
            if (demand := _lock_demand(connection, version_id)) and connection.execute(unready).rowcount:
                connection.execute(delete(demands).filter_by(id=demand.id, latest=0))
                idempotency.release(connection, version_id)


def _lock_demand(connection: Connection, version_id: str) -> Row[Any, Any] | None:
    owner = select(demand_versions.c.demand_id).filter_by(id=version_id).scalar_subquery()
    query = select(demands.c.id, demands.c.latest).where(demands.c.id == owner)
    return connection.execute(query.with_for_update(key_share=True)).first()
