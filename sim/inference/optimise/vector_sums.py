"""Sums of products that use vector instructions, and still add in the same order on every processor.

The compiler may not reorder a sum, so it cannot vectorise a plain one, which then takes three times as long.
"""

from sim.jit import jit
from sim.samples.frequencies import Floats


@jit(borrowing=True)
def dot(a: Floats, b: Floats, sums: Floats) -> float:
    """Σ a b over the length of `a`. `sums` is work space, a quarter as long."""
    done, total = 0, 0.0
    if len(a) >= 48:
        done = len(a) // 16 * 16
        total = _by_quarters(a, b, done // 4, sums)
    for i in range(done, len(a)):
        total += a[i] * b[i]
    return total


@jit(borrowing=True)
def _by_quarters(a: Floats, b: Floats, n: int, sums: Floats) -> float:
    """Σ a b over 4 n entries, where n is itself a multiple of 4."""
    a1, a2, a3, b1, b2, b3 = a[n:], a[2 * n :], a[3 * n :], b[n:], b[2 * n :], b[3 * n :]
    for i in range(n):
        sums[i] = (a[i] * b[i] + a1[i] * b1[i]) + (a2[i] * b2[i] + a3[i] * b3[i])
    p = q = r = s = 0.0  # four running sums do not wait for each other
    for k in range(n // 4):
        i = 4 * k
        p, q, r, s = p + sums[i], q + sums[i + 1], r + sums[i + 2], s + sums[i + 3]
    return p + q + r + s


@jit(borrowing=True)
def multiply(a: Floats, b: Floats, out: Floats) -> None:
    """a b over the length of `a`."""
    for i in range(len(a)):
        out[i] = a[i] * b[i]
