"""What the answers in a mechanism's sessions say of its demand, and the problem that includes them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mechanisms.demand.distributions.steps import Responses, Samples
from mechanisms.demand.sources import DemandSources
from mechanisms.numerics.arrays import Floats, Ints, floats
from mechanisms.outcomes import SAID_YES, Ending
from mechanisms.results import Result

FALSE_ALARMS = 0.05  # the most often that right demand is ever said to disagree, over all segments
_SHIFTS = floats([0.05, 0.15, 0.4, 1, 2.5, 6])  # of the log odds: the gaps that are looked for


class Ended(NamedTuple):
    """So many offers to this member, at this price, ended in this way."""

    member: str
    price: float
    outcome: Ending
    times: int


class AnsweredPrice(Result):
    price: float
    offered: int
    accepted: int
    acceptance: float
    """The chance that the design gave it."""


class Evidence(Result):
    """The agents that share a distribution."""

    name: str
    offered: int
    """Withdrawn and open offers are left out."""
    accepted: int
    expected: float
    """Acceptances, by the design's demand."""
    agrees: bool
    """False when chance cannot explain the gap."""
    prices: list[AnsweredPrice]


def evidence(problem: DemandSources, ended: Iterable[Ended], first: int, most: int) -> list[Evidence]:
    """Up to `most` segments from the position `first`, in the order of their first agents."""
    counts, (curves, curve_of) = _by_source(problem, ended), problem.curves()
    curve = {problem.source_of(index): curves[at] for index, at in enumerate(curve_of)}
    found = []
    for source in list(curve)[first : first + most]:
        prices = floats(sorted(counts[source]))
        offered, accepted = np.array([counts[source][price] for price in prices], np.int64).reshape(-1, 2).T
        signed = -prices if problem.side == "buy" else prices
        chances = low = high = curve[source].acceptance(signed)
        if belief := curve[source].belief:  # a gap within the doubt that the design admits to is no surprise
            low, high = (np.append(each, 0)[belief.prices.searchsorted(signed)] for each in belief.band())
        surprise = _surprise(offered, accepted, np.minimum(low, chances), np.maximum(high, chances))
        rows = zip(prices.tolist(), offered.tolist(), accepted.tolist(), chances.tolist(), strict=True)
        segment = Evidence(
            name=problem.name_of(source),
            offered=int(offered.sum()),
            accepted=int(accepted.sum()),
            expected=float(offered @ chances),
            agrees=bool(surprise < np.log(len(curve) / FALSE_ALARMS)),
            prices=[AnsweredPrice(**dict(zip(AnsweredPrice.model_fields, row, strict=True))) for row in rows],
        )
        found.append(segment)
    return found


def _surprise(offered: Ints, accepted: Ints, low: Floats, high: Floats) -> float:
    """The log of a mean of likelihood ratios, against shifted odds.

    If the chances lie between `low` and `high` it is a supermartingale, however each price was chosen. By
    Ville's inequality it then ever passes 1/α with a chance of α at most, however often it is looked at.
    """
    from scipy.special import logsumexp

    if (accepted[high <= 0] > 0).any() or (accepted < offered)[low >= 1].any():
        return np.inf
    ratios = [
        shifts * accepted.sum() - np.log1p(np.outer(np.expm1(shifts), chances)) @ offered
        for shifts, chances in ((_SHIFTS, high), (-_SHIFTS, low))
    ]
    return float(logsumexp(ratios) - np.log(2 * len(_SHIFTS)))


def add_answers(data: dict[str, Any], problem: DemandSources, ended: Iterable[Ended]) -> None:
    """To the evidence in `data`, from which `problem` was read. Other types of distribution stay."""
    for source, counts in _by_source(problem, ended).items():
        if not isinstance(given := problem.distribution_of(source), Responses | Samples):
            continue
        if earlier := given if isinstance(given, Responses) else given.answers:
            for price, offered, accepted in zip(
                earlier.prices, earlier.offered, earlier.accepted, strict=True
            ):
                counts[price] = counts[price][0] + offered, counts[price][1] + accepted
        prices = sorted(counts)
        answers = {
            "prices": prices,
            **{
                name: [counts[each][at] for each in prices] for at, name in enumerate(("offered", "accepted"))
            },
        }
        target = (
            data["distributions"][source]
            if isinstance(source, str)
            else data["agents"][source]["distribution"]
        )
        target.update(answers if isinstance(given, Responses) else {"answers": answers})


def _by_source(
    problem: DemandSources, ended: Iterable[Ended]
) -> defaultdict[str | int, defaultdict[float, tuple[float, float]]]:
    """How often each price was offered and accepted. An agent that only a revision named is left out."""
    sources = {agent.id: problem.source_of(index) for index, agent in enumerate(problem.agents)}
    counts: defaultdict[str | int, defaultdict[float, tuple[float, float]]] = defaultdict(
        lambda: defaultdict(lambda: (0, 0))
    )
    for member, price, outcome, times in ended:
        if (source := sources.get(member.partition("#")[0])) is not None and SAID_YES[outcome] is not None:
            offered, accepted = counts[source][price]
            counts[source][price] = offered + times, accepted + times * bool(SAID_YES[outcome])
    return counts
