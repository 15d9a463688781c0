"""A problem's text, with its capacities as a session has adjusted them."""

import json
from collections.abc import Mapping
from decimal import Decimal

import msgspec

_ENCODER = msgspec.json.Encoder(decimal_format="number")


def with_adjustments(problem: bytes, adjustments: Mapping[str, int]) -> bytes:
    if not any(adjustments.values()):
        return problem
    data = json.loads(problem, parse_float=Decimal)
    for pointer, change in adjustments.items():
        keys, place = [each.replace("~1", "/").replace("~0", "~") for each in pointer.split("/")[1:]], data
        # An option of a transversal constraint has the capacity 1 unless it is listed.
        *path, last = keys if keys[-2] == "capacities" else [*keys, "capacity"]
        for key in path:
            place = place[int(key)] if isinstance(place, list) else place.setdefault(key, {})
        place[last] = int(place.get(last, 1)) + change
    return _ENCODER.encode(data)
