"""The best sale to parties, by enumeration. It shares no code with the library.

Agents have discrete values and no count, and every constraint is uniform or has groups.
"""

from functools import cache
from itertools import permutations, product
from math import prod


def offers(agent):
    """(what a sale earns, its chance) at each of the agent's values."""
    pairs = list(zip(agent["distribution"]["values"], agent["distribution"]["probabilities"], strict=True))
    sign, cost = (-1, -agent["worth"]) if "worth" in agent else (1, agent.get("cost", 0))
    return [
        (
            agent["quantity"] * (sign * price - cost),
            sum(p for value, p in pairs if sign * value >= sign * price),
        )
        for price, _ in pairs
        if sign * price > cost
    ]


def fits(problem, chosen, side="constraints"):
    """`chosen` are positions of agents, and may repeat."""
    agents = [problem["agents"][at] for at in chosen]
    return all(
        sum(
            agent["quantity"] if side == "constraints" else 1
            for agent in agents
            if agent["id"] in group.get("members", [agent["id"]])
        )
        <= group["capacity"]
        for constraint in problem.get(side, [])
        for group in constraint.get("groups", [constraint])
    )


def best_value(problem):
    if problem.get("order") == "arrival":
        return _for_visitors(problem)
    menus, in_rounds = [offers(agent) for agent in problem["agents"]], "rounds" in problem
    may_serve = cache(lambda chosen: fits(problem, chosen))

    def rounds_open_to(approached, served):
        first = 1 + max(approached, default=-1) if problem.get("order") == "given" else 0
        left = [at for at in range(first, len(menus)) if at not in approached and may_serve(served | {at})]
        for flags in product((False, True), repeat=len(left)):
            asked = [at for at, flag in zip(left, flags, strict=True) if flag]
            is_held = not problem.get("hold", True) or may_serve(served | set(asked))
            is_allowed = fits(problem, [*approached, *asked], "offer_constraints")
            if asked and (in_rounds or len(asked) == 1) and is_held and is_allowed:
                yield asked

    def after(approached, served, earned, rounds):
        """Those in `earned` accept, in a random order."""
        totals = []
        for queue in permutations(earned):
            sold = served
            for at in queue:
                sold = sold | {at} if may_serve(sold | {at}) else sold
            totals.append(sum(earned[at] for at in sold - served) + value(approached, sold, rounds))
        return sum(totals) / len(totals)

    @cache
    def value(approached, served, rounds):
        best = 0.0
        for asked in rounds_open_to(approached, served) if rounds else ():
            for terms in product(*(menus[at] for at in asked)):
                total = 0.0
                for answers in product((False, True), repeat=len(asked)):
                    rows = list(zip(asked, terms, answers, strict=True))
                    chance = prod(p if yes else 1 - p for _, (_, p), yes in rows)
                    earned = {at: gain for at, (gain, _), yes in rows if yes}
                    total += chance * after(approached | set(asked), served, earned, rounds - 1)
                best = max(best, total)
        return best

    return value(frozenset(), frozenset(), problem.get("rounds", len(menus)))


def _for_visitors(problem):
    """Bellman's equation over what has been sold, solved as a differential equation."""
    from scipy.integrate import solve_ivp

    agents, states, moves = problem["agents"], [()], []
    for sold in states:
        for at, agent in enumerate(agents):
            if fits(problem, more := tuple(sorted((*sold, at)))):
                states += [more] * (more not in states)
                moves.append((states.index(sold), states.index(more), agent["arrivals"], offers(agent)))

    def growth(_, values):
        rates = 0 * values
        for here, there, arrivals, menu in moves:
            rates[here] += arrivals * max(
                [0, *(p * (gain + values[there] - values[here]) for gain, p in menu)]
            )
        return rates

    return solve_ivp(growth, (0, 1), [0.0] * len(states), rtol=1e-9, atol=1e-9).y[0, -1]
