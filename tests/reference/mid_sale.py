"""The best value of a sale in rounds, or from the middle of any sale, by enumeration."""

from functools import cache
from itertools import permutations, product
from math import prod

from tests.reference import literal, optimum, probed


def best_rest(problem, ended=(), served=(), offers=(), rounds_used=0):
    """`offers` are the open (member, price) pairs. A problem without rounds makes one offer at a time."""
    is_priced = "agents" in problem
    objective = (lambda sold: 0.0) if is_priced else probed.set_function(problem)
    pricing = problem if is_priced else probed.as_pricing(problem)
    members, hold = list(literal.agents(pricing)), problem.get("hold", True)
    may_serve, may_approach = (
        optimum.allowed_sets(pricing, side) for side in ("constraints", "offer_constraints")
    )

    def terms(member, price):
        if not is_priced:
            return 0.0, probed.elements(problem)[member]["probability"]
        agent = literal.agents(problem)[member]
        masses = zip(agent["distribution"]["values"], agent["distribution"]["probabilities"], strict=True)
        return float(price) - agent.get("cost", 0), sum(mass for value, mass in masses if value >= price)

    def menu(member):
        if not is_priced:
            return [terms(member, None)]
        return [(margin, chance) for _, margin, chance in literal.offers(problem, member) if margin > 0]

    def play(this_round, asked, sold, left):
        """`this_round` maps each member to its (margin, chance)."""
        total = 0.0
        for accepting in literal.subsets(this_round):
            mass = prod(
                chance if each in accepting else 1 - chance for each, (_, chance) in this_round.items()
            )
            orders = [accepting] if hold else list(permutations(accepting))
            for order in orders:
                now = sold
                for member in order:
                    now = now | {member} if may_serve(now | {member}) else now
                gain = sum(this_round[each][0] for each in now - sold) + objective(now) - objective(sold)
                total += mass * (gain + value(asked | set(this_round), now, left)) / len(orders)
        return total

    @cache
    def value(asked, sold, left):
        first = 1 + max(map(members.index, asked), default=-1) if problem.get("order") == "given" else 0
        free = [each for each in members[first:] if each not in asked and may_serve(sold | {each})]
        waves = (
            [frozenset([each]) for each in free]
            if left is None
            else literal.subsets(free)[1:]
            if left
            else []
        )
        return max(
            [0.0]
            + [
                play(dict(zip(this_round, prices, strict=True)), asked, sold, left and left - 1)
                for this_round in waves
                if may_approach(asked | this_round) and (not hold or may_serve(sold | this_round))
                for prices in product(*map(menu, this_round))
            ]
        )

    left = problem.get("rounds") and max(0, problem["rounds"] - rounds_used)
    asked = frozenset(each for each in ended if each in members)
    return play({member: terms(member, price) for member, price in offers}, asked, frozenset(served), left)
