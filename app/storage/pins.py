"""The versions of stored demands that mechanisms and revisions use, each with a copy of its model."""

from collections.abc import Collection, Iterable, Mapping

from sqlalchemy import Connection, delete, exists, insert, or_, select

from app.storage.schema import could_be_id, demand_versions, demands, mechanisms, pins, sessions

Version = tuple[str, int]


def look_up(
    connection: Connection, named: Iterable[tuple[str, int | None]], held: Mapping[Version, bytes]
) -> dict[Version, bytes]:
    """The named versions that exist, and each demand's latest. `held` stands in for a deleted demand."""
    wanted: dict[str, set[int]] = {}
    for demand_id, number in named:
        if could_be_id(demand_id):
            wanted.setdefault(demand_id, set()).add(number or 0)
    found, columns = dict[Version, bytes](), demand_versions.c
    for demand_id, numbers in wanted.items():
        query = (
            select(columns.number, columns.distribution)
            .join(demands)
            .where(
                demands.c.id == demand_id,
                columns.status == "ready",
                or_(columns.number.in_(numbers), columns.number == demands.c.latest),
            )
        )
        living = {(demand_id, number): bytes(content) for number, content in connection.execute(query)}
        found |= living or {version: copy for version, copy in held.items() if version[0] == demand_id}
    return found


def held_by(connection: Connection, mechanism_id: str, session_id: str | None = None) -> dict[Version, bytes]:
    """The copies of a mechanism, and of the revisions of one of its sessions."""
    owners = [pins.c.mechanism_id == mechanism_id, *([pins.c.session_id == session_id] if session_id else [])]
    query = select(pins.c.demand_id, pins.c.version, pins.c.distribution).where(or_(*owners))
    return {(demand_id, number): bytes(content) for demand_id, number, content in connection.execute(query)}


def add(
    connection: Connection,
    copies: Mapping[Version, bytes],
    agents: Mapping[Version, bytes] | None,
    **owner: str | int,
) -> None:
    """Pin the versions that `agents` has, or all while that is not known yet."""
    versions: Collection[Version] = copies if agents is None else agents
    if not versions:
        return
    # The lock makes a deletion wait, so that it erases these agents too.
    named = select(demands.c.id).where(demands.c.id.in_({demand_id for demand_id, _ in versions}))
    living = set(connection.scalars(named.with_for_update(read=True, key_share=True)))
    rows = [
        {
            **owner,
            "demand_id": demand_id,
            "version": number,
            "distribution": copies[demand_id, number],
            "agents": agents[demand_id, number] if agents and demand_id in living else None,
        }
        for demand_id, number in versions
    ]
    connection.execute(insert(pins), rows)


def settle(connection: Connection, mechanism_id: str, agents: Mapping[Version, bytes]) -> None:
    """Keep only the versions that the design used."""
    if copies := held_by(connection, mechanism_id):
        earlier = list(connection.scalars(select(pins.c.serial).filter_by(mechanism_id=mechanism_id)))
        add(connection, copies, agents, mechanism_id=mechanism_id)  # first, to lock demands before pins
        connection.execute(delete(pins).where(pins.c.serial.in_(earlier)))


def erase_unused(connection: Connection, among: Collection[str] | None = None) -> None:
    """Those of deleted mechanisms that have no session left. `among` spares looking at the others."""
    needs = (mechanisms.c.id, sessions.c.mechanism_id)
    owned = pins.c.mechanism_id.is_not(None) if among is None else pins.c.mechanism_id.in_(among)
    unused = select(pins.c.serial).where(
        owned, *(~exists().where(each == pins.c.mechanism_id) for each in needs)
    )
    connection.execute(delete(pins).where(pins.c.serial.in_(unused.with_for_update(skip_locked=True))))
