"""Changes in mid-sale: plan in a solver process, then change the session in one transaction.

The first attempt holds nothing, and is dropped if the session has moved on meanwhile. The next one fences
the session, so that its answers wait for the plan. A busy session therefore cannot starve a change.
"""

from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from copy import copy
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from app.errors import ApiError, NotFound, Stale
from app.mechanisms.simulator import Simulator
from app.mechanisms.store import MechanismStore
from app.payloads.references import Copies, references_in
from app.runtime.periodic import repeating
from app.sessions import plans
from app.sessions.locked import LockedSession
from app.sessions.records import SessionRecord
from app.sessions.request_queue import RequestQueue
from app.sessions.store import SessionStore, offer_at
from app.storage import idempotency, pins
from app.storage.idempotency import Claim
from app.storage.schema import new_id
from app.workers import jobs
from mechanisms import hosting
from mechanisms.hosting import OfferRecord, Situation, commands

FENCE = timedelta(seconds=6)  # the longest that answers wait for a process that died while planning
_GRACE = timedelta(seconds=1)  # for the answers that waited to get in before the sweep


class _Request(NamedTuple):
    session_id: str
    command: commands.Change
    problem: bytes | None = None
    claim: Claim | None = None
    if_match: str | None = None


class _Basis(NamedTuple):
    """The session as it was planned for."""

    version: int
    offers: list[OfferRecord]
    situation: Situation
    copies: Copies
    """Of the stored demands that a revision names."""


class _Settled(Exception):
    """An earlier copy of the request has done the work."""


class _Overtaken(ApiError):
    """The session changed while it was being planned."""


class Replanner:
    def __init__(
        self, mechanisms: MechanismStore, store: SessionStore, queue: RequestQueue, solvers: Simulator
    ) -> None:
        self._mechanisms, self._store, self._queue, self._solvers = mechanisms, store, queue, solvers

    async def correct(self, session_id: str, command: commands.Correct) -> tuple[bool, SessionRecord]:
        """Whether it was a repeat, and the session after it."""
        with suppress(_Settled):
            return False, (await self._replan(_Request(session_id, command)))[0]
        return True, await run_in_threadpool(self._store.get, session_id)

    async def adjust(self, session_id: str, command: commands.Adjust, claim: Claim | None) -> SessionRecord:
        with suppress(_Settled):
            return (await self._replan(_Request(session_id, command, claim=claim)))[0]
        return await run_in_threadpool(self._store.get, session_id)

    async def revise(
        self,
        session_id: str,
        problem: bytes,
        command: commands.Revise,
        claim: Claim | None,
        if_match: str | None,
    ) -> tuple[SessionRecord, str]:
        """The session after it, and the revision's figures as JSON."""
        first = await run_in_threadpool(self._store.claimed, claim) if claim else None
        if first is None:
            with suppress(_Settled):
                return await self._replan(_Request(session_id, command, problem, claim, if_match))
        assert claim is not None
        return await run_in_threadpool(self._first_revision, session_id, claim)

    async def outlook(self, session_id: str) -> bytes:
        """It plans the rest as a correction would, but takes no lock and changes nothing."""

        def job() -> Callable[[], bytes]:
            with self._store.database.snapshot() as connection:
                situation, _, own_plan = self._situation(connection, session_id, commands.Tick())
            assert isinstance(situation.record, SessionRecord)
            if (former := self._former(situation.record, own_plan)) is None:
                raise plans.no_plan()
            return partial(jobs.outlook, former, situation)

        await run_in_threadpool(self._store.get, session_id)  # a 404 need not wait for a solver
        with self._solvers.place():
            return await self._solvers.pool.run(partial(run_in_threadpool, job))

    def _first_revision(self, session_id: str, claim: Claim) -> tuple[SessionRecord, str]:
        with self._store.database.snapshot() as connection:
            figures = plans.figures(connection, session_id, claim.key)
            return self._store.get(session_id, connection), figures or "{}"

    async def _replan(self, request: _Request) -> tuple[SessionRecord, str]:
        is_busy, bases = False, []

        async def prepare(fences: AsyncExitStack, token: str) -> Callable[[], jobs.Planned]:
            if is_busy:  # only now that a solver is free, so that answers wait for the planning alone
                await self._fence(fences, request.session_id, token)
            basis, job = await run_in_threadpool(self._read, request)
            bases.append(basis)
            return job

        if settled := await self._queue.do(request.session_id, partial(_without_planning, request)):
            if isinstance(request.command, commands.Adjust):
                return settled, "{}"
            raise _Settled
        with self._solvers.place():
            while True:
                token = new_id("fence")
                async with AsyncExitStack() as fences:
                    planned = await self._solvers.pool.run(partial(prepare, fences, token))
                    basis = bases.pop()
                    adopt = await run_in_threadpool(_adoption, request, basis, planned)
                    install = partial(_install, request, basis, planned, adopt)
                    with suppress(_Overtaken):
                        return await self._queue.do(request.session_id, install, fence=token)
                is_busy = True

    async def _fence(self, fences: AsyncExitStack, session_id: str, token: str) -> None:
        def hold(session: LockedSession) -> None:
            session.record.fence, session.record.fenced_until = token, session.now + FENCE

        def renew(session: LockedSession) -> bool:
            if session.record.fence == token:
                hold(session)
            return False

        def lift(session: LockedSession) -> None:
            if session.record.fence == token:
                session.record.fence = session.record.fenced_until = None

        async def let_go() -> None:
            with suppress(Exception):  # then the lease runs out instead
                await self._queue.do(session_id, lift, fence=token, patient=False)

        await self._queue.do(session_id, hold)
        fences.push_async_callback(let_go)
        keep = partial(self._queue.do, session_id, renew, fence=token)
        await fences.enter_async_context(repeating("keep a session fenced", keep, FENCE.total_seconds() / 4))

    def _read(self, request: _Request) -> tuple[_Basis, Callable[[], jobs.Planned]]:
        session_id, command, problem, claim, _ = request
        named = [(each.id, each.version) for each in references_in(problem or b"")]
        with self._store.database.snapshot() as connection:
            situation, offers, own_plan = self._situation(connection, session_id, command)
            record = situation.record
            assert isinstance(record, SessionRecord)
            held = pins.held_by(connection, record.mechanism_id, session_id) if named else {}
            copies = pins.look_up(connection, named, held)
        if claim and self._store.claimed(claim):
            raise _Settled
        _require_current(request, record)
        former, basis = self._former(record, own_plan), _Basis(record.version, offers, situation, copies)
        if isinstance(command, commands.Revise):
            return basis, partial(jobs.revise, problem or b"", former, situation, command, copies)
        if former is None:
            raise plans.no_plan()
        stands = ((each.step, each.outcome) for each in situation.ended)
        if isinstance(command, commands.Correct) and (command.step, command.outcome) in stands:
            raise _Settled  # another copy of the request came first
        return basis, partial(jobs.change, former, situation, command)

    def _situation(
        self, connection: Connection, session_id: str, command: commands.Command
    ) -> tuple[Situation, list[OfferRecord], bytes | None]:
        """With the offers that it was made of, and the session's own plan if it has one."""
        record = self._store.get(session_id, connection)
        state, tallies = record.saved()
        if tallies and hosting.tallies_will_do(record, command):
            offers = [offer_at(connection, session_id, step) for step in hosting.steps_named(command)]
            offers += self._store.open_quotes(connection, session_id)
        else:
            offers, tallies = self._store.offers_since(connection, session_id, -1), None
        own_plan = plans.stored(connection, session_id, "plan") if record.planned_at else None
        return (
            Situation.of(record, self._store.database.now(connection), offers, state, tallies),
            offers,
            own_plan,
        )

    def _former(self, record: SessionRecord, own_plan: bytes | None) -> jobs.StoredPlan | None:
        with suppress(NotFound):
            content = own_plan or self._mechanisms.document(record.mechanism_id, "policy")
            return jobs.StoredPlan(content, own_plan is not None)
        return None


def _without_planning(request: _Request, session: LockedSession) -> SessionRecord | None:
    """A repeat, a refusal and many an adjustment need not wait for a solver. None if it must."""
    if not (request.claim and idempotency.claimed_resource(session.connection, request.claim)):
        _require_current(request, session.record)
        if session.apply(request.command):
            return None
        if request.claim:
            session.reserve(request.claim, session.record.id)
    return copy(session.record)


def _require_current(request: _Request, record: SessionRecord) -> None:
    tags = {each.strip().removeprefix("W/") for each in (request.if_match or "*").split(",")}
    if not tags & {"*", record.etag}:
        raise Stale(
            "The problem was revised or adjusted since you read it. Get it again, and repeat your edit."
        )


def _adoption(request: _Request, basis: _Basis, planned: jobs.Planned) -> commands.Adopt:
    replanned = hosting.Replanned(
        plans.read_plan(planned.plan), planned.outcomes, planned.tallies, planned.figures
    )
    return hosting.adoption(request.command, replanned, basis.situation, basis.offers)


def _install(
    request: _Request, basis: _Basis, planned: jobs.Planned, adopt: commands.Adopt, session: LockedSession
) -> tuple[SessionRecord, str]:
    connection, record, claim = session.connection, session.record, request.claim
    version, first_step = basis.version, record.made + 1
    if record.version != version or session.has_moved:
        raise _Overtaken("The session changed while it was being planned.")
    if claim:
        session.reserve(claim, record.id)
    session.apply(adopt)
    if record.fence and record.due_at:
        record.due_at = max(record.due_at, session.now + _GRACE)
    record.planned_at, record.fence, record.fenced_until = version + 1, None, None
    plans.replace(connection, record.id, "plan", planned.plan)
    figures = planned.figures.model_dump_json() if planned.figures else "{}"
    if request.problem is not None:
        plans.replace(connection, record.id, "problem", request.problem)
        plans.add_revision(connection, record.id, record.revisions, first_step, claim and claim.key, figures)
        pins.add(connection, basis.copies, planned.agents, session_id=record.id, revision=record.revisions)
    return copy(record), figures
