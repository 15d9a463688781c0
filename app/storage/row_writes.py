"""Writing many rows of several tables at once.

On PostgreSQL that is one statement, which reads the rows from JSON. A statement for each row would be planned
for each row, and every round trip makes the calling thread queue for the interpreter again.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from operator import itemgetter
from typing import Any

import msgspec
from sqlalchemy import Connection, Table, TypeDecorator
from sqlalchemy.dialects import sqlite

from app.storage.column_types import Instant, Money

Row = dict[str, Any]
_SQLITE = sqlite.dialect()


class RowWrite:
    """Inserts rows with these columns, or with a `key`, updates the rows that it finds."""

    def __init__(self, table: Table, columns: Sequence[str], key: Sequence[str] = ()) -> None:
        self._table, self._columns, self._key = table, columns, key
        kinds = (table.c[name].type.dialect_impl(_SQLITE) for name in (*columns, *key))
        self._to_sqlite = [
            (at, convert) for at, kind in enumerate(kinds) if (convert := kind.bind_processor(_SQLITE))
        ]
        self._values = itemgetter(*columns, *key)
        # JSON has its own exact forms for times and decimals.
        self._encoded = {
            name: kind
            for name in columns
            if isinstance(kind := table.c[name].type, TypeDecorator) and not isinstance(kind, Instant | Money)
        }

    def to_sqlite(self, connection: Connection, rows: Sequence[Row]) -> None:
        """In plain SQL, since SQLAlchemy takes as long to bind a row as SQLite does to write it."""
        columns: list[Iterable[Any]] = list(zip(*map(self._values, rows), strict=True))
        for at, convert in self._to_sqlite:
            columns[at] = map(convert, columns[at])
        names = [f'"{name}"' for name in self._columns]
        statement = (
            f"INSERT INTO {self._table.name} ({', '.join(names)}) VALUES (?{', ?' * (len(names) - 1)})"
        )
        if self._key:
            settings, finding = " = ?, ".join(names), " AND ".join(f'"{name}" = ?' for name in self._key)
            statement = f"UPDATE {self._table.name} SET {settings} = ? WHERE {finding}"
        connection.exec_driver_sql(statement, list(zip(*columns, strict=True)))

    def as_json(self, connection: Connection, rows: Sequence[Row]) -> str:
        for name, kind in self._encoded.items():
            for row in rows:
                row[name] = kind.process_bind_param(row[name], connection.dialect)
        return msgspec.json.encode(rows).decode()

    def from_json(self) -> str:
        """Its parameters are the rows and their number, without which the planner may scan the table."""
        table, names = self._table.name, ", ".join(f'"{name}"' for name in self._columns)
        given = f"(SELECT * FROM json_populate_recordset(NULL::{table}, %s::json) LIMIT %s) AS given"
        if not self._key:
            return f"INSERT INTO {table} ({names}) SELECT {names} FROM {given}"
        settings = ", ".join(f'"{name}" = given."{name}"' for name in self._columns)
        finding = " AND ".join(f'{table}."{name}" = given."{name}"' for name in self._key)
        return f"UPDATE {table} SET {settings} FROM {given} WHERE {finding}"


Part = tuple[RowWrite, Sequence[Row]]


def write_rows(connection: Connection, *parts: Part) -> None:
    """The rows are used up. No stored row may be written twice, since the parts do not see each other."""
    if not (parts := tuple(part for part in parts if part[1])):
        return
    if connection.dialect.name == "sqlite":
        for write, rows in parts:
            write.to_sqlite(connection, rows)
        return
    parameters = [each for write, rows in parts for each in (write.as_json(connection, rows), len(rows))]
    connection.exec_driver_sql(_joined(*(write for write, _ in parts)), tuple(parameters))


@cache
def _joined(*writes: RowWrite) -> str:
    steps = ", ".join(f"write_{at} AS ({write.from_json()})" for at, write in enumerate(writes))
    return f"WITH {steps} SELECT"
