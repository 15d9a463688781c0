"""The answers that were given under a demand, read afresh for each version.

A pin covers the steps from its revision to the next, and an agent has one distribution, so no offer is
read twice. Nothing is copied: a corrected answer counts as it now stands, and an erased one is gone.
"""

import msgspec
from sqlalchemy import Connection, Executable, ScalarSelect, func, select

from app.demands.jobs import Answers
from app.storage.schema import offers, pins, revisions, sessions

_BATCH = 10_000  # rows held as objects at a time


def answers_to(connection: Connection, demand_id: str) -> list[Answers]:
    columns, found = pins.c, []
    using = select(columns.serial, columns.mechanism_id, columns.session_id, columns.revision)
    for serial, *owner in connection.execute(
        using.filter_by(demand_id=demand_id).order_by(columns.serial)
    ).all():
        rows = connection.execute(_ended_under(*owner))
        batches = [msgspec.json.encode(list(map(tuple, batch))) for batch in rows.partitions(_BATCH)]
        if batches and (agents := connection.scalar(select(columns.agents).filter_by(serial=serial))):
            found.append(Answers(bytes(agents), batches))
    return found


def _ended_under(mechanism_id: str | None, session_id: str | None, revision: int | None) -> Executable:
    def first_step(number: int) -> ScalarSelect[int]:
        query = select(revisions.c.first_step).filter_by(session_id=sessions.c.id, number=number)
        return query.scalar_subquery()

    columns, end = offers.c, first_step((revision or 0) + 1)
    member = func.coalesce(columns.agent, columns.member)
    alike = member, columns.price, columns.outcome, columns.features, columns.scale
    query = select(*alike, func.count()).select_from(offers.join(sessions)).group_by(*alike).order_by(*alike)
    query = query.where(
        columns.outcome.is_not(None), ~columns.is_order, columns.step < func.coalesce(end, columns.step + 1)
    )
    if revision is None:
        return query.where(sessions.c.mechanism_id == mechanism_id)
    return query.where(sessions.c.id == session_id, columns.step >= first_step(revision))
