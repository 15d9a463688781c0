"""What a report says where its prices rest on more than the data can tell."""

from collections import Counter

import numpy as np

from mechanisms.core.policy import Policy
from mechanisms.demand.distributions.model import Model
from mechanisms.numerics.arrays import Floats, floats, owners_of
from mechanisms.problems.base import Reduction
from mechanisms.problems.pricing import PricingProblem
from mechanisms.simulation.runs import play_runs, trial_runs
from mechanisms.spreadsheets.reading import counted, listed, quoted, text_of

_NAMED = 5  # distributions, before the rest are only counted
_SLACK = 1e-9  # of a price, for the rounding in a ratio times its scale
_WORK = 1e8  # of simulation, to see which prices are offered: a tenth of a second
_PRICE_EFFECTS = {
    "unknown": "prices hardly varied among like customers in its log, so the log cannot tell what another "
    "price would do. These prices and figures are guesses. Offer some prices by lot before you trust them.",
    "weak": "its log shows no clear effect of the price, so these prices and figures are uncertain.",
}
_UNSCALED = "it was fitted to prices over a scale, but {} no scale, and so the scale 1."
_ANONYMOUS = (
    "The figures and bounds are for visitors whose quotes bring no features or scale. "
    "Quotes that bring them are priced one by one, and can earn more."
)


def model_notes(problem: PricingProblem) -> list[str]:
    notes: list[str] = []
    agents_of: dict[str | int, list[int]] = {}
    for index in range(len(problem.agents)):
        agents_of.setdefault(problem.source_of(index), []).append(index)
    models = {each: model for each in agents_of if isinstance(model := problem.distribution_of(each), Model)}
    for source, model in models.items():
        agents = [problem.agents[index] for index in agents_of[source]]
        unknown = Counter(
            name for agent in agents if agent.features for name in model.unknown_words(agent.features)
        )
        found = [_PRICE_EFFECTS[model.price_effect]] if model.price_effect in _PRICE_EFFECTS else []
        if unknown:
            words = counted(unknown.total(), "word")
            found.append(
                f"{words} under {listed(list(unknown))} never or seldom came in its log, "
                "and are taken as unknown."
            )
        if model.scaled and (unscaled := sum(agent.scale is None for agent in agents)):
            found.append(
                _UNSCALED.format(f"{counted(unscaled, 'agent')} {'has' if unscaled == 1 else 'have'}")
            )
        notes += [f"Distribution {quoted(problem.name_of(source))}: {each}" for each in found]
    return notes[: 3 * _NAMED] + [_ANONYMOUS] * bool(models and problem.order == "arrival")


def beyond_data_notes(problem: PricingProblem, reduction: Reduction, policy: Policy) -> list[str]:
    """One for each distribution whose buyers can be offered prices of which its data shows nothing.

    Below the data, other types take the lowest chance that they have seen, which is no guess; a model's is.
    A model's curve always reaches past its data, so there only the prices that simulated sales offer count.
    """
    curves, menu_of, highest = reduction.curves, reduction.instance.menus.of, policy.highest_prices()
    bottoms, tops = floats([curve.seen or (-np.inf, np.inf) for curve in curves])[menu_of].T
    agent_of = np.repeat(np.arange(len(problem.agents)), [agent.count or 1 for agent in problem.agents])
    sources = [problem.source_of(index) for index in range(len(problem.agents))]
    is_model = np.array([isinstance(problem.distribution_of(each), Model) for each in sources])[agent_of]
    scales = floats([agent.scale or 1 for agent in problem.agents])[agent_of]
    lowest = np.full(len(highest), np.inf)
    if is_model.any():
        least, most = _simulated_ranges(policy, problem.seed)
        lowest[is_model], highest[is_model] = least[is_model], most[is_model]

    def furthest(is_beyond: np.ndarray, prices: Floats) -> dict[str | int, int]:
        members = np.flatnonzero(is_beyond)
        members = members[np.argsort(prices[members] / scales[members], kind="stable")]
        return {sources[agent_of[member]]: member for member in members.tolist()}

    with np.errstate(invalid="ignore"):
        above = furthest(highest > tops + _SLACK * abs(tops), highest)
        below = furthest(lowest < bottoms - _SLACK * abs(bottoms), -lowest)
    notes = []
    for found, prices, is_dearer in (
        (above, highest, problem.side == "sell"),
        (below, lowest, problem.side == "buy"),
    ):
        way, field = ("up", "max") if is_dearer else ("down", "min")
        for source, member in list(found.items())[:_NAMED]:
            low, high = sorted(float(f"{abs(each[member]):.10g}") for each in (bottoms, tops))
            whose = f" for {quoted(policy.instance.ids[member])}" if scales[member] != 1 else ""
            theirs = " at their level" if whose else ""
            notes.append(
                f"Distribution {quoted(problem.name_of(source))}: prices can go {way} to "
                f"{text_of(abs(float(prices[member])))}{whose}, beyond the data, which{theirs} runs from "
                f"{text_of(low)} to {text_of(high)}. Demand there is a guess; "
                f"prices.{field} keeps offers within the data."
            )
        if len(found) > _NAMED:
            notes.append(
                f"Prices can go beyond the data of {len(found) - _NAMED:,} more of the distributions."
            )
    return notes


def _simulated_ranges(policy: Policy, seed: int) -> tuple[Floats, Floats]:
    """The lowest and highest price offered to each member, or to one that shares its prices."""
    instance, first = policy.instance, 0
    is_made = play_runs(policy, trial_runs(instance.crowd, policy.work, _WORK), seed).made > 0
    lowest, highest = np.full(instance.size, np.inf), np.full(instance.size, -np.inf)
    lists = [(instance.menus.start, instance.menus.of)]
    if instance.priors and policy.base is not policy:  # a learner's own offers follow the menus'
        lists.append((instance.priors.start, instance.priors.list_of))
    for start, of in lists:
        made = np.flatnonzero(is_made[first : first + start[-1]])
        for ends, extreme, none in ((lowest, np.minimum, np.inf), (highest, np.maximum, -np.inf)):
            by_list = np.full(len(start), none)
            extreme.at(by_list, owners_of(start)[made], policy.prices[first + made])
            extreme(ends, by_list[of], out=ends)
        first += start[-1]
    return lowest, highest
