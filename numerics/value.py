"""A number with the digits that can be vouched for."""

from dataclasses import dataclass

import mpmath


@dataclass(frozen=True)
class Value:
    """``number`` is within one unit of the last of ``digits`` significant digits of the truth.

    The error is an estimate, not a bound. A zero is exact, or smaller than ``error``.
    """

    number: mpmath.mpf
    digits: int
    error: mpmath.mpf

    def __str__(self) -> str:
        if not self.number:
            return "0"
        digits = max(self.digits, 1)
        text = mpmath.nstr(
            self.number, digits, strip_zeros=False, min_fixed=-5, max_fixed=min(digits + 1, 22)
        )
        return str(text).replace(".e", "e").removesuffix(".")

    def __repr__(self) -> str:
        return f"{self} ({self.digits} digits)"

    def __float__(self) -> float:
        return float(self.number)


def vouch(number: mpmath.mpf, error: mpmath.mpf, most: int) -> Value:
    """The number with as many digits, up to ``most``, as its estimated absolute error allows."""
    if not (mpmath.isfinite(number) and mpmath.isfinite(error)):
        return Value(number, 0, mpmath.inf)
    if not error:
        return Value(number, most, mpmath.mpf(0))
    # An error of 0.05 units in the last place of 9.99..., which leaves room for rounding.
    digits = int(mpmath.floor(mpmath.log10(abs(number) / (20 * error)))) if number else 0
    return Value(number, max(0, min(most, digits)), error)
