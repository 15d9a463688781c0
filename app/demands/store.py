"""Stored demands and their versions."""

import json
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, delete, select, update

from app.errors import Conflict, NotFound
from app.mechanisms.cache import BoundedCache
from app.storage import idempotency
from app.storage.database import LONG_WORK_SECONDS, Database
from app.storage.schema import could_be_id, demand_versions, demands, fits, pins
from mechanisms import FittedDemand


class DemandRecord(NamedTuple):
    """A demand, as of one version."""

    id: str
    name: str | None
    options: str
    created_at: datetime
    version_id: str
    version: int
    status: str
    fitted_at: datetime
    report: str | None
    progress: str | None
    error: str | None


_VERSIONS = demand_versions.c
_RECORDS = select(
    *(demands.c[name] for name in ("id", "name", "options", "created_at")),
    *(_VERSIONS[name] for name in ("id", "number", "status", "created_at", "report", "progress", "error")),
).select_from(demands.join(demand_versions))
_IS_LATEST = _VERSIONS.number == demands.c.latest


def no_such_demand(demand_id: str) -> NotFound:
    return NotFound(f"There is no demand {demand_id!r}.")


class DemandStore:
    def __init__(self, database: Database) -> None:
        self._database = database
        # By a version's id. Ask `ready` first, since an entry can outlive its demand.
        self.load = BoundedCache(self._load, entries=32, size=64 * 2**20)

    def get(self, demand_id: str, version: int | None = None) -> DemandRecord:
        """By default the latest version."""
        if not (could_be_id(demand_id) and (record := self._first(demands.c.id == demand_id, _IS_LATEST))):
            raise no_such_demand(demand_id)
        if version is None:
            return record
        if found := self._first(demands.c.id == demand_id, _VERSIONS.number == version):
            return found
        raise NotFound(f"The demand has no version {version}.")

    def ready(self, demand_id: str, version: int | None = None) -> DemandRecord:
        record = self.get(demand_id)
        if record.status == "fitting":
            raise Conflict("The demand is still being fitted. Wait until its status is ready.")
        if record.status == "failed":
            raise Conflict("The demand's fit failed, so it has no model. Its `error` has the cause.")
        return self.get(demand_id, version) if version else record

    def as_of(self, version_id: str) -> DemandRecord:
        if record := self._first(_VERSIONS.id == version_id):
            return record
        raise NotFound("The demand has been deleted.")

    def newest(self, *, before: int, limit: int) -> list[tuple[int, DemandRecord]]:
        # A plain request stores nothing if it fails, so its demand is not shown before it succeeds.
        awaited = select(fits.c.version_id).where(fits.c.awaited_until.is_not(None))
        query = _RECORDS.add_columns(demands.c.serial).where(_IS_LATEST, _VERSIONS.id.not_in(awaited))
        if before:
            query = query.where(demands.c.serial < before)
        with self._database.read() as connection:
            rows = connection.execute(query.order_by(demands.c.serial.desc()).limit(limit))
            return [(serial, DemandRecord(*rest)) for *rest, serial in rows]

    def distribution(self, version_id: str) -> bytes:
        with self._database.read() as connection:
            if content := connection.scalar(select(_VERSIONS.distribution).filter_by(id=version_id)):
                return bytes(content)
        raise NotFound("The demand has been deleted.")

    def delete(self, demand_id: str) -> None:
        """The database removes its rows, versions and uploads with it. Pins keep only their models."""
        self.get(demand_id)
        with self._database.write(patience=LONG_WORK_SECONDS) as connection:
            connection.execute(select(demands.c.id).filter_by(id=demand_id).with_for_update())
            versions = connection.scalars(select(_VERSIONS.id).filter_by(demand_id=demand_id))
            idempotency.release(connection, *versions)
            connection.execute(delete(demands).filter_by(id=demand_id))
            connection.execute(update(pins).filter_by(demand_id=demand_id).values(agents=None))

    def _first(self, *conditions: ColumnElement[bool]) -> DemandRecord | None:
        with self._database.read() as connection:
            row = connection.execute(_RECORDS.where(*conditions)).first()
        return DemandRecord(*row) if row else None

    def _load(self, version_id: str) -> tuple[FittedDemand, int]:
        content = self.distribution(version_id)
        return FittedDemand.of(json.loads(content)), len(content)
