"""The best policies and the best auction, by enumeration. It shares no code with the library."""

from functools import cache
from itertools import pairwise, product
from math import prod

from tests.reference import literal


def allowed_sets(problem, side):
    """A test of one side's constraints that remembers its answers."""
    return cache(lambda chosen: all(literal.independent(each, chosen) for each in problem.get(side, [])))


def best_value(problem):
    """The best adaptive policy's value, over every allowed price and, unless it is given, every order."""
    members, given = list(literal.agents(problem)), problem.get("order") == "given"
    offers = {member: literal.offers(problem, member) for member in members}
    may_serve, may_approach = allowed_sets(problem, "constraints"), allowed_sets(problem, "offer_constraints")

    @cache
    def value(approached, served):
        first = 1 + max(map(members.index, approached), default=-1) if given else 0
        best = 0.0
        for member in members[first:]:
            asked, sold = approached | {member}, served | {member}
            if member not in approached and may_approach(asked) and may_serve(sold):
                yes, no = value(asked, sold), value(asked, served)
                best = max([best, *(no + p * (margin + yes - no) for _, margin, p in offers[member])])
        return best

    return value(frozenset(), frozenset())


def value_at_one_price(problem, price, order):
    """Offer the price in this order, to everyone who may be offered it, can accept it and earns something."""
    may_serve, may_approach = allowed_sets(problem, "constraints"), allowed_sets(problem, "offer_constraints")
    queue = [
        (member, margin, chance)
        for member in order
        for each, margin, chance in literal.offers(problem, member)
        if each == price and margin > 0 and chance > 0
    ]

    def value(at, approached, served):
        if at == len(queue):
            return 0.0
        member, margin, chance = queue[at]
        asked, sold = approached | {member}, served | {member}
        if not (may_approach(asked) and may_serve(sold)):
            return value(at + 1, approached, served)
        return chance * (margin + value(at + 1, asked, sold)) + (1 - chance) * value(at + 1, asked, served)

    return value(0, frozenset(), frozenset())


def _virtual_values(problem, member):
    """(probability, ironed virtual value): the slopes of the best lottery over two prices."""
    points = [(0.0, 0.0), (1.0, 0.0), *((p, p * margin) for _, margin, p in literal.offers(problem, member))]

    def ironed(chance):
        mixes = (r + (s - r) * (chance - p) / (q - p) for p, r in points for q, s in points if p < chance < q)
        return max([*mixes, *(r for p, r in points if p == chance)])

    chances = sorted({chance for chance, _ in points})
    return [(q - p, (ironed(q) - ironed(p)) / (q - p)) for p, q in pairwise(chances) if q - p > 1e-9]


def auction_revenue(problem):
    """Myerson's: the expected best allowed set of virtual values, over every profile."""
    members = list(literal.agents(problem))
    sets = list(filter(allowed_sets(problem, "constraints"), literal.subsets(members)))
    total = 0.0
    for profile in product(*(_virtual_values(problem, member) for member in members)):
        worth = {member: value for member, (_, value) in zip(members, profile, strict=True)}
        total += prod(mass for mass, _ in profile) * max(sum(map(worth.get, each)) for each in sets)
    return total
