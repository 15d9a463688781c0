"""The work that a worker process does. Documents go in and out as bytes, so the API never parses them."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import msgspec

import mechanisms
from app.errors import Conflict, InvalidInput, SolverFailed
from app.payloads.decoding import decode_json
from app.payloads.members import member_body
from app.payloads.references import Agents, Copies, agents_of, places_in, put_models
from app.runtime.garbage import without_full_collections
from mechanisms import hosting
from mechanisms.hosting import commands, read_problem, segments_of


class Design(NamedTuple):
    kind: str
    name: str | None
    report: str
    policy: bytes
    agents: Agents


def design(
    body: bytes, progress: Callable[[str, float], None] | None = None, copies: Copies | None = None
) -> Design:
    if progress:
        progress("reading the problem", 0.0)
    with _as_api_errors(), without_full_collections():
        problem, agents = _read(body, copies or {})  # first, so that the decoded JSON is freed
        mechanism = mechanisms.design(problem, progress=progress)
        hosting.load_kernels(hosting.plan_of(mechanism))  # so that no API process has to compile for it
    report = mechanism.report
    return Design(report.kind, report.name, report.model_dump_json(), mechanism.to_json().encode(), agents)


def _read(body: bytes, copies: Copies) -> tuple[mechanisms.Problem, Agents]:
    places = put_models(data := decode_json(body), copies)
    return (problem := read_problem(data)), agents_of(problem, places)


def _read_pricing(body: bytes, copies: Copies) -> mechanisms.PricingProblem:
    put_models(data := decode_json(body), copies)
    return mechanisms.PricingProblem.model_validate(data)


class Planned(NamedTuple):
    """A `Replanned` whose plan is the bytes to store."""

    plan: bytes
    outcomes: Mapping[int, hosting.Ending]
    tallies: dict[str, Any] | None
    figures: mechanisms.Revision | None
    agents: Agents


class StoredPlan(NamedTuple):
    content: bytes
    is_own: bool
    """Whether it is the session's own plan, and not its mechanism."""

    def read(self) -> hosting.Plan:
        if self.is_own:
            return hosting.Plan.from_document(json.loads(self.content), {})
        return hosting.plan_of(mechanisms.Mechanism.from_json(self.content))


def shorten(policy: bytes, record: hosting.SaleRecord) -> bytes:
    with _as_api_errors(), without_full_collections():
        return _to_store(hosting.plan_for_time(StoredPlan(policy, False).read(), record))


def change(
    former: StoredPlan, situation: hosting.Situation, command: commands.Correct | commands.Adjust
) -> Planned:
    with _as_api_errors(), without_full_collections():
        plan, *rest = hosting.plan_change(former.read(), situation, command)
        return Planned._make([_to_store(plan), *rest, {}])


def revise(
    body: bytes,
    former: StoredPlan | None,
    situation: hosting.Situation,
    command: commands.Revise,
    copies: Copies,
) -> Planned:
    with _as_api_errors(), without_full_collections():
        problem, agents = _read(body, copies)
        plan, *rest = hosting.plan_revision(problem, situation, command, lambda: former and former.read())
        return Planned._make([_to_store(plan), *rest, agents])


def outlook(former: StoredPlan, situation: hosting.Situation) -> bytes:
    with _as_api_errors(), without_full_collections():
        return hosting.outlook(former.read(), situation).model_dump_json().encode()


def _to_store(plan: hosting.Plan) -> bytes:
    hosting.load_kernels(plan)  # so that no API process has to compile for it
    return msgspec.json.encode(plan.document)


def simulate(policy: bytes, runs: int | None, seed: int) -> bytes:
    with _as_api_errors(), without_full_collections():
        mechanism = mechanisms.Mechanism.from_json(policy)
        simulation = mechanism.simulate(runs, seed)
        members = [member_body(mechanism.report.kind, member) for member in simulation.members]
    return msgspec.json.encode({**simulation.model_dump(exclude={"members"}), "members": members})


def list_segments(
    problem: bytes, policy: bytes, copies: Copies, first: int, most: int
) -> list[dict[str, Any]]:
    with _as_api_errors(), without_full_collections():
        pricing = _read_pricing(problem, copies)
        found = segments_of(pricing, mechanisms.Mechanism.from_json(policy), first, most)
    return [segment.model_dump() for segment in found]


def list_evidence(
    problem: bytes, copies: Copies, ended: Sequence[hosting.Ended], first: int, most: int
) -> list[dict[str, Any]]:
    with _as_api_errors(), without_full_collections():
        pricing = _read_pricing(problem, copies)
        return [each.model_dump() for each in hosting.evidence(pricing, ended, first, most)]


def add_answers(problem: bytes, copies: Copies, ended: Sequence[hosting.Ended]) -> bytes:
    with _as_api_errors(), without_full_collections():
        places = places_in(data := decode_json(problem), copies)
        hosting.add_answers(data, _read_pricing(problem, copies), ended)
        for place in places:  # a stored demand takes in answers through its versions
            place.holder[place.key] = {"type": "stored", "id": place.version[0]}
        return json.dumps(data, separators=(",", ":")).encode()


def list_price_paths(policy: bytes, first: int, most: int) -> list[dict[str, Any]]:
    return [
        each.model_dump()
        for each in hosting.price_paths_of(mechanisms.Mechanism.from_json(policy), first, most)
    ]


def list_unit_gains(policy: bytes) -> list[dict[str, Any]]:
    with _as_api_errors(), without_full_collections():
        return [each.model_dump() for each in mechanisms.Mechanism.from_json(policy).unit_gains()]


@contextmanager
def _as_api_errors() -> Iterator[None]:
    try:
        yield
    except mechanisms.ProblemError as error:
        raise InvalidInput.at(error.faults) from None
    except mechanisms.SessionError as error:
        raise Conflict.because(error) from None
    except mechanisms.SolverError as error:
        raise SolverFailed(str(error)) from None
