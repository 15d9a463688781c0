"""The service's errors. Nothing heavy is imported here: workers and the command line raise them too."""

import json
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any, ClassVar


class SetupError(Exception):
    """The service cannot start, for a reason that its operator can mend."""


class ApiError(Exception):
    """A failure that the client sees as an RFC 9457 problem. Instances can cross a process boundary."""

    status = HTTPStatus.INTERNAL_SERVER_ERROR
    code = "internal-error"
    title = "Internal error"
    headers: ClassVar[Mapping[str, str]] = {}

    def __init__(self, detail: str) -> None:
        super().__init__(detail)
        self.detail = detail
        self.faults: list[tuple[str, str]] = []

    def as_problem(self) -> dict[str, Any]:
        problem: dict[str, Any] = {
            "type": f"urn:offerline:{self.code}",
            "title": self.title,
            "status": int(self.status),
            "detail": self.detail,
        }
        if self.faults:
            problem["errors"] = [{"pointer": pointer, "detail": detail} for pointer, detail in self.faults]
        return problem


class MalformedJson(ApiError):
    status, code, title = HTTPStatus.BAD_REQUEST, "malformed-json", "Malformed JSON"


class Unauthorized(ApiError):
    status, code, title = HTTPStatus.UNAUTHORIZED, "unauthorized", "API key needed"
    headers: ClassVar = {"WWW-Authenticate": "Bearer"}


class Forbidden(ApiError):
    status, code, title = HTTPStatus.FORBIDDEN, "forbidden", "Forbidden"


class NotFound(ApiError):
    status, code, title = HTTPStatus.NOT_FOUND, "not-found", "Not found"


class BodyStalled(ApiError):
    status, code, title = HTTPStatus.REQUEST_TIMEOUT, "body-stalled", "The body stopped arriving"
    headers: ClassVar = {"Connection": "close"}


class Conflict(ApiError):
    status, code, title = HTTPStatus.CONFLICT, "conflict", "Conflict"

    @classmethod
    def because(cls, cause: Exception) -> "Conflict":
        """From one of the library's messages, which are not sentences."""
        return cls(f"Nothing was changed: {cause}.")


class OfferClosed(Conflict):
    code, title = "offer-closed", "The offer is closed"


class Stale(ApiError):
    status, code, title = HTTPStatus.PRECONDITION_FAILED, "stale", "The problem has changed"


class TooLarge(ApiError):
    status, code, title = HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "too-large", "Body too large"


class WrongMediaType(ApiError):
    status, code, title = HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "wrong-media-type", "Unsupported media type"


class QueueFull(ApiError):
    status, code, title = HTTPStatus.TOO_MANY_REQUESTS, "queue-full", "Too much work is waiting"
    headers: ClassVar = {"Retry-After": "5"}


class InvalidInput(ApiError):
    status, code, title = HTTPStatus.UNPROCESSABLE_ENTITY, "invalid-input", "Invalid input"

    @classmethod
    def at(cls, faults: Iterable[tuple[str, str]]) -> "InvalidInput":
        """The error for one or more (JSON pointer, cause) pairs."""
        listed = [(pointer, detail) for pointer, detail in faults]
        pointer, detail = listed[0]
        others = f" (and {len(listed) - 1} more)" if len(listed) > 1 else ""
        error = cls(f"{pointer}: {detail}{others}" if pointer else f"{detail}{others}")
        error.faults = listed
        return error


class SolverFailed(ApiError):
    code, title = "solver-failed", "The solver failed"


class WorkerLost(ApiError):
    code, title = "worker-lost", "The worker process ended"


class Unavailable(ApiError):
    status, code, title = HTTPStatus.SERVICE_UNAVAILABLE, "unavailable", "Service unavailable"
    headers: ClassVar = {"Retry-After": "1"}


def encodable(value: object) -> object:
    """An error can quote a lone surrogate from the problem, which UTF-8 cannot carry."""
    return json.loads(json.dumps(value, ensure_ascii=False).encode(errors="replace"))
