"""Corrections and revisions: plan in a solver process, then change the session in one transaction.

The first attempt holds nothing, and is dropped if the session has moved on meanwhile. The next one fences
the session, so that its answers wait for the plan. A busy session therefore cannot starve a change.
"""

import json
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from starlette.concurrency import run_in_threadpool

from app.errors import ApiError, Conflict, NotFound
from app.mechanisms.simulator import Simulator
from app.mechanisms.store import MechanismStore
from app.runtime.periodic import repeating
from app.sessions import plans
from app.sessions.live import Live
from app.sessions.records import OfferRecord, SessionRecord
from app.sessions.request_queue import RequestQueue
from app.sessions.sale import Sale
from app.sessions.store import SessionStore
from app.storage import idempotency
from app.storage.idempotency import Claim
from app.storage.schema import new_id
from app.workers import jobs
from mechanisms import Answer, Offer, SessionError, hosting

FENCE = timedelta(seconds=6)


class _Basis(NamedTuple):
    """The session as it was planned for."""

    record: SessionRecord
    offers: list[OfferRecord]
    standing: hosting.Standing
    own_plan: bytes | None


class _Settled(Exception):
    """An earlier copy of the request has done the work."""


class _Overtaken(ApiError):
    """The session changed while it was being planned."""


class Replanner:
    def __init__(
        self, mechanisms: MechanismStore, store: SessionStore, queue: RequestQueue, solvers: Simulator
    ) -> None:
        self._mechanisms, self._store, self._queue, self._solvers = mechanisms, store, queue, solvers

    async def correct(
        self, session_id: str, step: int, outcome: hosting.Correction
    ) -> tuple[bool, SessionRecord]:
        """Whether it was a repeat, and the session after it."""

        def job(basis: _Basis) -> Callable[[], jobs.Planned]:
            if (answer := _corrected(basis.record, step, outcome, lambda at: basis.offers[at - 1])) is None:
                raise _Settled
            try:
                base = basis.own_plan or self._mechanisms.document(basis.record.mechanism_id, "policy")
            except NotFound:
                raise plans.no_plan() from None
            return partial(jobs.correct, base, basis.own_plan is not None, basis.standing, answer)

        with suppress(_Settled):
            # A repeat or a refusal need not wait for a solver.
            if await self._queue.do(
                session_id, lambda sale: _corrected(sale.record, step, outcome, sale.offer)
            ):
                return False, (await self._replan(session_id, job, None, None))[0]
        return True, await run_in_threadpool(self._store.get, session_id)

    async def revise(self, session_id: str, problem: bytes, claim: Claim | None) -> tuple[SessionRecord, str]:
        """The session after it, and the revision's figures as JSON."""

        def job(basis: _Basis) -> Callable[[], jobs.Planned]:
            if claim and self._store.claimed(claim):
                raise _Settled
            return partial(
                jobs.revise,
                problem,
                (basis.record.kind, basis.record.arrivals, basis.record.buying),
                basis.standing,
                basis.record.revisions + 1,
            )

        first = await run_in_threadpool(self._store.claimed, claim) if claim else None
        if first is None:
            with suppress(_Settled):
                await self._queue.do(session_id, lambda sale: None)  # a 404 need not wait for a solver
                return await self._replan(session_id, job, problem, claim)
        assert claim is not None
        return await run_in_threadpool(self._first_revision, session_id, claim)

    def _first_revision(self, session_id: str, claim: Claim) -> tuple[SessionRecord, str]:
        with self._store.database.snapshot() as connection:
            return self._store.get(session_id, connection), plans.figures(
                connection, session_id, claim.key
            ) or "{}"

    async def _replan(
        self,
        session_id: str,
        job: Callable[[_Basis], Callable[[], jobs.Planned]],
        problem: bytes | None,
        claim: Claim | None,
    ) -> tuple[SessionRecord, str]:
        is_busy, bases = False, []

        async def prepare(fences: AsyncExitStack, token: str) -> Callable[[], jobs.Planned]:
            if is_busy:  # only now that a solver is free, so that answers wait for the planning alone
                await self._fence(fences, session_id, token)
            bases.append(await run_in_threadpool(self._read, session_id, problem is None))
            return await run_in_threadpool(job, bases[-1])

        with self._solvers.place():
            while True:
                token = new_id("fence")
                async with AsyncExitStack() as fences:
                    planned = await self._solvers.pool.run(partial(prepare, fences, token))
                    basis = bases.pop()
                    live, changed = await run_in_threadpool(_session_after, basis, planned)
                    install = partial(_install, basis.record.version, planned, live, changed, problem, claim)
                    with suppress(_Overtaken):
                        return await self._queue.do(session_id, install, fence=token), planned.figures
                is_busy = True

    async def _fence(self, fences: AsyncExitStack, session_id: str, token: str) -> None:
        def hold(sale: Sale) -> None:
            sale.fence(token, sale.now + FENCE)

        def renew(sale: Sale) -> bool:
            if sale.record.fence == token:
                hold(sale)
            return False

        def lift(sale: Sale) -> None:
            if sale.record.fence == token:
                sale.fence(None, None)

        async def let_go() -> None:
            with suppress(Exception):  # then the lease runs out instead
                await self._queue.do(session_id, lift, fence=token, patient=False)

        await self._queue.do(session_id, hold)
        fences.push_async_callback(let_go)
        keep = partial(self._queue.do, session_id, renew, fence=token)
        await fences.enter_async_context(repeating("keep a session fenced", keep, FENCE.total_seconds() / 4))

    def _read(self, session_id: str, with_plan: bool) -> _Basis:
        with self._store.database.snapshot() as connection:
            record = self._store.get(session_id, connection)
            offers = self._store.offers_since(connection, session_id, -1)
            own_plan = (
                plans.stored(connection, session_id, "plan") if with_plan and record.planned_at else None
            )
            now = self._store.database.now(connection)
        elapsed, visitors = hosting.visits_of(json.loads(record.checkpoint or "{}").get("state"))
        elapsed = max(record.elapsed(now) or 0.0, elapsed)
        open_offers = [Offer(*each[:3]) for each in offers if each.outcome is None and record.active]
        ended = [each.as_answer() for each in offers if each.outcome or not record.active]
        return _Basis(
            record,
            offers,
            hosting.Standing(ended, open_offers, record.round, record.is_closed(now), elapsed, visitors),
            own_plan,
        )


def _corrected(
    record: SessionRecord, step: int, outcome: hosting.Correction, find: Callable[[int], OfferRecord]
) -> Answer | None:
    """None for a repeat."""
    if step > record.made:
        raise Conflict(f"Step {step} has not been offered.")
    if (offer := find(step)).outcome is None and record.active:
        raise Conflict(f"Step {step} is still open: send a response, not a correction.")
    try:
        return hosting.corrected(offer.as_answer(), outcome)
    except SessionError as error:
        raise Conflict.because(error) from None


def _session_after(basis: _Basis, planned: jobs.Planned) -> tuple[Live, list[OfferRecord]]:
    """Built before the row is locked, since it reads the whole plan and history."""
    offers, record, changed = basis.offers[:], basis.record, []
    for step, _, _, outcome in planned.answers:
        offers[step - 1] = offers[step - 1].ended(outcome, record.created_at)
        changed.append(offers[step - 1])
    live = Live(record, hosting.blank_session(plans.read_plan(planned.plan), record.seed))
    fresh = json.dumps({"state": hosting.position_of(live.session).state})
    return live.catch_up(record._replace(checkpoint=fresh), offers), changed


def _install(
    version: int,
    planned: jobs.Planned,
    live: Live,
    changed: list[OfferRecord],
    problem: bytes | None,
    claim: Claim | None,
    sale: Sale,
) -> SessionRecord:
    connection, session_id = sale.connection, sale.record.id
    if sale.record.version != version:
        raise _Overtaken("The session changed while it was being planned.")
    if claim:
        idempotency.reserve(connection, claim, session_id)
    sale.adopt(live, changed, is_revision=problem is not None)
    plans.replace(connection, session_id, "plan", planned.plan)
    if problem is not None:
        plans.replace(connection, session_id, "problem", problem)
        plans.add_revision(
            connection, session_id, sale.record.revisions, claim and claim.key, planned.figures
        )
    return sale.record
