"""A logarithm and its inverse that the compiler can vectorise, for the regressions on ratios and on covariates.

`math.log` and `math.exp` call the C library, which keeps the loop around them from using vector instructions. With
`math.log`, `wlrm` takes about 1.5 times as long on a batch of 10,000 tables, and `ratio_binomial` 1.4 times as long.
`benchmarks/closed_forms.py` repeats that measurement. Delete this module if the factor falls below 1.2.
"""

import numpy as np

from sim.jit import jit

_ROUNDER = (
    1.5 * 2.0**52 + 1023
)  # adding this rounds to a whole number, which the last bits then hold as an exponent


@jit(inline=True)
def log(value: float) -> float:
    """The natural logarithm of a positive, finite, normal number, to within four units in the last place."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # the bits of √½, so that the rest is between √½ and √2
    rest = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (rest - 1) / (rest + 1)
    # log(rest) = 2 artanh(s), to the term in s¹⁹, grouped so that the products do not wait for each other.
    s2 = s * s
    s4 = s2 * s2
    s8 = s4 * s4
    series = (2 + 2 / 3 * s2) + s4 * (2 / 5 + 2 / 7 * s2)
    series += s8 * ((2 / 9 + 2 / 11 * s2) + s4 * (2 / 13 + 2 / 15 * s2) + s8 * (2 / 17 + 2 / 19 * s2))
    return exponent * 0.6931471805599453 + s * series


@jit(inline=True)
def exp(value: float) -> float:
    """The exponential of a number up to 709, to within two units in the last place. Below −709 it is 0."""
    x = max(value, -709.0)
    shifted = x * 1.4426950408889634 + _ROUNDER
    exponent = shifted - _ROUNDER
    # log 2 is taken in two parts, of which the first has so few bits that its product is exact.
    r = x - exponent * 0.6931471803691238 - exponent * 1.9082149292705877e-10
    r2 = r * r
    r4 = r2 * r2
    series = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    last = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600)
    power = np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64)
    return (1 + (r + r2 * (series + r4 * (middle + r4 * last)))) * power
