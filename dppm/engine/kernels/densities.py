"""Gaussian densities of a block of rows. Every inner loop runs across rows, and vectorises."""

from dppm.arrays import Floats
from dppm.engine.kernels.clusters import LOG_TWO_PI
from dppm.engine.kernels.compiler import kernel, vectorised
from dppm.engine.kernels.matrices import log_determinant, whitened

# A density this far below a row's largest is beyond the reach of a 53-bit uniform draw.
NEGLIGIBLE = -64.0


@kernel
def log_normaliser(root: Floats) -> float:
    return -0.5 * (len(root) * LOG_TWO_PI + log_determinant(root))


@vectorised
def score_block(
    x: Floats, start: int, mean: Floats, root: Floats, height: float, out: Floats, work: Floats
) -> None:
    """out[i] = height − ½ |root · (x[start + i] − mean)|²"""
    count = len(out)
    for i in range(count):
        out[i] = height
    for a in range(len(root)):
        dense = root.shape[1] > 1
        shift, last, last_factor = whitened(root, mean, a), x[a, start:], root[a, a * dense]
        earlier = a * dense
        if earlier == 0:
            for i in range(count):
                value = last_factor * last[i] - shift
                out[i] -= 0.5 * value * value
            continue
        # Four columns a pass, since the loads and stores of `work` cost more than the arithmetic.
        for b in range(0, earlier, 4):
            b1, b2, b3 = min(b + 1, a), min(b + 2, a), min(b + 3, a)
            r0, r1 = root[a, b], root[a, b1] * (b1 < a)
            r2, r3 = root[a, b2] * (b2 < a), root[a, b3] * (b3 < a)
            x0, x1, x2, x3 = x[b, start:], x[b1, start:], x[b2, start:], x[b3, start:]
            if earlier <= 4:
                for i in range(count):
                    value = last_factor * last[i] - shift
                    value += r0 * x0[i] + r1 * x1[i] + r2 * x2[i] + r3 * x3[i]
                    out[i] -= 0.5 * value * value
            elif b == 0:
                for i in range(count):
                    value = last_factor * last[i] - shift
                    work[i] = value + r0 * x0[i] + r1 * x1[i] + r2 * x2[i] + r3 * x3[i]
            elif b + 4 < earlier:
                for i in range(count):
                    work[i] += r0 * x0[i] + r1 * x1[i] + r2 * x2[i] + r3 * x3[i]
            else:
                for i in range(count):
                    value = work[i] + r0 * x0[i] + r1 * x1[i] + r2 * x2[i] + r3 * x3[i]
                    out[i] -= 0.5 * value * value


@vectorised
def exponentiate(log_density: Floats, size: int, count: int, density: Floats, peak: Floats) -> None:
    """Each row's first `size` densities, relative to its largest, which goes in `peak`."""
    for i in range(count):
        peak[i] = log_density[0, i]
    for k in range(1, size):
        logs = log_density[k]
        for i in range(count):
            peak[i] = logs[i] if logs[i] > peak[i] else peak[i]
    for k in range(size):
        logs, out = log_density[k], density[k]
        for i in range(count):
            # exp(u) = exp(u/256)^256 by Taylor's series, good to 1e-8. The library's exp is scalar.
            gap = logs[i] - peak[i]
            u = (gap if gap > NEGLIGIBLE else NEGLIGIBLE) * (1 / 256)
            value = 1 / 120 + u * (1 / 720 + u * (1 / 5040 + u * (1 / 40320)))
            value = 1 + u * (1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * value))))
            for _ in range(8):
                value *= value
            out[i] = value if gap > NEGLIGIBLE else 0.0
