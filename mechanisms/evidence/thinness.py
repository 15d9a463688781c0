"""Warnings where the rows are too few for the price that they suggest.

The best price here is the one that earns most from a single buyer, at no cost.
"""

import numpy as np

from mechanisms.distributions.steps import Responses, Samples
from mechanisms.numerics.arrays import Floats, Ints, ints
from mechanisms.problems.pricing import PricingProblem
from mechanisms.spreadsheets.reading import counted, quoted, text_of

_MOST_NOTES = 10
_NO_DATA = "there is no data yet, so the forecast is only a vague guess."
FEW_ROWS = 30
HANDFUL = 10  # a count below this has a standard error of over 30% of itself


def warnings_about_values(values: Floats, counts: Ints) -> list[str]:
    at_least = counts[::-1].cumsum()[::-1]
    best, rows = int(np.argmax(values * at_least)), int(at_least[0])
    cautions = _too_few(rows)
    if at_least[best] < HANDFUL:
        cautions.append(
            f"{_best(values[best])} rests on only {at_least[best]} of {counted(rows, 'row')}: "
            "those at or above it. Check them for outliers, or cap prices with prices.max."
        )
    return cautions


def warnings_about_responses(prices: Floats, offered: Ints, accepted: Ints) -> list[str]:
    cautions = _too_few(int(offered.sum()))
    if not accepted.any():
        return [*cautions, "no offer was accepted, so no price is expected to earn anything."]
    fitted = Responses(prices=prices.tolist(), offered=offered.tolist(), accepted=accepted.tolist())
    chances = fitted.steps()[1]
    best = int(np.argmax(prices * chances))
    pooled = chances == chances[best]  # the prices that the regression gave one common chance
    if (sales := accepted[pooled].sum()) < HANDFUL:
        cautions.append(
            f"{_best(prices[best])} rests on only {counted(sales, 'accepted offer')} "
            f"in {counted(offered[pooled].sum(), 'row')}. Try it on more buyers."
        )
    if best == len(prices) - 1:
        cautions.append(f"{_best(prices[best])} is the highest ever offered, so a higher one may earn more.")
    return cautions


def thin_data_notes(problem: PricingProblem) -> list[str]:
    """For a report: the same warnings, about the distributions that a problem learns."""
    notes: list[str] = []
    for source in dict.fromkeys(map(problem.source_of, range(len(problem.agents)))):
        if len(notes) >= _MOST_NOTES:
            return [*notes, "The other distributions were not checked for thin data."]
        given, cautions = problem.distribution_of(source), []
        if isinstance(given, Responses):
            prices, offered, accepted = given.by_price()
            counts = ints(np.ceil(offered[offered > 0])), ints(accepted[offered > 0])
            cautions = warnings_about_responses(prices[offered > 0], *counts) if offered.any() else [_NO_DATA]
        elif isinstance(given, Samples) and not given.answers:
            values, at_least = given.steps()
            cautions = warnings_about_values(
                values, ints(np.rint(-np.diff(at_least, append=0) * given.rows()))
            )
        notes += [f"Distribution {quoted(problem.name_of(source))}: {caution}" for caution in cautions]
    return notes


def _too_few(rows: int) -> list[str]:
    return [f"only {counted(rows, 'row')}; under {FEW_ROWS} is too thin to trust."] if rows < FEW_ROWS else []


def _best(price: float) -> str:
    return f"the best price, {text_of(float(price))},"
