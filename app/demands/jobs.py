"""Fitting a version, in a solver process."""

import json
import logging
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec

import mechanisms
from app.errors import ApiError, InvalidInput
from mechanisms import hosting

log = logging.getLogger(__name__)


class Answers(NamedTuple):
    """The ended offers that were made under one pin. Both are JSON, which costs the API process little."""

    agents: bytes
    batches: Sequence[bytes]
    """Lists of (member, price, outcome, features, scale, how many)."""


class Sources(NamedTuple):
    """What a version is fitted to."""

    options: Mapping[str, Any]
    latest: int
    """The version whose rows are `saved`; 0 if there is none yet."""
    saved: bytes | None
    file: bytes | None
    answers: Sequence[Answers]


class Fitted(NamedTuple):
    follows: int
    saved: bytes | None
    """The rows of all files, if there was a new one."""
    report: str
    distribution: bytes


def fit(sources: Sources, progress: Callable[[str, float], None]) -> Fitted:
    try:
        return _fit(sources, progress)
    except mechanisms.ProblemError as error:
        raise InvalidInput.at(error.faults) from None
    except Exception as error:
        # An error's message can quote a customer's features, so only its type and place are logged.
        log.error(
            "A fit failed with %s\n%s",
            type(error).__name__,
            "".join(traceback.format_tb(error.__traceback__)),
        )
        raise ApiError("The fit failed unexpectedly; the server's log has the cause.") from None


def _fit(sources: Sources, progress: Callable[[str, float], None]) -> Fitted:
    rows, saved = hosting.load_log(sources.saved) if sources.saved else None, None
    if sources.file or rows is None:
        read = hosting.read_log(
            sources.file or b"", **sources.options, progress=lambda stage, share: progress(stage, share / 2)
        )
        rows = hosting.with_rows(rows, read) if rows else read
        saved = hosting.save_log(rows)
    if sources.answers:
        rows = hosting.with_answers(rows, _answered(sources.answers))
    fitted = hosting.fit_log(rows, lambda stage, share: progress(stage, (1 + share) / 2))
    distribution = msgspec.json.encode(fitted.distribution)
    return Fitted(sources.latest, saved, fitted.report.model_dump_json(), distribution)


def _answered(answers: Iterable[Answers]) -> Iterator[hosting.Answered]:
    for listed, batches in answers:
        agents = json.loads(listed)
        for batch in batches:
            for member, price, outcome, brought, own_scale, times in json.loads(batch):
                if agent := agents.get(member.partition("#")[0]):
                    features = {**(agent[0] or {}), **json.loads(brought or "{}")}
                    yield hosting.Answered(float(price), outcome, times, features, own_scale or agent[1])
