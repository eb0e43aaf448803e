"""Plain tables at the edges of what users send: very short, very long, of one column, or with a
spec that leaves the sampler little choice. A chooser that had not met these got them wrong."""

import numpy as np

from benchmarks.prior import blobs, figures
from benchmarks.prior.blobs import BLOBS, grouped
from benchmarks.prior.drawn import (
    Drawn,
    Rng,
    between,
    memberships,
    one_of,
    rotation,
    row_count,
    undivided,
)
from benchmarks.shapes import SHAPES
from dppm.arrays import Floats


def few_rows(rng: Rng) -> Drawn:
    k = int(rng.integers(2, 5))
    labels = rng.permutation(row_count(rng, 5 * k, 100)) % k
    return Drawn(grouped(labels, one_of([1, 2, 2, 3, 4, 6], rng), between(5, 14, rng), rng), labels)


def one_short_blob(rng: Rng) -> Drawn:
    blob = BLOBS[one_of(["gaussian", "gaussian", "tilted", "gamma", "square", "student"], rng)]
    return undivided(blob(row_count(rng, 10, 80), one_of([1, 2, 2, 3, 4, 6], rng), rng))


def _perhaps_rounded(values: Floats, rng: Rng) -> Floats:
    return np.round(values * between(2, 10, rng)) if rng.random() < 0.4 else values


def one_column(rng: Rng) -> Drawn:
    labels = memberships(row_count(rng, 120, 2000), one_of([2, 2, 2, 3, 4], rng), rng)
    return Drawn(_perhaps_rounded(grouped(labels, 1, rng.uniform(3.3, 6), rng), rng), labels)


def one_peak(rng: Rng) -> Drawn:
    blob = BLOBS[one_of(["gaussian", "gamma", "lognormal", "square", "student", "beta"], rng)]
    values = blob(row_count(rng, 100, 2000), 1, rng)
    return undivided(_perhaps_rounded(values / values.std(), rng))


def specks(rng: Rng) -> Drawn:
    """A handful of rows, close together and far from all the others."""
    k, d, m = int(rng.integers(1, 4)), int(rng.integers(2, 5)), int(rng.integers(3, 7))
    labels = memberships(row_count(rng, 300, 6000), k, rng)
    values, direction = grouped(labels, d, rng.uniform(6, 10), rng), rng.normal(size=d)
    direction /= np.linalg.norm(direction)
    centre = values[(values @ direction).argmax()] + between(7, 40, rng) * direction
    rows = centre + rng.uniform(0.3, 0.8) * rng.normal(size=(m, d))
    return Drawn(np.vstack([values, rows]), np.append(labels, [k] * m))


def near_specks(rng: Rng) -> Drawn:
    """Three or four rows, only a few deviations beyond the last of thousands."""
    k, m = int(rng.integers(1, 4)), int(rng.integers(3, 5))
    labels, d = memberships(row_count(rng, 1500, 4000), k, rng), int(rng.integers(2, 4))
    values = rng.normal(size=(len(labels), d)) + np.outer(rng.uniform(6, 10) * labels, np.eye(d)[0])
    centre = values.mean(axis=0) + rng.uniform(9, 16) * np.eye(d)[1]
    rows = centre + rng.uniform(0.3, 0.8) * rng.normal(size=(m, d))
    return Drawn(np.vstack([values, rows]) @ rotation(d, rng), np.append(labels, [k] * m))


def many_rows(rng: Rng) -> Drawn:
    labels = memberships(row_count(rng, 3000, 12_000), int(rng.integers(2, 9)), rng)
    d, shape = int(rng.integers(2, 6)), one_of([None, None, None, *SHAPES.values()], rng)
    if shape is None:
        return Drawn(grouped(labels, d, rng.uniform(2.5, 5), rng), labels)
    return Drawn(grouped(labels, d, rng.uniform(5, 9), rng, shape(len(labels), d, rng)), labels)


def one_long_blob(rng: Rng) -> Drawn:
    blob = one_of(list(BLOBS.values()), rng)
    return undivided(blob(row_count(rng, 3000, 12_000), int(rng.integers(2, 5)), rng))


def _narrowed(drawn: Drawn, rng: Rng) -> Drawn:
    structures = one_of([["VVV"], ["EEE"], ["EEE", "VVV"], ["VVI", "VVV"], None], rng)
    structures = structures if 1 < drawn.table.shape[1] < len(drawn.table) / 2 else None
    chains = one_of([1, 2], rng) if structures is None else 4
    return drawn._replace(spec={"structures": structures, "sampler": {"chains": chains}})


def narrow_specs(rng: Rng) -> Drawn:
    plain = blobs.close_gaussians, blobs.plain_gaussians, blobs.rare_groups, blobs.skewed_groups
    return _narrowed(one_of([*plain, specks, few_rows, figures.rings], rng)(rng), rng)


def one_blob_narrowly(rng: Rng) -> Drawn:
    return _narrowed(one_of([blobs.one_blob, blobs.one_blob, one_short_blob], rng)(rng), rng)
