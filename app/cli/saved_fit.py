"""What `offerline fit` printed, read back for `offerline draft`."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mechanisms import Fit

_HEAD_BYTES = 256  # enough to pass a byte-order mark and some blank lines, in any encoding


def is_saved_fit(path: str) -> bool:
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    return head.decode(json.detect_encoding(head), "replace").lstrip("\ufeff \t\r\n").startswith("{")


def saved_fit(path: str) -> Fit:
    """The distributions themselves are checked with the problem that they go into."""
    from app.cli.source import Source
    from mechanisms import Fit

    source = Source(path)
    data = source.data if isinstance(source.data, dict) else {}
    distributions, arrivals = data.get("distributions"), data.get("arrivals", {})
    if not (
        isinstance(distributions, dict)
        and distributions
        and all(isinstance(each, dict) for each in distributions.values())
    ):
        raise source.error([("/distributions", "must hold distributions by name, as `offerline fit` prints")])
    if not isinstance(arrivals, dict) or not all(
        name in distributions and isinstance(number, int | float) for name, number in arrivals.items()
    ):
        raise source.error([("/arrivals", "must hold a number for each distribution's name")])
    return Fit(distributions, [], arrivals)
