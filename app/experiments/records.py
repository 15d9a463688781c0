"""Experiments as they are stored."""

import math
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, select

from app.errors import NotFound
from app.storage.schema import could_be_id, experiments
from mechanisms import Uplift, hosting
from mechanisms.hosting import ArmSums


class ExperimentRecord(NamedTuple):
    serial: int
    id: str
    name: str | None
    holdout: float
    created_at: datetime
    currency: str | None
    side: str | None
    sessions: int
    baseline_sessions: int
    stated_gains: float
    squared_guesses: float
    counted: int
    policy: ArmSums
    baseline: ArmSums
    announced: str | None

    @property
    def uplift(self) -> Uplift | None:
        return hosting.uplift_of(self.policy.moments, self.baseline.moments, self.holdout)

    @property
    def verdict(self) -> hosting.Verdict:
        return uplift.verdict if (uplift := self.uplift) else "undecided"

    @property
    def expected_uplift(self) -> float | None:
        return self.stated_gains / self.sessions if self.sessions else None

    @property
    def sessions_needed(self) -> int | None:
        if (gain := self.expected_uplift or 0) <= 0:
            return None
        if self.verdict != "undecided":
            return 0
        size = math.sqrt(self.squared_guesses / self.sessions)
        return hosting.sales_needed(self.policy.moments, self.baseline.moments, self.holdout, gain, size)


RECORDS: Select[Any] = select(*(experiments.c[name] for name in ExperimentRecord._fields))


def no_such_experiment(experiment_id: str) -> NotFound:
    return NotFound(f"There is no experiment {experiment_id!r}.")


def find(connection: Connection, experiment_id: str, *, lock: bool = False) -> ExperimentRecord | None:
    if not could_be_id(experiment_id):
        return None
    query = RECORDS.where(experiments.c.id == experiment_id)
    row = connection.execute(query.with_for_update(key_share=True) if lock else query).first()
    return ExperimentRecord(*row) if row else None
