"""Warnings where the rows are too few for the price that they suggest.

The best price here is the one that earns most from a single buyer, at no cost.
"""

import numpy as np

from mechanisms.distributions.steps import Responses
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.spreadsheets.reading import counted, text_of

FEW_ROWS = 30
HANDFUL = 10  # a count below this has a standard error of over 30% of itself


def doubts_about_values(values: Floats, counts: Ints) -> list[str]:
    at_least = counts[::-1].cumsum()[::-1]
    best, rows = int(np.argmax(values * at_least)), int(at_least[0])
    doubts = _too_few(rows)
    if at_least[best] < HANDFUL:
        doubts.append(
            f"{_best(values[best])} rests on only {at_least[best]} of {counted(rows, 'row')}: "
            "those at or above it. Check them for outliers, or cap prices with prices.max."
        )
    return doubts


def doubts_about_responses(prices: Floats, offered: Ints, accepted: Ints) -> list[str]:
    doubts = _too_few(int(offered.sum()))
    if not accepted.any():
        return [*doubts, "no offer was accepted, so no price is expected to earn anything."]
    fitted = Responses(prices=prices.tolist(), offered=offered.tolist(), accepted=accepted.tolist())
    chances = fitted.steps()[1]
    best = int(np.argmax(prices * chances))
    pooled = chances == chances[best]  # the prices that the regression gave one common chance
    if (sales := accepted[pooled].sum()) < HANDFUL:
        doubts.append(
            f"{_best(prices[best])} rests on only {counted(sales, 'accepted offer')} "
            f"in {counted(offered[pooled].sum(), 'row')}. Try it on more buyers."
        )
    if best == len(prices) - 1:
        doubts.append(f"{_best(prices[best])} is the highest ever offered, so a higher one may earn more.")
    return doubts


def _too_few(rows: int) -> list[str]:
    return [f"only {counted(rows, 'row')}; under {FEW_ROWS} is too thin to trust."] if rows < FEW_ROWS else []


def _best(price: float) -> str:
    return f"the best price, {text_of(float(price))},"
