"""Reading a file, in a thread or a worker process. The answer is JSON already, so the API never walks it."""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec

import mechanisms
from app.errors import InvalidInput
from mechanisms.hosting import answers_in

Options = Mapping[str, Any]
Job = Callable[[bytes, Options], dict[str, Any]]


def fit(file: bytes, options: Options) -> dict[str, Any]:
    found = mechanisms.fit_distributions(file, **options)
    return found._asdict() | ({"arrivals": found.arrivals} if found.arrivals else {})


def columns(file: bytes, options: Options) -> dict[str, Any]:
    preview = mechanisms.preview_file(file, **options)
    return {**preview._asdict(), "columns": [column._asdict() for column in preview.columns]}


def customers(file: bytes, options: Options) -> dict[str, Any]:
    return mechanisms.read_customers(file, **options)._asdict()


def answers(file: bytes, options: Options) -> dict[str, Any]:
    found = answers_in(file, **options)
    return {"answers": [{"text": text, "rows": rows, "meaning": meaning} for text, rows, meaning in found]}


def answer(job: Job, file: bytes, options: Options) -> bytes:
    try:
        return msgspec.json.encode(job(file, options))
    except mechanisms.ProblemError as error:
        raise InvalidInput.at(error.faults) from None
