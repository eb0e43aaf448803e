"""A cluster's sums, covariance and likelihood.

With its mean integrated out, a cluster of m rows has likelihood

    (2π)^(−md/2) (κ/(κ+m))^(d/2) |Σ|^(−m/2) exp(−½ tr Σ⁻¹S)
"""

import math

from numpy.random import Generator

from dppm.arrays import Floats
from dppm.engine.kernels.compiler import kernel
from dppm.engine.kernels.matrices import (
    accumulate,
    assign,
    compose,
    fill,
    log_determinant,
    quadratic_form,
    relative_trace,
    take_root,
)
from dppm.engine.state import ABSENT, COMMON, KAPPA, OWN, Clusters, Model, Parts, Rows, Sums

LOG_TWO_PI = math.log(2 * math.pi)


@kernel
def holder(kind: int, k: int) -> int:
    """The slot that holds cluster k's part of this kind."""
    return k if kind >= OWN else COMMON


@kernel
def add_row(count: Floats, sums: Sums, k: int, x: Floats, i: int, sign: float) -> None:
    total, squares = sums.total, sums.squares
    count[k] += sign
    for a in range(x.shape[0]):
        value = sign * x[a, i]
        total[k, a] += value
        if squares.shape[2] == 1:
            squares[k, a, 0] += value * x[a, i]
        else:
            for b in range(a + 1):
                squares[k, a, b] += value * x[b, i]


@kernel
def clear_sums(count: Floats, sums: Sums, k: int) -> None:
    count[k] = 0.0
    for a in range(sums.total.shape[1]):
        sums.total[k, a] = 0.0
    fill(sums.squares[k], 0.0)


@kernel
def add_sums(count: Floats, sums: Sums, k: int, source: int) -> None:
    count[k] += count[source]
    for a in range(sums.total.shape[1]):
        sums.total[k, a] += sums.total[source, a]
    accumulate(sums.squares[k], 1.0, sums.squares[source])


@kernel
def centre_squares(sums: Sums, k: int, weight: float, out: Floats) -> None:
    """out = Σxxᵀ − ΣxΣxᵀ / weight"""
    total, squares = sums.total, sums.squares
    for a in range(out.shape[0]):
        mean = total[k, a] / weight
        if out.shape[1] == 1:
            out[a, 0] = squares[k, a, 0] - mean * total[k, a]
        else:
            for b in range(a + 1):
                out[a, b] = out[b, a] = squares[k, a, b] - mean * total[k, b]


@kernel
def refresh_scatter(clusters: Clusters, k: int) -> None:
    weight = clusters.hyper[KAPPA] + clusters.parts.count[k]
    centre_squares(clusters.sums, k, weight, clusters.sums.scatter[k])


@kernel
def copy_parts(source: Parts, k: int, target: Parts, slot: int) -> None:
    target.count[slot] = source.count[k]
    target.volume[slot] = source.volume[k]
    for a in range(source.mean.shape[1]):
        target.mean[slot, a] = source.mean[k, a]
    assign(target.shape[slot], 1.0, source.shape[k])
    assign(target.axes[slot], 1.0, source.axes[k])


@kernel
def copy_cluster(clusters: Clusters, k: int, slot: int) -> None:
    if k != slot:
        clear_sums(clusters.parts.count, clusters.sums, slot)
        add_sums(clusters.parts.count, clusters.sums, slot, k)
        copy_parts(clusters.parts, k, clusters.parts, slot)
        assign(clusters.sums.scatter[slot], 1.0, clusters.sums.scatter[k])
        assign(clusters.root[slot], 1.0, clusters.root[k])


@kernel
def remove_cluster(clusters: Clusters, rows: Rows, k: int) -> None:
    """The last cluster takes over slot k."""
    last = clusters.size[0] - 1
    copy_cluster(clusters, last, k)
    labels = rows.labels
    for i in range(len(labels)):
        labels[i] = k if labels[i] == last else labels[i]
    clusters.size[0] = last


@kernel
def shape_trace(model: Model, parts: Parts, k: int, scatter: Floats) -> float:
    """tr(Σ⁻¹S) as it would be with volume 1."""
    shape = parts.shape[holder(model.shape, k)]
    if model.orientation == ABSENT:
        return relative_trace(shape, scatter)
    axes = parts.axes[holder(model.orientation, k)]
    total = 0.0
    for a in range(len(axes)):
        total += shape[a, 0] * shape[a, 0] * quadratic_form(axes[a], scatter, len(axes))
    return total


@kernel
def add_along_axes(
    model: Model, parts: Parts, k: int, scatter: Floats, factor: float, out: Floats
) -> None:
    """Add to `out` the scatter as cluster k's shape sees it: rotated, and over the volume."""
    factor /= parts.volume[holder(model.volume, k)]
    if model.orientation == ABSENT:
        accumulate(out, factor, scatter)
        return
    axes = parts.axes[holder(model.orientation, k)]
    for a in range(len(axes)):
        out[a, 0] += factor * quadratic_form(axes[a], scatter, len(axes))


@kernel
def log_fit(model: Model, parts: Parts, k: int, scatter: Floats) -> float:
    """The terms of the log likelihood that depend on Σ."""
    volume = parts.volume[holder(model.volume, k)]
    spread = len(scatter) * math.log(volume) + log_determinant(parts.shape[holder(model.shape, k)])
    return -0.5 * (parts.count[k] * spread + shape_trace(model, parts, k, scatter) / volume)


@kernel
def log_constant(count: float, kappa: float, d: int) -> float:
    """The other terms of the log likelihood."""
    return -0.5 * d * (count * LOG_TWO_PI + math.log1p(count / kappa))


@kernel
def refresh_root(model: Model, parts: Parts, k: int, root: Floats) -> None:
    volume = parts.volume[holder(model.volume, k)]
    shape = parts.shape[holder(model.shape, k)]
    if model.orientation == ABSENT:
        assign(root, 1 / math.sqrt(volume), shape)
    else:
        compose(parts.axes[holder(model.orientation, k)], shape, volume, root)
        take_root(root)


@kernel
def draw_mean(clusters: Clusters, k: int, rng: Generator) -> None:
    """μ ~ N(Σx / (κ+m), Σ / (κ+m))"""
    root, mean = clusters.root[k], clusters.parts.mean[k]
    weight = clusters.hyper[KAPPA] + clusters.parts.count[k]
    dense = root.shape[1] > 1
    for a in range(len(mean)):
        rest = rng.standard_normal() / math.sqrt(weight)
        for b in range(a * dense):
            rest -= root[a, b] * mean[b]
        mean[a] = rest / root[a, a * dense]
    for a in range(len(mean)):
        mean[a] += clusters.sums.total[k, a] / weight
