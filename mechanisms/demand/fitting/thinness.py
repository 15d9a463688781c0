"""Warnings where the rows are too few for the price that they suggest.

The best price here is the one that earns most from a single buyer, at no cost.
"""

import numpy as np

from mechanisms.demand.counts import FEW_ROWS, HANDFUL
from mechanisms.demand.distributions.mirror import Side
from mechanisms.demand.distributions.steps import Responses, Samples
from mechanisms.demand.sources import DemandSources
from mechanisms.numerics.arrays import Floats
from mechanisms.spreadsheets.reading import counted, quoted, text_of

_MOST_NOTES = 10  # so that a report on thousands of distributions stays short and quick
_NO_DATA = "there is no data yet, so the forecast is only a vague guess."
_CLEAR_TREND = 1.64  # a flat curve passes it one time in twenty


def warnings_about_values(values: Floats, counts: Floats, side: Side) -> list[str]:
    at_least = counts[::-1].cumsum()[::-1]
    best, rows = int(np.argmax(values * at_least)), round(at_least[0])
    cautions = _too_few(rows)
    if not values[counts > 0].any():
        return [*cautions, "every value is 0. Check the column."]
    if side == "sell" and round(at_least[best]) < HANDFUL:
        cautions.append(
            f"{_best(values[best])} rests on only {round(at_least[best])} of {counted(rows, 'row')}: "
            "those at or above it. Check them for outliers, or cap prices with prices.max."
        )
    return cautions


def warnings_about_responses(prices: Floats, offered: Floats, accepted: Floats, side: Side) -> list[str]:
    prices, offered, accepted = (each[offered > 0] for each in (prices, offered, accepted))
    cautions, refused = _too_few(round(offered.sum())), offered > accepted
    if not accepted.any():
        return [*cautions, "no offer was accepted, so no price is expected to earn anything."]
    if refused.any() and not prices[refused].any():
        return [
            *cautions,
            "every refusal is at price 0, so the column seems to hold what was paid. "
            "Use the price that was offered.",
        ]
    if _trend(offered, accepted) * (1 if side == "sell" else -1) > _CLEAR_TREND:
        way, other = ("rises", "buy") if side == "sell" else ("falls", "sell")
        return [
            *cautions,
            f"acceptance {way} with price, so the fit will be flat. "
            f"If you {other} at these prices, set side to {other}.",
        ]
    if side == "buy":
        return cautions
    chances = Responses(prices=prices.tolist(), offered=offered.tolist(), accepted=accepted.tolist()).steps()[
        1
    ]
    best = int(np.argmax(prices * chances))
    pooled = chances == chances[best]  # the prices that the regression gave one common chance
    if (sales := round(accepted[pooled].sum())) < HANDFUL:
        cautions.append(
            f"{_best(prices[best])} rests on only {counted(sales, 'accepted offer')} "
            f"in {counted(round(offered[pooled].sum()), 'row')}. Try it on more buyers."
        )
    if best == len(prices) - 1:
        cautions.append(f"{_best(prices[best])} is the highest ever offered, so a higher one may earn more.")
    return cautions


def _trend(offered: Floats, accepted: Floats) -> float:
    """Cochran and Armitage's score, on the prices' ranks."""
    ranks, rate = offered.cumsum() - offered / 2 - offered.sum() / 2, accepted.sum() / offered.sum()
    return (
        float(accepted @ ranks / np.sqrt(rate * (1 - rate) * (offered @ ranks**2) + 1e-300))
        if rate < 1
        else 0.0
    )


def thin_data_notes(problem: DemandSources) -> list[str]:
    """For a report: the same warnings, about the distributions that a problem learns."""
    notes: list[str] = []
    for source in dict.fromkeys(map(problem.source_of, range(len(problem.agents)))):
        if len(notes) >= _MOST_NOTES:
            return [*notes, "The other distributions were not checked for thin data."]
        given, cautions = problem.distribution_of(source), []
        if isinstance(given, Responses):
            cautions = (
                warnings_about_responses(*given.by_price(), problem.side)
                if any(given.offered)
                else [_NO_DATA]
            )
        elif isinstance(given, Samples) and not given.answers:
            values, at_least = given.steps()
            cautions = warnings_about_values(
                values, -np.diff(at_least, append=0) * given.rows(), problem.side
            )
        notes += [f"Distribution {quoted(problem.name_of(source))}: {caution}" for caution in cautions]
    return notes


def _too_few(rows: int) -> list[str]:
    return [f"only {counted(rows, 'row')}; under {FEW_ROWS} is too thin to trust."] if rows < FEW_ROWS else []


def _best(price: float) -> str:
    return f"the best price, {text_of(float(price))},"
