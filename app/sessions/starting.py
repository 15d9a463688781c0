"""Starting a session."""

import secrets
from copy import copy
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from cachetools import LRUCache
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from app.mechanisms.simulator import Simulator
from app.mechanisms.store import MechanismStore
from app.sessions.loading import Loaded
from app.sessions.locked import LockedSession, as_api_error
from app.sessions.plans import read_plan
from app.sessions.records import Change, SessionRecord
from app.sessions.service import Sales
from app.storage.idempotency import Claim
from app.storage.schema import new_id
from app.workers import jobs
from mechanisms import ProblemError, hosting
from mechanisms.hosting import Plan, Progress, commands

FRESH_SEEDS = 2**53  # JavaScript clients read larger integers wrongly
_SHORTENED_BYTES = 64 * 2**20  # of plans, so that many sales with the same deadline are planned once


class Terms(NamedTuple):
    """What a session is started with."""

    seed: int | None
    metadata: str
    offer_seconds: float | None
    closes_at: datetime | None


class _OwnPlan(NamedTuple):
    plan: Plan
    content: bytes


class _ShortOfTime(Exception):
    """The sale needs a plan of its own, for so many turns."""

    def __init__(self, record: SessionRecord, turns: int) -> None:
        self.record, self.turns = record, turns


class Starter:
    def __init__(self, mechanisms: MechanismStore, sales: Sales, solvers: Simulator) -> None:
        self._mechanisms, self._sales, self._solvers = mechanisms, sales, solvers
        self._shortened: LRUCache[tuple[str, int], _OwnPlan] = LRUCache(
            _SHORTENED_BYTES, lambda each: min(len(each.content), _SHORTENED_BYTES)
        )

    async def start(self, mechanism_id: str, terms: Terms, claim: Claim | None) -> SessionRecord:
        try:
            return await run_in_threadpool(self._start, mechanism_id, terms, claim, None)
        except _ShortOfTime as short:
            if (own := self._shortened.get(key := (mechanism_id, short.turns))) is None:
                with self._solvers.place():
                    job = partial(jobs.shorten, record=short.record)
                    content = await self._solvers.on_documents(job, mechanism_id, "policy")
                own = self._shortened[key] = _OwnPlan(await run_in_threadpool(read_plan, content), content)
        return await run_in_threadpool(self._start, mechanism_id, terms, claim, own)

    def _start(
        self, mechanism_id: str, terms: Terms, claim: Claim | None, own: _OwnPlan | None
    ) -> SessionRecord:
        store = self._sales.store
        if claim and (first := store.claimed(claim)):
            return store.get(first)
        kind, mechanism = self._mechanisms.get(mechanism_id).kind, self._mechanisms.load(mechanism_id)
        record = SessionRecord(
            id=new_id("sess"),
            mechanism_id=mechanism_id,
            kind=kind,
            seed=secrets.randbelow(FRESH_SEEDS) if terms.seed is None else terms.seed,
            metadata=terms.metadata,
            arrivals=mechanism.report.arrivals,
            buying=mechanism.report.side == "buy",
            created_at=datetime.now(UTC),
            planned_at=int(own is not None),
        )
        progress = Progress(own.plan if own else hosting.plan_of(mechanism), record)
        begun: list[LockedSession] = []

        def begin(connection: Connection) -> Change:
            if terms.offer_seconds or terms.closes_at:
                _set_times(record, terms, store.database.now(connection))
            if not own and (turns := hosting.turns_to_plan_for(progress.plan, record)) is not None:
                raise _ShortOfTime(record, turns)
            begun.append(session := LockedSession(connection, record, record.created_at, lambda: progress))
            session.apply(commands.Start())
            change = session.change()
            assert change is not None
            return change

        if (first := store.add(record.id, claim, begin, own and own.content)) != record.id:
            return store.get(first)
        self._sales.batches.cache.put(Loaded(begun[0].record, progress))
        return copy(begun[0].record)


def _set_times(record: SessionRecord, terms: Terms, now: datetime) -> None:
    try:
        hosting.set_times(record, terms.offer_seconds, terms.closes_at, now)
    except ProblemError as error:
        raise as_api_error(error) from None
