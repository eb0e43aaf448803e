"""The smallest region of the plane that holds 95% of a cluster."""

import numpy as np
from contourpy import contour_generator
from matplotlib.path import Path

from dppm.arrays import Floats

_OUTSIDE = 0.05
# A Gaussian in the plane has 95% of its mass within this many standard deviations.
_RADIUS = np.sqrt(-2 * np.log(_OUTSIDE))
_PROBES, _GRID = 4000, 120
_ENOUGH_ROWS = 100
_STRONGEST_CORRELATION = 0.999


def outline(
    weights: Floats, means: Floats, covariances: Floats, limits: Floats, rows: Floats
) -> Path:
    """An ellipse for one component. For several it is a contour of their joint density, which may
    bend or come in pieces, and is followed only within `limits` (axis × 2). Gaussians overhang the
    pieces of such a cluster, so its `rows` set the contour's height if there are enough."""
    # By spreads and correlations: eigenvectors fail when the columns' units differ a lot.
    spreads = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    spreads = np.maximum(spreads, 1e-9 * np.ptp(limits, axis=1))
    correlations = np.clip(covariances[:, 0, 1] / spreads.prod(axis=1), -1, 1)
    if len(weights) == 1:
        angle = np.linspace(0, 2 * np.pi, 91)
        circle = np.column_stack([np.cos(angle), np.cos(angle + np.arccos(correlations[0]))])
        return Path(means[0] + _RADIUS * spreads[0] * circle, closed=True)

    weights = weights / weights.sum()
    correlations = np.clip(correlations, -_STRONGEST_CORRELATION, _STRONGEST_CORRELATION)
    rest = np.sqrt(1 - correlations**2)

    def log_density(points: Floats) -> Floats:
        u, v = np.moveaxis((points[..., None, :] - means) / spreads, -1, 0)
        distance = u**2 + ((v - correlations * u) / rest) ** 2
        return np.logaddexp.reduce(np.log(weights / spreads.prod(axis=1) / rest) - distance / 2, -1)

    rng = np.random.default_rng(0)
    own, (u, v) = rng.choice(len(weights), _PROBES, p=weights), rng.standard_normal((2, _PROBES))
    probes = means[own] + spreads[own] * np.column_stack([u, correlations[own] * u + rest[own] * v])
    heights = log_density(probes)
    rows = rows[~np.isnan(rows).any(axis=1)]
    seen = log_density(rows) if len(rows) >= _ENOUGH_ROWS else heights
    level = float(np.quantile(seen, _OUTSIDE))
    inside = probes[heights >= min(level, float(np.median(heights)))]
    margin = 0.1 * np.ptp(inside, axis=0)
    beyond = limits + np.outer(np.ptp(limits, axis=1), [-0.05, 0.05])
    ends = np.clip([inside.min(axis=0) - margin, inside.max(axis=0) + margin], *beyond.T)
    x, y = np.meshgrid(*np.linspace(ends[0], ends[1], _GRID).T)
    contours = contour_generator(x, y, log_density(np.stack([x, y], -1)), fill_type="OuterCode")
    pieces = zip(*contours.filled(level, np.inf), strict=True)
    return Path.make_compound_path(*(Path(*piece) for piece in pieces))
