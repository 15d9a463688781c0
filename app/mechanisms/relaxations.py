"""Relaxations, written out once so that a page costs only its own items."""

from typing import Any, NamedTuple

import msgspec

from app.mechanisms.cache import BoundedCache
from app.mechanisms.store import MechanismStore
from app.payloads.members import member_body
from app.web.pages import PageRequest

_OBJECT_BYTES = 48  # what Python adds to each item


class _Written(NamedTuple):
    value: float
    offers: list[bytes]
    capacities: bytes


class Relaxations:
    def __init__(self, store: MechanismStore) -> None:
        self._store = store
        self._written = BoundedCache(self._write, entries=8, size=64 * 2**20)

    def page(self, mechanism_id: str, page: PageRequest) -> dict[str, Any]:
        self._store.ready(mechanism_id)  # the cache can outlive the mechanism
        value, offers, capacities = self._written(mechanism_id)
        following = map(msgspec.Raw, offers[page.position : page.position + page.lookahead])
        listed = page.of(enumerate(following, start=page.position + 1))
        return {**listed, "value": value, "capacities": msgspec.Raw(capacities)}

    def _write(self, mechanism_id: str) -> tuple[_Written, int]:
        mechanism = self._store.load(mechanism_id)
        kind, relaxation = mechanism.report.kind, mechanism.relaxation
        offers = [msgspec.json.encode(member_body(kind, offer)) for offer in relaxation.offers()]
        capacities = msgspec.json.encode([capacity.model_dump() for capacity in relaxation.capacities])
        size = len(capacities) + sum(len(offer) + _OBJECT_BYTES for offer in offers)
        return _Written(relaxation.value, offers, capacities), size
