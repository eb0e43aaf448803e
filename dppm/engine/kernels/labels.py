"""The Gibbs sweep over the labels, one kernel for every structure and partition prior.

A row joins cluster k with weight (m_k + offset) N(x; μ_k, Σ_k). It opens a new cluster with weight
V(K+1)/V(K) N(x; 0, Σ (1 + 1/κ)), where Σ is a prior draw that is kept from row to row until it is
used (Neal 2000, algorithm 8, with the reuse of Favaro and Teh 2013).
"""

import math

from numpy.random import Generator

from dppm.engine.kernels.clusters import (
    add_row,
    clear_sums,
    copy_cluster,
    draw_mean,
    refresh_root,
    remove_cluster,
)
from dppm.engine.kernels.compiler import kernel
from dppm.engine.kernels.densities import exponentiate, log_normaliser, score_block
from dppm.engine.kernels.matrices import assign
from dppm.engine.kernels.priors import draw_from_prior
from dppm.engine.state import BLOCK, COMMON, FRESH, KAPPA, SAVED, Clusters, Model, Rows


@kernel
def score_rows(
    model: Model, clusters: Clusters, rows: Rows, start: int, count: int, first: int, stop: int
) -> None:
    """Score clusters first..stop−1 afresh, and the candidate, which goes after the clusters."""
    size, work = clusters.size[0], rows.density[COMMON]
    for k in range(first, min(stop, size)):
        root, out = clusters.root[k], rows.log_density[k, :count]
        score_block(rows.x, start, clusters.parts.mean[k], root, log_normaliser(root), out, work)
    root, origin = clusters.work[0], clusters.parts.mean[FRESH]
    assign(root, 1 / math.sqrt(1 + 1 / clusters.hyper[KAPPA]), clusters.root[FRESH])
    for a in range(len(origin)):
        origin[a] = 0.0
    height = log_normaliser(root) + model.log_partition[size + 1] - model.log_partition[size]
    score_block(rows.x, start, origin, root, height, rows.log_density[size, :count], work)
    exponentiate(rows.log_density, size + 1, count, rows.density, rows.density[SAVED])


@kernel
def draw_candidate(model: Model, clusters: Clusters, rng: Generator) -> None:
    draw_from_prior(model, clusters, FRESH, rng)
    refresh_root(model, clusters.parts, FRESH, clusters.root[FRESH])


@kernel
def update_labels(model: Model, clusters: Clusters, rows: Rows, rng: Generator) -> None:
    x, labels, density = rows.x, rows.labels, rows.density
    count, sums, offset = clusters.parts.count, clusters.sums, model.size_offset
    size = clusters.size[0]
    draw_candidate(model, clusters, rng)
    for start in range(0, len(labels), BLOCK):
        length = min(BLOCK, len(labels) - start)
        stale_first, stale_stop = 0, size
        for i in range(length):
            row = start + i
            old = labels[row]
            if old >= 0 and count[old] == 1:
                # A row on its own gives up its cluster, which becomes the candidate.
                copy_cluster(clusters, old, FRESH)
                remove_cluster(clusters, rows, old)
                size -= 1
                stale_first, stale_stop = min(stale_first, old), max(stale_stop, old + 1)
                old = -1
            if stale_first < stale_stop:
                score_rows(model, clusters, rows, start, length, stale_first, stale_stop)
                stale_first, stale_stop = size + 1, 0

            total = density[size, i]
            for k in range(size):
                total += (count[k] + offset) * density[k, i]
            stay = 0.0
            if old >= 0:
                total -= density[old, i]
                stay = (count[old] - 1 + offset) * density[old, i]
            rest = rng.random() * total - stay
            if rest < 0:
                continue

            new = old if old >= 0 else 0
            for k in range(size + 1):
                weight = density[k, i] * (count[k] + offset if k < size else 1.0)
                if k != old and weight > 0:
                    new = k
                    rest -= weight
                    if rest < 0:
                        break
            if old >= 0:
                add_row(count, sums, old, x, row, -1.0)
            if new == size:
                copy_cluster(clusters, FRESH, new)
                clear_sums(count, sums, new)
            add_row(count, sums, new, x, row, 1.0)
            labels[row] = new
            if new == size:
                draw_mean(clusters, new, rng)
                draw_candidate(model, clusters, rng)
                size += 1
                clusters.size[0] = size
                stale_first, stale_stop = new, size
