"""How bodies name a member. Workers write bodies too, so nothing of the web is imported here."""

from typing import Any

from mechanisms import MemberStatistics, RelaxedOffer


def member_key(kind: str) -> str:
    """What bodies call a member in a problem of this kind."""
    return "agent" if kind == "pricing" else "element"


def member_body(kind: str, item: RelaxedOffer | MemberStatistics) -> dict[str, Any]:
    """The library's own fields, and the member under the name that sessions use."""
    return {member_key(kind): item.member, **item.model_dump()}
