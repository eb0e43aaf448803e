"""Draws and log densities.

Densities of volumes and shapes are taken against the measure that rescaling leaves unchanged
(dv/v, and |B|^(−(d+1)/2) dB), so a move that rescales them needs no Jacobian. Where the matrices
are diagonal, "inverse Wishart(r, Ψ)" means independent IG(r/2, Ψ_j/2).
"""

import math

from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.numerics.matrices import assign, log_determinant, relative_trace
from dppm.engine.numerics.vectors import add_scaled, set_scaled
from dppm.engine.state import Matrix

LOG_TWO_PI = math.log(2 * math.pi)
# Each rejection sampler here accepts over a tenth of its tries, so only NaN gets this far.
# It is then passed on, for the caller to find.
MOST_TRIES = 1000
# So many uniform draws cost about as much as one beta draw.
FEW_TRIALS = 16


@separate
def draw_chi_square(degrees: float, rng: Generator) -> float:
    if not 0 < degrees < math.inf:
        return math.nan  # the generator's own rejection loop would never end
    return max(2 * rng.standard_gamma(0.5 * degrees), 1e-30)


@separate
def draw_normal(rng: Generator) -> float:
    return rng.standard_normal()


@kernel
def draw_index(length: int, rng: Generator) -> int:
    return int(rng.random() * length)


@kernel
def draw_binomial(trials: float, chance: float, rng: Generator) -> float:
    """Of the trials' uniforms, the one expected next to `chance` is drawn first, from its beta.

    That settles nearly all the others (Devroye 1986), so the time grows as log log trials.
    """
    successes = 0.0
    for _ in range(MOST_TRIES):
        if chance >= 1:
            return successes + trials
        if not (trials > FEW_TRIALS and chance > 0):
            break
        rank = min(trials * chance // 1 + 1, trials)
        below = draw_chi_square(2 * rank, rng)
        uniform = below / (below + draw_chi_square(2 * (trials + 1 - rank), rng))
        if uniform < chance:
            successes += rank
            trials, chance = trials - rank, (chance - uniform) / (1 - uniform)
        else:
            trials, chance = rank - 1, chance / uniform
    for _ in range(int(trials) if chance > 0 else 0):
        successes += rng.random() < chance
    return successes


@kernel
def accepts(log_ratio: float, rng: Generator) -> bool:
    return math.log(1 - rng.random()) < log_ratio


@kernel
def draw_gamma_above(shape: float, rate: float, floor: float, rng: Generator) -> float:
    """Gamma(shape, rate), cut off below `floor`."""
    edge = floor * rate
    if edge < shape + math.sqrt(shape):
        for _ in range(MOST_TRIES):
            value = 0.5 * draw_chi_square(2 * shape, rng)
            if value >= edge:
                return value / rate
        return math.nan
    # Out in the tail, reject from an exponential that lies above the density.
    bend = max(shape - 1, 0.0) / edge
    for _ in range(MOST_TRIES):
        excess = -math.log(1 - rng.random()) / (1 - bend)
        if accepts((shape - 1) * math.log1p(excess / edge) - bend * excess, rng):
            return (edge + excess) / rate
    return math.nan


@kernel
def log_inverse_gamma(value: float, degrees: float, scale: float) -> float:
    """IG(degrees/2, scale/2)."""
    ratio = 0.5 * scale / value
    return 0.5 * degrees * math.log(ratio) - ratio - math.lgamma(0.5 * degrees)


@separate
def draw_inverse_wishart(
    degrees: float, scale_root: Matrix, unit: bool, out: Matrix, rng: Generator
) -> None:
    """The root of a draw (Bartlett's decomposition), with determinant 1 if `unit`."""
    d, width = out.shape
    for i in range(d):
        lost = d - 1 - i if width > 1 else 0
        factor = math.sqrt(draw_chi_square(degrees - lost, rng))
        set_scaled(out[i], factor, scale_root[i], width)
        for k in range(i if width > 1 else 0):
            add_scaled(out[i], draw_normal(rng), scale_root[k], k + 1)
    if unit:
        assign(out, math.exp(0.5 * log_determinant(out) / d), out)


@kernel
def log_inverse_wishart(
    root: Floats, degrees: float, scale: Floats, scale_root: Floats, unit: bool
) -> float:
    """With `unit`, the density of B / |B|^(1/d), up to a constant that depends on d alone."""
    d, width = root.shape
    half = 0.5 * degrees
    total = half * log_determinant(scale_root)
    if width == 1:
        total -= d * math.lgamma(half)
    else:
        total -= 0.25 * d * (d - 1) * math.log(math.pi)
        for i in range(d):
            total -= math.lgamma(half - 0.5 * i)
    trace = relative_trace(root, scale)
    if unit:
        return total + math.lgamma(half * d) - half * d * math.log(trace)
    return total - half * (log_determinant(root) + d * math.log(2.0)) - 0.5 * trace


@kernel
def draw_von_mises(concentration: float, rng: Generator) -> tuple[float, float]:
    """The cosine and sine of an angle around 0, by rejection (Best and Fisher 1979)."""
    if concentration < 1e-8:
        angle = math.pi * (2 * rng.random() - 1)
        return math.cos(angle), math.sin(angle)
    if concentration > 1e6:
        angle = draw_normal(rng) / math.sqrt(concentration)
        return math.cos(angle), math.sin(angle)
    r = (1 + math.sqrt(1 + 4 * concentration * concentration)) / (2 * concentration)
    for _ in range(MOST_TRIES):
        phase = math.pi * (2 * rng.random() - 1)
        cosine = math.cos(phase)
        proposed = (1 + r * cosine) / (r + cosine)
        gap = concentration * (r - proposed)
        uniform = 1 - rng.random()
        if gap * (2 - gap) > uniform or math.log(gap / uniform) + 1 >= gap:
            return proposed, math.copysign(math.sqrt(max(1 - proposed * proposed, 0.0)), phase)
    return math.nan, math.nan


@kernel
def log_von_mises(half_sine: float, concentration: float) -> float:
    """Against the uniform distribution on the circle, from the sine of half the angle."""
    total, term = 1.0, 1.0
    if concentration < 15:
        for k in range(1, 60):
            term *= 0.25 * concentration * concentration / (k * k)
            total += term
            if term <= 1e-12 * total:
                break
        log_scaled_bessel = math.log(total) - concentration
    else:
        for k in range(1, 10):
            term *= (2 * k - 1) * (2 * k - 1) / (8 * k * concentration)
            total += term
        log_scaled_bessel = math.log(total / math.sqrt(2 * math.pi * concentration))
    return -2 * concentration * half_sine * half_sine - log_scaled_bessel
