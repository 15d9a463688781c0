"""The running sums from which an experiment is read, whatever its length."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from mechanisms.experiments.sequence import Moments


class ArmSums(NamedTuple):
    """They are exact, so a sale that is taken out again leaves no trace, however large it was."""

    sales: Fraction = Fraction()
    values: Fraction = Fraction()
    residuals: Fraction = Fraction()
    squares: Fraction = Fraction()
    """Of the residuals."""

    def plus(self, value: Decimal | float, expected: float, times: int = 1) -> "ArmSums":
        """With `times` -1, it takes the sale out."""
        residual = Fraction(value) - Fraction(expected)
        terms = (1, Fraction(value), residual, residual**2)
        return ArmSums(*(total + times * term for total, term in zip(self, terms, strict=True)))

    @property
    def mean_value(self) -> float | None:
        return float(self.values / self.sales) if self.sales else None

    @property
    def moments(self) -> Moments:
        if not self.sales:
            return Moments(0, 0.0, 0.0)
        mean = self.residuals / self.sales
        return Moments(int(self.sales), float(mean), float(self.squares / self.sales - mean**2))
