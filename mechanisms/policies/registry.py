"""The policy types that a saved mechanism can name."""

from mechanisms.policies.base import Policy
from mechanisms.policies.diagram import Diagram
from mechanisms.policies.greedy import Greedy
from mechanisms.policies.lookahead import Lookahead
from mechanisms.policies.matchings import Matchings
from mechanisms.policies.ordered import Ordered
from mechanisms.policies.rounding import Rounding

TYPES: dict[str, type[Policy]] = {
    each.type: each for each in (Rounding, Diagram, Ordered, Lookahead, Greedy, Matchings)
}
