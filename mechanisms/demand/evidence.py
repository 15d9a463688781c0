"""What the answers in a mechanism's sessions say of its demand, and the problem that includes them."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.distributions.steps import Responses, Samples
from mechanisms.demand.sources import DemandSources
from mechanisms.demand.visitors import Visitor
from mechanisms.errors import ProblemError
from mechanisms.numerics.arrays import Floats, Ints, floats, totals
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
    features: str | None = None
    scale: float | None = None


class AnsweredPrice(Result):
    price: float
    """Over `scale`, where agents have one."""
    offered: int
    accepted: int
    acceptance: float
    """The mean of the chances that the design gave those offers."""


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


class _Answered(NamedTuple):
    """Like offers to like agents."""

    agent: int
    visitor: Visitor
    price: float
    ratio: float
    """The price over the agent's or the visitor's scale."""
    offered: int
    accepted: int


def evidence(problem: DemandSources, ended: Iterable[Ended], first: int, most: int) -> list[Evidence]:
    """Up to `most` segments from the position `first`, in the order of their first agents."""
    answered, (curves, curve_of) = _by_source(problem, ended), problem.curves()
    sources, sign = (
        list(dict.fromkeys(map(problem.source_of, range(len(curve_of))))),
        1 - 2 * (problem.side == "buy"),
    )
    visitors, found = cache(problem.visitor_demand), []

    def curve_for(row: _Answered) -> Curve:
        with suppress(ProblemError):  # its features may be for the model of a revision
            if any(row.visitor):
                return visitors().curve(row.agent, row.visitor)
        return curves[curve_of[row.agent]]

    for source in sources[first : first + most]:
        rows = answered[source]
        offered, accepted = np.array([row[-2:] for row in rows], np.int64).reshape(-1, 2).T
        chances, low, high = (
            floats([_chances(curve_for(row), sign * row.price) for row in rows]).reshape(-1, 3).T
        )
        prices, same = np.unique([row.ratio for row in rows], return_inverse=True)
        sums = (totals(same, each, 0).tolist() for each in (offered, accepted, offered * chances))
        segment = Evidence(
            name=problem.name_of(source),
            offered=int(offered.sum()),
            accepted=int(accepted.sum()),
            expected=float(offered @ chances),
            agrees=bool(_surprise(offered, accepted, low, high) < np.log(len(sources) / FALSE_ALARMS)),
            prices=[
                AnsweredPrice(price=price, offered=made, accepted=taken, acceptance=expected / made)
                for price, made, taken, expected in zip(prices.tolist(), *sums, strict=True)
            ],
        )
        found.append(segment)
    return found


def _chances(curve: Curve, price: float) -> tuple[float, float, float]:
    """The design's, and the range within which its belief would not be surprised."""
    chance = low = high = curve.acceptance(floats([price]))[0]
    if curve.belief:
        (low,), (high,) = curve.belief.at(floats([price])).band()
    return chance, min(low, chance), max(high, chance)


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
    for source, rows in _by_source(problem, ended).items():
        if not isinstance(given := problem.distribution_of(source), Responses | Samples):
            continue
        answered: list[tuple[float, float, float]] = [(each.ratio, *each[-2:]) for each in rows]
        if earlier := given if isinstance(given, Responses) else given.answers:
            answered += zip(earlier.prices, earlier.offered, earlier.accepted, strict=True)
        counts: defaultdict[float, tuple[float, float]] = defaultdict(lambda: (0, 0))
        for price, offered, accepted in answered:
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


def _by_source(problem: DemandSources, ended: Iterable[Ended]) -> defaultdict[str | int, list[_Answered]]:
    """An agent that only a revision named is left out."""
    index_of = {agent.id: index for index, agent in enumerate(problem.agents)}
    found = defaultdict(list)
    for member, price, outcome, times, features, scale in ended:
        if (index := index_of.get(member.partition("#")[0])) is not None and SAID_YES[outcome] is not None:
            level, accepted = scale or problem.agents[index].scale, times * bool(SAID_YES[outcome])
            ratio = float(f"{price / level:.4g}") if level else price
            row = _Answered(index, Visitor(features, scale), price, ratio, times, accepted)
            found[problem.source_of(index)].append(row)
    return found
