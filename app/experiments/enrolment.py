"""What sessions do for their experiment: they join it, and leave their value in a row of their own."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, insert, update

from app.errors import InvalidInput
from app.experiments.records import ExperimentRecord, find
from app.storage.schema import experiment_sales, experiments
from mechanisms import Report, hosting
from mechanisms.hosting import Arm, SaleRecord

_NOTE = update(experiment_sales).where(experiment_sales.c.session_id == bindparam("session"))


class Entry(NamedTuple):
    """A sale that is about to join an experiment. All of it is settled before the arm is drawn."""

    experiment_id: str
    holdout: float
    report: Report
    stated: hosting.Stated

    def draw_arm(self) -> Arm:
        return "baseline" if secrets.SystemRandom().random() < self.holdout else "policy"


def entry_for(connection: Connection, experiment_id: str, report: Report) -> Entry:
    experiment = _open_to(find(connection, experiment_id), report)
    if (stated := hosting.stated_in(report)) is None:
        raise _refusal("the mechanism has no baseline; state today's prices as `baseline` in its problem")
    return Entry(experiment_id, experiment.holdout, report, stated)


def enrol(connection: Connection, entry: Entry, session_id: str, sale: SaleRecord) -> None:
    """The last work of the transaction that starts the session.

    The experiment stays locked until the commit, so its sales are numbered in that order, with no gaps.
    """
    experiment = _open_to(find(connection, entry.experiment_id, lock=True), entry.report)
    number, guess = experiment.sessions + 1, entry.stated.guess(entry.holdout)
    totals = {
        "currency": entry.report.currency,
        "side": entry.report.side,
        "sessions": number,
        "baseline_sessions": experiment.baseline_sessions + (sale.arm == "baseline"),
        "stated_gains": experiment.stated_gains + entry.stated.gain,
        "squared_guesses": experiment.squared_guesses + guess**2,
    }
    connection.execute(update(experiments).filter_by(id=experiment.id), totals)
    row = {"experiment_id": experiment.id, "number": number, "session_id": session_id, "arm": sale.arm}
    figures = {"expected": guess, "value": sale.value, "active": sale.active, "pending": not sale.active}
    connection.execute(insert(experiment_sales), row | figures)


def note_values(connection: Connection, sales: Sequence[tuple[str, SaleRecord]]) -> None:
    """For sessions, by id, that have ended, reopened or changed since their end. It locks no shared row."""
    rows = [
        {"session": session_id, "value": sale.value, "active": sale.active, "pending": True}
        for session_id, sale in sales
    ]
    if rows:
        connection.execute(_NOTE, rows)


def _open_to(experiment: ExperimentRecord | None, report: Report) -> ExperimentRecord:
    if experiment is None:
        raise _refusal("there is no such experiment")
    if experiment.sessions and experiment.side != report.side:
        raise _refusal(f"its sales have the side {experiment.side}, but this mechanism has {report.side}")
    if experiment.sessions and experiment.currency != report.currency:
        theirs, ours = (each or "no stated currency" for each in (experiment.currency, report.currency))
        raise _refusal(f"its sales are in {theirs}, but this mechanism is in {ours}")
    return experiment


def _refusal(cause: str) -> InvalidInput:
    return InvalidInput.at([("/experiment", cause)])
