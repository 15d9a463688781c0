"""Starting a session."""

import secrets
from collections.abc import Mapping
from copy import copy
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from cachetools import LRUCache
from msgspec.structs import replace
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from app.experiments.enrolment import entry_for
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
from mechanisms.hosting import Arm, Plan, Progress, commands

FRESH_SEEDS = 2**53  # JavaScript clients read larger integers wrongly
_SHORTENED_BYTES = 64 * 2**20  # of plans, so that many sales with the same deadline are planned once


class Terms(NamedTuple):
    """What a session is started with."""

    seed: int | None
    metadata: str
    offer_seconds: float | None
    closes_at: datetime | None
    experiment_id: str | None = None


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
        self._shortened: LRUCache[tuple[str, int, bool], _OwnPlan] = LRUCache(
            _SHORTENED_BYTES, lambda each: min(len(each.content), _SHORTENED_BYTES)
        )

    async def start(self, mechanism_id: str, terms: Terms, claim: Claim | None) -> SessionRecord:
        shortened: dict[Arm | None, _OwnPlan] = {}
        while True:
            try:
                return await run_in_threadpool(self._start, mechanism_id, terms, claim, shortened)
            except _ShortOfTime as short:
                arm = short.record.arm
                if (
                    own := self._shortened.get(key := (mechanism_id, short.turns, arm == "baseline"))
                ) is None:
                    with self._solvers.place():
                        job = partial(jobs.shorten, record=short.record)
                        content = await self._solvers.on_documents(job, mechanism_id, "policy")
                    own = self._shortened[key] = _OwnPlan(
                        await run_in_threadpool(read_plan, content), content
                    )
                shortened[arm] = own

    def _start(
        self, mechanism_id: str, terms: Terms, claim: Claim | None, shortened: Mapping[Arm | None, _OwnPlan]
    ) -> SessionRecord:
        store = self._sales.store
        if claim and (first := store.claimed(claim)):
            return store.get(first)
        kind, mechanism = self._mechanisms.get(mechanism_id).kind, self._mechanisms.load(mechanism_id)
        entry = None
        if terms.experiment_id is not None:
            with store.database.read() as connection:
                entry = entry_for(connection, terms.experiment_id, mechanism.report)
        # Both arms get their plans. If only one could fail for want of a solver, retries would tilt the lot.
        arms: list[Arm | None] = ["policy", "baseline"] if entry else [None]
        whole = {each: hosting.plan_of(mechanism, each) for each in arms if each not in shortened}
        own = shortened.get(arm := entry.draw_arm() if entry else None)
        record = SessionRecord(
            id=new_id("sess"),
            mechanism_id=mechanism_id,
            experiment_id=terms.experiment_id,
            arm=arm,
            kind=kind,
            seed=secrets.randbelow(FRESH_SEEDS) if terms.seed is None else terms.seed,
            metadata=terms.metadata,
            arrivals=mechanism.report.arrivals,
            buying=mechanism.report.side == "buy",
            created_at=datetime.now(UTC),
            planned_at=int(own is not None),
        )
        progress = Progress(own.plan if own else whole[arm], record)
        begun: list[LockedSession] = []

        def begin(connection: Connection) -> Change:
            if terms.offer_seconds or terms.closes_at:
                _set_times(record, terms, store.database.now(connection))
            for each, plan in whole.items():
                if (turns := hosting.turns_to_plan_for(plan, record)) is not None:
                    raise _ShortOfTime(replace(record, arm=each, planned_at=0), turns)
            begun.append(session := LockedSession(connection, record, record.created_at, lambda: progress))
            session.apply(commands.Start())
            change = session.change()
            assert change is not None
            return change

        if (first := store.add(record.id, claim, begin, own and own.content, entry)) != record.id:
            return store.get(first)
        self._sales.batches.cache.put(Loaded(begun[0].record, progress))
        return copy(begun[0].record)


def _set_times(record: SessionRecord, terms: Terms, now: datetime) -> None:
    try:
        hosting.set_times(record, terms.offer_seconds, terms.closes_at, now)
    except ProblemError as error:
        raise as_api_error(error) from None
