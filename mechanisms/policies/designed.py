"""The policy types that are planned in full ahead of a sale. A learner can stand beside any of them."""

from mechanisms.core.policy import Policy
from mechanisms.policies.adaptive.policy import Adaptive
from mechanisms.policies.bid_prices.policy import BidPrices
from mechanisms.policies.exact.policy import Exact
from mechanisms.policies.exact.rounds_policy import ExactRounds
from mechanisms.policies.greedy.policy import Greedy
from mechanisms.policies.lookahead.policy import Lookahead
from mechanisms.policies.matchings import Matchings
from mechanisms.policies.rounding.policy import Rounding
from mechanisms.policies.schedule.policy import Schedule

DESIGNED_TYPES: dict[str, type[Policy]] = {
    each.type: each
    for each in (Rounding, Exact, Adaptive, Lookahead, Greedy, Matchings, Schedule, ExactRounds, BidPrices)
}
