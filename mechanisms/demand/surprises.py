"""How a sale's answers and visitors compare with its design, and whether chance can explain the gap.

Each test is a mean of likelihood ratios, so by Ville's inequality it may be read after every answer.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.learning.priors import normal_below
from mechanisms.numerics.arrays import floats

_THRESHOLD = math.log(200)  # each of the four tests errs in at most one sale in 200
_SHIFTS = (0.15, 0.4, 1.0, 2.5)  # of the log odds, or of the log of the traffic: the gaps that are looked for
_SLIGHT, _SLIGHT_TRAFFIC = 0.1, 0.2  # a smaller gap is no news, however sure a large sale makes it
_FEWEST = 20  # answers or visitors: below it a warning would rest on the model's far tail
_SHORTEST = 0.05  # of the sale, between the first and the latest quote, before traffic is judged
_BAND = 2.0  # standard errors of the data, within which a chance is as the design allowed for


class Terms(NamedTuple):
    """An offer's signed price, the chance that the design gave it, and the range that its data left open."""

    price: float
    chance: float
    low: float
    high: float


def believed_terms(price: float, score: float, spread: float) -> Terms:
    mean = normal_below(score / math.hypot(1, spread))
    return Terms(price, mean, normal_below(score - _BAND * spread), normal_below(score + _BAND * spread))


def terms_on(curve: Curve, price: float) -> Terms:
    if curve.belief:
        belief = curve.belief.at(floats([price]))
        return believed_terms(price, belief.score.item(), belief.spread.item())
    chance = curve.acceptance(floats([price])).item()
    return Terms(price, chance, chance, chance)


class Answers(NamedTuple):
    """Sums over a sale's offers since its design or its last revision. Corrections do not change them."""

    offers: int = 0
    low: float = 0.0
    """With `high`, how many of all those offers could be expected to be accepted."""
    high: float = 0.0
    accepted: int = 0
    refused: int = 0
    expected: float = 0.0
    """Of the offers that were accepted or refused."""
    after: int = 0
    """The last step before them."""

    def after_offer(self, terms: Terms) -> "Answers":
        return Answers(self[0] + 1, self[1] + terms.low, self[2] + terms.high, *self[3:])

    def after_answer(self, chance: float, is_yes: bool) -> "Answers":
        return Answers(*self[:3], self[3] + is_yes, self[4] + (not is_yes), self[5] + chance, self[6])

    def surprise(self) -> int:
        """1 if more accept than chance explains, and -1 if fewer. Offers without an answer count against."""
        offers, low, high, accepted, refused, _, _ = self
        if accepted + refused < _FEWEST:
            return 0
        if _exceeds(accepted, offers, (1 + _SLIGHT) * high / offers):
            return 1
        return -_exceeds(refused, offers, 1 - (1 - _SLIGHT) * low / offers)


class Visits(NamedTuple):
    """Everyone who has asked for a quote since the design or the last revision."""

    visitors: int = 0
    since: float | None = None
    """The moment from which they are counted. A sale from an earlier release starts at its next quote."""
    first: float = 0.0
    latest: float = 0.0

    def after_visit(self, elapsed: float) -> "Visits":
        since = elapsed if self.since is None else min(self.since, elapsed)
        return Visits(self.visitors + 1, since, self.first if self.visitors else elapsed, elapsed)

    def surprise(self, due: float) -> int:
        """1 if more come than chance explains, and -1 if fewer. `due` were expected by the latest."""
        seen, sign = self.visitors, 1 if self.visitors > due else -1
        mean = max(1.0, due * (1 + sign * _SLIGHT_TRAFFIC))
        if seen < _FEWEST or self.latest - self.first < _SHORTEST or sign * (seen - mean) < mean**0.5:
            return 0
        return sign * _passes(sign * shift * seen - math.expm1(sign * shift) * mean for shift in _SHIFTS)


def _exceeds(count: int, offers: int, mean_chance: float) -> bool:
    """Equal chances are the hardest case for a given mean, so their sum is all that is needed."""
    chance = max(0.002, mean_chance)
    if count <= offers * chance + 1:
        return False
    return _passes(shift * count - offers * math.log1p(chance * math.expm1(shift)) for shift in _SHIFTS)


def _passes(log_ratios: Iterable[float]) -> bool:
    return max(log_ratios) - math.log(len(_SHIFTS)) >= _THRESHOLD
