"""The errors that the library raises on purpose."""

from typing import NamedTuple


class MechanismError(Exception):
    """The base of every error below."""


class Fault(NamedTuple):
    """One thing wrong with an input: where, as a JSON pointer, and why."""

    pointer: str
    detail: str


class ProblemError(MechanismError, ValueError):
    """The input is wrong, or past a limit."""

    def __init__(self, faults: list[Fault]) -> None:
        super().__init__(faults)
        self.faults = faults

    @classmethod
    def at(cls, pointer: str, detail: str) -> "ProblemError":
        return cls([Fault(pointer, detail)])

    def __str__(self) -> str:
        return "; ".join(f"{pointer}: {detail}" if pointer else detail for pointer, detail in self.faults)


class SolverError(MechanismError):
    """The relaxation was not solved to a checked optimum, so there is no mechanism."""


class DocumentError(MechanismError, ValueError):
    """A saved mechanism or session is damaged, or comes from a newer release."""


class SessionError(MechanismError):
    """The session cannot take this step."""


class StepRefused(SessionError):
    """The rules forbid a command, which has therefore changed nothing."""


class OfferClosed(StepRefused):
    """An acceptance came after its offer had expired or was withdrawn."""


def pointer_order(pointer: str) -> list[tuple[int, str]]:
    """A key that sorts pointers with their numbers in order."""
    return [(len(part), part) for part in pointer.split("/")]


def pointer_to(base: str, *keys: str | int) -> str:
    """Extend a JSON pointer (RFC 6901)."""
    return base + "".join("/" + str(key).replace("~", "~0").replace("/", "~1") for key in keys)
