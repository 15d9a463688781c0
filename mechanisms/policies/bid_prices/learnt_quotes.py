"""The price for one visitor in a sale that learns."""

from mechanisms.demand.learning.learner import (
    Learner,
    believed_cost,
    best_entry,
    best_price,
    fill_chances,
    review,
)
from mechanisms.demand.learning.memory import DUE, LEFT, MADE, REVIEWED_AT
from mechanisms.demand.learning.priors import Priors
from mechanisms.demand.learning.traffic import PARTS, TABLES, UNTIL, Traffic, count_visitor, due_by
from mechanisms.demand.menus import Menus
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.policies.bid_prices.quotes import Links, Values, is_worth_asking, stock_cost, tolerance

_LONGEST_PAUSE = 0.05  # of the sale between two reviews, however few offers are made
_NEGLIGIBLE = 1e-3  # a table with less weight is not read


@inline
def traffic_of(learner: Learner) -> Traffic:
    """`traffic_from`, for kernels."""
    flat, tables = learner.memory.traffic, len(learner.memory.traffic) - TABLES
    return Traffic(
        flat[:4],
        flat[4 : 4 + PARTS],
        flat[4 + PARTS : 4 + 2 * PARTS],
        flat[4 + 2 * PARTS : tables],
        flat[tables:],
    )


@kernel
def review_visitors(learner: Learner) -> None:
    """Count who is still to come, and then review."""
    scarcity, memory, counts = learner.scarcity, learner.memory, learner.memory.counts
    memory.left[:] = 0
    counts[LEFT], counts[REVIEWED_AT] = 0.0, memory.traffic[UNTIL]
    for member in range(len(scarcity.reach)):
        arrived = learner.arrived[member]
        planned_for = max(1e-300, arrived[-1] - due_by(arrived, learner.settings.since))
        left = (arrived[-1] - due_by(arrived, counts[REVIEWED_AT])) * scarcity.reach[member] / planned_for
        counts[LEFT] += left
        for link in range(scarcity.link_start[member], scarcity.link_start[member + 1]):
            memory.left[scarcity.pair[link]] += left
    review(learner)


@kernel
def note_visit(learner: Learner, elapsed: float) -> None:
    """Count a visitor who asks, and review the prices if that is due."""
    counts = learner.memory.counts
    count_visitor(traffic_of(learner), learner.arrived[-1], elapsed)
    if (
        counts[MADE] >= counts[DUE]
        or abs(learner.memory.traffic[UNTIL] - counts[REVIEWED_AT]) > _LONGEST_PAUSE
    ):
        review_visitors(learner)


@kernel
def believed_stock_cost(
    learner: Learner, links: Links, values: Values, block_states: Ints, member: int, elapsed: float
) -> tuple[float, float, float]:
    """`stock_cost`, as a mean over the multiples of the traffic; and the share of any change that is left.

    A change fades with the time left, or a quiet spell could keep the stock saved to the end.
    """
    fading = min(1.0, (1 - elapsed) / max(1e-9, 1 - learner.memory.counts[REVIEWED_AT]))
    weights = traffic_of(learner).table_weights
    serving, approaching = stock_cost(links, values.table, block_states, member, elapsed)
    if approaching < 0 or not len(values.by_traffic):
        return serving + values.fixed[member], approaching, fading
    size, stated, total = len(values.by_traffic) // (len(weights) - 1), len(weights) // 2, 0.0
    serving, approaching = serving * weights[stated], approaching * weights[stated]
    for table in range(len(weights)):
        total += weights[table] * (table == stated or weights[table] > _NEGLIGIBLE)
        if table != stated and weights[table] > _NEGLIGIBLE:
            first = (table - (table > stated)) * size
            costs = stock_cost(links, values.by_traffic[first : first + size], block_states, member, elapsed)
            serving, approaching = (
                serving + weights[table] * costs[0],
                approaching + weights[table] * costs[1],
            )
    return serving / total + values.fixed[member], approaching / total, fading


@kernel
def learnt_quote(
    learner: Learner,
    menus: Menus,
    links: Links,
    values: Values,
    block_states: Ints,
    member: int,
    elapsed: float,
) -> tuple[int, float]:
    """Like `quote`, at the cost and the chances that the sale has come to believe."""
    cost, approaching, fading = believed_stock_cost(learner, links, values, block_states, member, elapsed)
    tie = tolerance(links, member)
    if approaching < 0 or (approaching > 0 and not is_worth_asking(menus, member, cost, approaching, tie)):
        return -1, cost
    offer = best_price(learner, menus, member, cost, fading, 0.0)[0]
    if offer < 0:
        offer = best_price(learner, menus, member, cost, fading, tie)[0]
    return offer, believed_cost(learner, member, cost, fading)


@kernel
def learnt_entry(
    learner: Learner, priors: Priors, chances: Floats, member: int, cost: float, fading: float, tie: float
) -> int:
    """The best entry on a visitor's own list, or -1. `chances` is scratch."""
    fill_chances(learner, priors, 0, chances)
    return best_entry(learner, priors, 0, chances, member, cost, fading, tie)[0]
