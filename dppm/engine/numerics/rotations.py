"""Orthogonal matrices, worked on by rotations in the plane of two axes."""

import math

from numpy.random import Generator

from dppm.arrays import Floats, Ints
from dppm.engine.compile.decorators import kernel
from dppm.engine.numerics.distributions import draw_normal, draw_von_mises, log_von_mises
from dppm.engine.numerics.matrices import assign, copy_vector, fill
from dppm.engine.numerics.vectors import add_scaled, dot, set_scaled, turn


@kernel
def halve_angle(cosine: float, sine: float) -> tuple[float, float]:
    """The cosine and sine of half an angle in (−π, π]."""
    larger = math.sqrt(0.5 + 0.5 * abs(cosine))
    if cosine >= 0:
        return larger, 0.5 * sine / larger
    return 0.5 * abs(sine) / larger, math.copysign(larger, sine)


@kernel
def turn_rows(matrix: Floats, i: int, j: int, cosine: float, sine: float) -> None:
    turn(matrix[i], matrix[j], cosine, sine, len(matrix))


@kernel
def turn_scatter(
    turned: Floats, spreads: Floats, cross: float, i: int, j: int, cosine: float, sine: float
) -> None:
    """Follow a turn of two axes in axes · S and in the diagonal of axes · S · axesᵀ.

    `cross` is entry (i, j) of the latter.
    """
    turn(turned[i], turned[j], cosine, sine, len(turned))
    moved = sine * (2 * cosine * cross - sine * (spreads[i] - spreads[j]))
    spreads[i] += moved
    spreads[j] -= moved


@kernel
def project_scatter(axes: Floats, scatter: Floats, turned: Floats, spreads: Floats) -> None:
    """turned = axes · S, and spreads is the diagonal of axes · S · axesᵀ."""
    d = len(axes)
    for i in range(d):
        for j in range(d):
            turned[i, j] = dot(axes[i], scatter[j], d)
    for i in range(d):
        spreads[i] = dot(axes[i], turned[i], d)


@kernel
def draw_uniform_axes(axes: Floats, rng: Generator) -> None:
    """Haar measure, by Gram–Schmidt on Gaussian rows."""
    d = len(axes)
    for i in range(d):
        for a in range(d):
            axes[i, a] = draw_normal(rng)
        for j in range(i):
            add_scaled(axes[i], -dot(axes[i], axes[j], d), axes[j], d)
        set_scaled(axes[i], 1 / math.sqrt(dot(axes[i], axes[i], d)), axes[i], d)


@kernel
def find_principal_axes(scatter: Floats, axes: Floats, turned: Floats, spreads: Floats) -> None:
    """Jacobi's method, longest axis first. The eigenvalues end up in `spreads`."""
    d = len(axes)
    assign(turned, 1.0, scatter)
    fill(axes, 0.0)
    trace = 0.0
    for i in range(d):
        axes[i, i], spreads[i] = 1.0, scatter[i, i]
        trace += scatter[i, i]
    for _ in range(30):
        settled = True
        for i in range(d):
            for j in range(i + 1, d):
                gap, cross = spreads[i] - spreads[j], dot(turned[i], axes[j], d)
                # The axes only centre a proposal, so they need not be exact.
                if 2 * abs(cross) <= 1e-5 * gap + 1e-14 * trace and gap >= -1e-14 * trace:
                    continue
                settled = False
                radius = math.sqrt(gap * gap + 4 * cross * cross)
                cosine, sine = halve_angle(gap / radius, 2 * cross / radius)
                turn_scatter(turned, spreads, cross, i, j, cosine, sine)
                turn_rows(axes, i, j, cosine, sine)
        if settled:
            return


@kernel
def order_by_length(shape_root: Floats, order: Ints) -> None:
    """List a diagonal shape's axes, longest first."""
    for axis in range(len(order)):
        place = axis
        for _ in range(axis):
            if not shape_root[order[place - 1], 0] > shape_root[axis, 0]:
                break
            order[place] = order[place - 1]
            place -= 1
        order[place] = axis


@kernel
def propose_axes(
    axes: Floats,
    shape_root: Floats,
    volume: float,
    order: Ints,
    frame: Floats,
    spreads: Floats,
    draw: bool,
    rng: Generator,
) -> float:
    """Draw axes near the principal ones, or keep them; return their log density against Haar's.

    `frame` and `spreads` come from `find_principal_axes`, and the frame is spoilt. The axes are the
    frame's, turned by one angle θ for each pair i < j. Under Haar measure the angles are
    independent with density ∝ cos^(j−i−1) θ. Here each 2θ is von Mises, with the curvature of the
    posterior at its mode.
    """
    d, total = len(axes), 0.0
    for i in range(d):
        axis, precision = axes[order[i]], shape_root[order[i], 0] ** 2
        # The normalising constant of Haar's density, for the d − 1 − i pairs whose power is i.
        log_gammas = math.lgamma(0.5 * i + 1) - math.lgamma(0.5 * i + 0.5)
        total -= (d - 1 - i) * (0.5 * math.log(math.pi) + log_gammas)
        for j in range(i + 1, d):
            power = j - i - 1
            pull = (spreads[i] - spreads[j]) * (shape_root[order[j], 0] ** 2 - precision) / volume
            concentration = 0.25 * (max(pull, 0.0) + power)
            if draw:
                cosine, sine = draw_von_mises(concentration, rng)
                cosine, sine = halve_angle(cosine, sine)
            else:
                along, across = dot(axis, frame[i], d) + 1e-150, dot(axis, frame[j], d)
                length = math.copysign(math.sqrt(along * along + across * across), along)
                cosine, sine = along / length, across / length
            turn_rows(frame, i, j, cosine, sine)
            total += log_von_mises(sine, concentration) - power * math.log(cosine + 1e-300)
        if draw:
            copy_vector(axis, frame[i])
    return total
