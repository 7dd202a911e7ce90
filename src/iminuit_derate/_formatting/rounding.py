"""A value and its errors as text, by the rule of the Particle Data Group.

An error that begins with 100 to 354 keeps two digits, and one from 355 to 949 keeps
one. From 950 it is rounded up to 1000, with two digits.
"""

import math
from typing import NamedTuple

_SMALLEST_PLAIN = -4  # powers of ten; beyond these, plain notation is a row of zeros
_MOST_ZEROS = 3
_MOST_EXTRA = 2  # digits beyond the rule; a number with more was not typed


class Digits(NamedTuple):
    """How the numbers of one row are written."""

    last: int  # the power of ten of the last digit
    power: int = 0  # a power of ten that all share

    @classmethod
    def of(cls, value: float, error: float, *others: float) -> "Digits":
        """Return the digits for an error. No other error may be rounded to nothing."""
        sizes = [abs(e) for e in (error, *others) if 0 < abs(e) < math.inf]
        if not sizes:
            return cls(0)
        mantissa, exponent = f"{sizes[0]:.2e}".split("e")
        last = int(exponent) - (float(mantissa) < 3.55)
        last = min(last, math.floor(math.log10(2 * min(sizes))))
        power = math.floor(math.log10(max(abs(value), *sizes)))
        return cls(last, power if power < _SMALLEST_PLAIN or last > _MOST_ZEROS else 0)

    @classmethod
    def as_published(cls, value: float, *errors: float) -> "Digits":
        """Return the digits that a value and its errors were typed with.

        An error that was computed, such as a sum in quadrature, takes those of the
        value.
        """
        rounded = cls.of(value, *sorted(errors))
        typed = [_last_digit(number) for number in (value, *errors)]
        last = min(
            (digit for digit in typed if digit >= rounded.last - _MOST_EXTRA),
            default=rounded.last,
        )
        if any(digit < rounded.last - _MOST_EXTRA for digit in typed[1:]):
            last = min(last, rounded.last)
        return cls(min(last, 0) if not rounded.power else last, rounded.power)

    def bare(self, number: float) -> str:
        """Return a number without the shared power of ten."""
        decimals = self.power - self.last
        rounded = round(float(number) / 10.0**self.power, decimals) + 0.0  # never "-0"
        return f"{rounded:.{max(decimals, 0)}f}"

    def text(self, number: float) -> str:
        """Return a number on its own."""
        return self.bare(number) + (f"e{self.power}" if self.power else "")

    def with_error(self, value: float, *errors: float) -> str:
        """Return a value ± one error, or with the offsets down and up."""
        first, *second = (self.bare(abs(error)) for error in errors)
        text = self.bare(value) + (
            f" +{second[0]} -{first}" if second else f" ± {first}"
        )
        return f"({text})e{self.power}" if self.power else text

    def in_latex(self, value: float, *errors: float) -> str:
        """Return the same in LaTeX's mathematics."""
        first, *second = (self.bare(abs(error)) for error in errors)
        sides = f"^{{+{second[0]}}}_{{-{first}}}" if second else rf" \pm {first}"
        text = self.bare(value) + sides
        return rf"$({text}) \times 10^{{{self.power}}}$" if self.power else f"${text}$"


def exact(value: float) -> str:
    """Return a number that was set, with all its digits."""
    return repr(float(value)).removesuffix(".0")


def _last_digit(number: float) -> int:
    """Return the power of ten of a number's last digit, apart from rounding noise."""
    mantissa, exponent = f"{number:.11e}".split("e")
    return int(exponent) - len(mantissa.partition(".")[2].rstrip("0"))
