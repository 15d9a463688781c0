"""The stored demands that a problem names, and putting their models in place for the library."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import msgspec
from pydantic import TypeAdapter, ValidationError

from app.errors import InvalidInput
from mechanisms import faults_of
from mechanisms.hosting import MEMBERS, Distribution, PricingProblem, Stored, pointer_to

MOST_REFERENCES = 1000  # distinct ones in a problem; each is a query and a stored copy
_REACH = 4096  # bytes on either side of its type in which a reference must lie, spacing included
_ESCAPED_LETTER = re.compile(rb"\\u00([67][0-9a-fA-F])")
_DISTRIBUTION: TypeAdapter[Distribution] = TypeAdapter(Distribution)

Version = tuple[str, int]
"""A demand's id, and the number of one of its versions."""
Copies = Mapping[Version, bytes]
"""The distribution of each, as JSON. For a demand that is named, they include its latest."""
Agents = Mapping[Version, bytes]
"""For each, as JSON: the features and scale of the agents who have it, by their id."""


class Place(NamedTuple):
    """`holder[key]` names `version`."""

    holder: dict[str, Any]
    key: str
    source: str | int
    version: Version


def references_in(problem: bytes) -> set[Stored]:
    """All that the problem names, and perhaps lookalikes among its other objects.

    A reference is a small, flat object, so the API process finds it without parsing a large body.
    """
    if b"stored" not in problem and b"\\u00" not in problem:  # far quicker than a pattern
        return set()
    problem = _ESCAPED_LETTER.sub(lambda escape: bytes([int(escape[1], 16)]), problem)
    texts, found = set[bytes](), set[Stored]()
    for match in islice(re.finditer(b'"stored"', problem), 4 * MEMBERS):
        at = match.start()
        start, end = problem.rfind(b"{", max(0, at - _REACH), at), problem.find(b"}", at, at + _REACH)
        if min(start, end) < 0 or (text := problem[start : end + 1]) in texts:
            continue
        with suppress(ValueError, RecursionError):  # `put_models` names the fault, if it is a reference
            found.add(Stored.model_validate(json.loads(text)))
            if len(texts) < MOST_REFERENCES:
                texts.add(text)
        if len(found) > MOST_REFERENCES:
            detail = f"a problem can name at most {MOST_REFERENCES:,} stored demands"
            raise InvalidInput.at([("/distributions", detail)])
    return found


def places_in(data: Any, copies: Copies) -> list[Place]:
    """Where a decoded problem names a stored demand. Without a version it means the latest of the copies."""
    latest, places = dict(sorted(copies)), []
    for holder, key, source in _distributions(data):
        if not (isinstance(reference := holder[key], dict) and reference.get("type") == "stored"):
            continue
        keys = ("distributions", source) if isinstance(source, str) else ("agents", source, key)
        try:
            named = Stored.model_validate(reference)
        except ValidationError as error:
            faults = [(pointer_to("", *keys) + at, cause) for at, cause in faults_of(error, reference)]
            raise InvalidInput.at(faults) from None
        if (version := (named.id, named.version or latest.get(named.id, 0))) not in copies:
            field, detail = (
                ("version", f"this demand has no version {named.version}")
                if named.id in latest
                else ("id", f"there is no demand {named.id!r}, or it is not ready")
            )
            raise InvalidInput.at([(pointer_to("", *keys, field), detail)])
        places.append(Place(holder, key, source, version))
    return places


def put_models(data: Any, copies: Copies) -> list[Place]:
    """Replace each reference by its model. That is read once, however many agents name it."""
    places = places_in(data, copies)
    models = {
        version: _DISTRIBUTION.validate_python(json.loads(copies[version]))
        for version in {place.version for place in places}
    }
    for place in places:
        place.holder[place.key] = models[place.version]
    return places


def agents_of(problem: object, places: Sequence[Place]) -> Agents:
    """What a later version needs to know of the problem, to make rows of its answers."""
    if not (places and isinstance(problem, PricingProblem)):
        return {}
    version_of = {place.source: place.version for place in places}
    found: dict[Version, dict[str, Any]] = {place.version: {} for place in places}
    for index, agent in enumerate(problem.agents):
        if version := version_of.get(problem.source_of(index)):
            found[version][agent.id] = agent.features, agent.scale
    return {version: msgspec.json.encode(agents) for version, agents in found.items()}


def _distributions(data: Any) -> Iterator[tuple[dict[str, Any], str, str | int]]:
    """The data is not validated yet, so it can have any shape."""
    if not isinstance(data, dict):
        return
    if isinstance(named := data.get("distributions"), dict):
        yield from ((named, name, name) for name in named)
    if isinstance(agents := data.get("agents"), list):
        for index, agent in enumerate(agents):
            if isinstance(agent, dict) and "distribution" in agent:
                yield agent, "distribution", index
