"""Column types that read and write alike on both databases."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

import msgspec
from sqlalchemy import DateTime, Dialect, Text, TypeDecorator

from mechanisms.hosting import ArmSums


class Money(TypeDecorator[Decimal]):
    """An exact decimal, kept as text because SQLite would round a numeric column to a float."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Decimal | None, dialect: Dialect) -> str | None:
        return None if value is None else str(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> Decimal | None:
        return None if value is None else Decimal(value)


class Instant(TypeDecorator[datetime]):
    """A time that comes back in UTC from either database."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class ByName(TypeDecorator[dict[str, Any]]):
    """Texts or numbers by name, as JSON; NULL for none."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: dict[str, Any] | None, dialect: Dialect) -> str | None:
        return json.dumps(value) if value else None

    def process_result_value(self, value: str | None, dialect: Dialect) -> dict[str, Any]:
        return json.loads(value) if value else {}


class Sums(TypeDecorator[Any]):
    """A named tuple of numbers, as a JSON list. Fields that it lacks take their defaults."""

    impl = Text
    cache_ok = True

    def __init__(self, shape: Callable[..., tuple[Any, ...]]) -> None:
        super().__init__()
        self.shape = shape

    def process_bind_param(self, value: Any, dialect: Dialect) -> str:
        return msgspec.json.encode(value).decode()

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return self.shape(*msgspec.json.decode(value or "[]"))


class ExactSums(TypeDecorator[ArmSums]):
    """Fractions, with spaces between them; NULL for none yet."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: ArmSums | None, dialect: Dialect) -> str | None:
        return None if value is None else " ".join(map(str, value))

    def process_result_value(self, value: str | None, dialect: Dialect) -> ArmSums:
        return ArmSums(*map(Fraction, (value or "").split()))
