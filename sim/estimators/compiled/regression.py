"""The weighted line through a function of the ratios of neighbouring frequencies, for each table of a batch.

Each response y is a function of z = log(g_{x+1}/g_x), where g is the frequency plus any padding. The z have
variance 1/g_x + 1/g_{x+1}, and neighbours have covariance −1/g_{x+1}. So rows divided by dy/dz have that same
tridiagonal covariance, whose LDLᵀ factors are known: with G_x the sum of g from the start of an unbroken run
of classes up to x, the pivot is 1/G_x + 1/g_{x+1}, and each row takes on G_{x−1}/G_x of the row before.
Diagonal weights are the case in which every ratio starts a new run.
"""

import numpy as np

from sim.frequencies import Classes, Floats
from sim.jit import jit

# The models: what is regressed on what. Each predictor is 0 at x = 0, so the intercept is the prediction.
LINEAR, LOG_LINEAR, HYPERBOLIC, BINOMIAL = range(4)
MODELS = {"linear": LINEAR, "log_linear": LOG_LINEAR, "hyperbolic": HYPERBOLIC, "binomial": BINOMIAL}
NONE, DIAGONAL, FULL = range(3)
WEIGHTS = {"none": NONE, "diagonal": DIAGONAL, "full": FULL}


@jit
def fit(
    head: Floats, tail: Classes, top: Floats, pad: float, stop: bool, model: int, weights: int, m: float
) -> Floats:
    """Rows of intercept, slope, unscaled Var(intercept), residual sum of squares and number of ratios.

    Table i's classes up to ``top[i]`` take part. With `pad` they all do, and `top` must be modest. Without,
    the non-empty ones do, and with `stop` only those before the first empty one.
    """
    out = np.empty((5, len(head)))
    count, size = _scratch(head, tail, top, pad, 2)
    for i in range(len(head)):
        classes = _gather(head, tail, i, top[i], pad, stop, count, size)
        intercept, slope, variance, _, _, residual, points = _line(count, size, classes, model, weights, m)
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = intercept, slope, variance, residual, points
    return out


@jit
def derivatives(
    head: Floats,
    tail: Classes,
    top: Floats,
    pad: float,
    stop: bool,
    model: int,
    weights: int,
    m: float,
    entries: Classes,
    by_intercept: Floats,
    by_slope: Floats,
) -> Floats:
    """The derivative of by_intercept·intercept + by_slope·slope in each frequency of `entries`.

    It is exact: a frequency moves the weights as well as the ratios.
    """
    out = np.zeros(len(entries.counts))
    work = _scratch(head, tail, top, pad, 3)
    count, size, result = work[0], work[1], work[2]
    rows = _scratch(head, tail, top, pad, 5)
    for i in range(len(head)):
        classes = _gather(head, tail, i, top[i], pad, stop, count, size)
        intercept, slope, v00, v01, v11, _, points = _line(count, size, classes, model, weights, m)
        if points < 2 or np.isnan(by_intercept[i] + by_slope[i]):
            continue
        direction = v00 * by_intercept[i] + v01 * by_slope[i], v01 * by_intercept[i] + v11 * by_slope[i]
        _differentiate(count, size, classes, model, weights, m, (intercept, slope), direction, rows, result)
        entry = entries.start[i]
        for k in range(classes):
            if entry < entries.start[i + 1] and entries.counts[entry] == count[k]:
                out[entry] = result[k]
                entry += 1
    return out


@jit
def _scratch(head: Floats, tail: Classes, top: Floats, pad: float, rows: int) -> Floats:
    """Rows with room for the classes of any table of the batch."""
    longest = 0
    for i in range(len(head)):
        longest = max(longest, int(top[i]) if pad > 0 else tail.start[i + 1] - tail.start[i])
    return np.empty((rows, head.shape[1] + longest))


@jit(inline=True)
def _gather(
    head: Floats, tail: Classes, i: int, top: float, pad: float, stop: bool, count: Floats, size: Floats
) -> int:
    """Write the counts and padded frequencies of the classes that take part, and return their number."""
    classes, entry, end = 0, tail.start[i], tail.start[i + 1]
    x = 1.0
    while x <= top:
        if x < head.shape[1]:
            frequency = head[i, int(x)]
        elif entry < end and tail.counts[entry] == x:
            frequency = tail.frequencies[entry]
            entry += 1
        elif pad > 0:
            frequency = 0.0
        elif entry < end and not stop:
            x = tail.counts[entry]
            continue
        else:
            break
        if frequency + pad > 0:
            count[classes], size[classes] = x, frequency + pad
            classes += 1
        elif stop:
            break
        x += 1
    return classes


@jit(inline=True)
def _point(model: int, x: float, low: float, high: float, m: float) -> tuple[float, float, float]:
    """The predictor, the response y and dz/dy, from the frequencies of x and x + 1."""
    if model == BINOMIAL:
        up, down = (x + 1) * high, (m - x) * low
        return x, np.log(up / (up + down)), (up + down) / down
    if model == HYPERBOLIC:
        return 1 / (x + 1) - 1, np.log(high / low), 1.0
    ratio = (x + 1) * high / low
    if model == LOG_LINEAR:
        return x, np.log(ratio), 1.0
    return x, ratio, 1 / ratio


@jit(inline=True)
def _factor(weights: int, run: float, low: float, high: float) -> tuple[float, float, float]:
    """From G_{x−1}: the share of the row before that this row takes on, this row's weight, and G_x."""
    if weights == NONE:
        return 0.0, 1.0, 0.0
    if weights == DIAGONAL:
        return 0.0, low * high / (low + high), 0.0
    total = run + low
    return run / total, total * high / (total + high), total


@jit(inline=True)
def _line(
    count: Floats, size: Floats, classes: int, model: int, weights: int, m: float
) -> tuple[float, float, float, float, float, float, int]:
    """Intercept, slope, the three entries of (XᵀWX)⁻¹, the residual sum of squares, the number of ratios."""
    s11 = s1u = suu = s1y = suy = syy = 0.0
    row_1 = row_u = row_y = run = origin = 0.0
    points = 0
    for k in range(classes - 1):
        if count[k + 1] - count[k] != 1:
            run = 0.0
            continue
        u, y, scale = _point(model, count[k], size[k], size[k + 1], m)
        if points == 0:
            origin = u  # so that huge counts do not cancel in the determinant
        if weights == NONE:
            scale = 1.0
        carry, weight, run = _factor(weights, run, size[k], size[k + 1])
        row_1 = scale + carry * row_1
        row_u = scale * (u - origin) + carry * row_u
        row_y = scale * y + carry * row_y
        s11 += weight * row_1 * row_1
        s1u += weight * row_1 * row_u
        suu += weight * row_u * row_u
        s1y += weight * row_1 * row_y
        suy += weight * row_u * row_y
        syy += weight * row_y * row_y
        points += 1
    if points < 2:
        return np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, points
    inverse = 1 / s11
    mean_u, mean_y = s1u * inverse, s1y * inverse
    v11, cross = 1 / (suu - mean_u * s1u), suy - mean_u * s1y
    slope, centre = cross * v11, origin + mean_u
    residual = max(syy - mean_y * s1y - slope * cross, 0.0)
    return mean_y - slope * centre, slope, inverse + centre**2 * v11, -centre * v11, v11, residual, points


@jit
def _differentiate(
    count: Floats,
    size: Floats,
    classes: int,
    model: int,
    weights: int,
    m: float,
    line: tuple[float, float],
    direction: tuple[float, float],
    rows: Floats,
    out: Floats,
) -> None:
    """Write ∂(cᵀβ)/∂g for each class, given `direction` = (XᵀWX)⁻¹c.

    With a = W X·direction and b = W·residuals, d(cᵀβ) = aᵀdy − aᵀ dCov b. Both come from one solve with the
    LDLᵀ factors: forwards in the first loop, backwards in the second.
    """
    carries, a, b, direct, bend = rows[0], rows[1], rows[2], rows[3], rows[4]
    rows[:, :classes] = 0
    row_a = row_b = run = 0.0
    for k in range(classes - 1):
        if count[k + 1] - count[k] != 1:
            run = 0.0
            continue
        u, y, scale = _point(model, count[k], size[k], size[k + 1], m)
        if weights == NONE:
            direct[k], scale, curvature = 1 / scale, 1.0, 0.0
        else:  # the rows' scale moves with z: d log(dy/dz)/dz is `curvature`
            direct[k], curvature = 1.0, 1.0 if model == LINEAR else 1 / scale - 1
        lever, residual = scale * (direction[0] + direction[1] * u), scale * (y - line[0] - line[1] * u)
        direct[k] -= curvature * residual
        bend[k] = curvature * lever
        carries[k], weight, run = _factor(weights, run, size[k], size[k + 1])
        row_a, row_b = lever + carries[k] * row_a, residual + carries[k] * row_b
        a[k], b[k] = weight * row_a, weight * row_b
    for k in range(classes - 2, -1, -1):
        a[k] += carries[k + 1] * a[k + 1]
        b[k] += carries[k + 1] * b[k + 1]
    a_before = b_before = z_before = 0.0
    for k in range(classes):
        by_z, g = direct[k] * a[k] - bend[k] * b[k], size[k]
        out[k] = (z_before - by_z) / g
        if weights == FULL:
            out[k] += (a_before - a[k]) / g * ((b_before - b[k]) / g)
        elif weights == DIAGONAL:
            out[k] += a_before / g * (b_before / g) + a[k] / g * (b[k] / g)
        a_before, b_before, z_before = a[k], b[k], by_z
