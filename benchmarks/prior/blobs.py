"""Groups that each have one centre: Gaussian or not, alone, rare, or among noise."""

from collections.abc import Callable

import numpy as np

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
from benchmarks.simulated import packed_means
from dppm.arrays import Floats, Ints

_COLUMNS = (2, 2, 2, 3, 3, 4, 5, 6, 8, 10)


def correlated(m: int, d: int, rng: Rng) -> Floats:
    share = rng.uniform(0, 0.9)
    return np.sqrt(share) * rng.normal(size=(m, 1)) + np.sqrt(1 - share) * rng.normal(size=(m, d))


def _mixed(rows: Floats, rng: Rng) -> Floats:
    d = rows.shape[1]
    return rows @ (np.eye(d) + rng.choice([0, 0.3, 3]) * rng.normal(size=(d, d)))


def _ball(m: int, d: int, rng: Rng) -> Floats:
    rows = rng.normal(size=(m, d))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True) * rng.random((m, 1)) ** (1 / d)


def _student(m: int, d: int, rng: Rng) -> Floats:
    return correlated(m, d, rng) / np.sqrt(rng.chisquare(rng.choice([2, 3, 5]), (m, 1)))


BLOBS: dict[str, Callable[[int, int, Rng], Floats]] = {
    "gaussian": correlated,
    "tilted": lambda m, d, rng: _mixed(rng.normal(size=(m, d)), rng),
    "gamma": lambda m, d, rng: _mixed(rng.gamma(rng.choice([1, 2, 4]), size=(m, d)), rng),
    "exponential": lambda m, d, rng: rng.exponential(size=(m, d)),
    "lognormal": lambda m, d, rng: np.exp(rng.uniform(0.2, 1) * correlated(m, d, rng)),
    "cube": lambda m, d, rng: _mixed(rng.random((m, d)), rng),
    "square": lambda m, d, rng: rng.random((m, d)),
    "ball": lambda m, d, rng: _mixed(_ball(m, d, rng), rng),
    "student": _student,
    "spiky": lambda m, d, rng: _mixed(rng.standard_t(3, (m, d)), rng),
    "beta": lambda m, d, rng: rng.beta(1.2, rng.uniform(1, 5), (m, d)),
    "bent": lambda m, d, rng: _mixed(SHAPES["Bent"](m, max(d, 2), rng), rng),
    "ratings": lambda m, d, rng: np.clip(np.round(3.3 + correlated(m, d + 3, rng)), 1, 7),
}


def grouped(labels: Ints, d: int, apart: float, rng: Rng, standard: Floats | None = None) -> Floats:
    """Groups whose nearest two are `apart` deviations from each other. Their volumes, shapes and
    tilts are shared or not, at random. They are Gaussian unless `standard` rows are given."""
    k = int(labels.max()) + 1
    volumes = np.exp(one_of([0, 0, 0.25, 0.6], rng) * rng.normal(size=(k, 1, 1)))
    shapes = np.exp(one_of([0, 0.3, 0.5, 0.8], rng) * rng.normal(size=(one_of([1, k], rng), 1, d)))
    axes = np.array([rotation(d, rng) for _ in range(one_of([1, k], rng))])
    factors = volumes * shapes * axes
    standard = rng.normal(size=(len(labels), d)) if standard is None else standard
    means = packed_means(factors @ factors.mT, apart, rng)
    return means[labels] + np.einsum("nab,nb->na", factors[labels], standard)


def _few(rng: Rng, apart: float, least_rows: int = 120) -> Drawn:
    labels = memberships(row_count(rng, least_rows), int(rng.integers(2, 7)), rng)
    return Drawn(grouped(labels, one_of(_COLUMNS, rng), apart, rng), labels)


def close_gaussians(rng: Rng) -> Drawn:
    return _few(rng, rng.uniform(2.5, 5), 150)


def plain_gaussians(rng: Rng) -> Drawn:
    labels = memberships(row_count(rng, 50), int(rng.integers(2, 7)), rng)
    return Drawn(grouped(labels, one_of((1, *_COLUMNS, 15), rng), between(5, 15, rng), rng), labels)


def many_groups(rng: Rng) -> Drawn:
    """Some have tails that run together."""
    k, d = round(between(7, 45, rng)), one_of([2, 2, 2, 3, 5], rng)
    labels = rng.permutation(min(k * row_count(rng, 30, 200), 3500)) % k
    tails = np.sqrt(rng.gamma(2, 0.5, (len(labels), 1))) ** (rng.random() < 0.4)
    standard = tails * rng.normal(size=(len(labels), d))
    return Drawn(grouped(labels, d, between(3, 8, rng), rng, standard), labels)


def nested_groups(rng: Rng) -> Drawn:
    """Some groups lie far from the rest, or all follow one size, as bodies do."""
    labels, d = memberships(row_count(rng, 120, 800), int(rng.integers(3, 6)), rng), 2
    values = grouped(labels, d := d + int(rng.integers(5)), rng.uniform(3.6, 6), rng)
    if rng.random() < 0.35:
        size = rng.uniform(5, 15) * rng.normal(size=(len(labels), 1))
        return Drawn(np.column_stack([values + size, size]), labels)
    away = labels < rng.integers(1, labels.max() + 1)
    centre = values[away].mean(axis=0) - values[~away].mean(axis=0)
    step = centre / np.linalg.norm(centre) + rng.normal(size=d) / (2 * np.sqrt(d))
    return Drawn(values + np.outer(away, rng.uniform(5, 18) * step), labels)


def skewed_groups(rng: Rng) -> Drawn:
    labels = memberships(row_count(rng, 200, 2500), int(rng.integers(2, 6)), rng)
    d = int(rng.integers(2, 7))
    standard = one_of(list(SHAPES.values()), rng)(len(labels), d, rng)
    return Drawn(grouped(labels, d, rng.uniform(4.5, 10), rng, standard), labels)


def _warped(values: Floats, rng: Rng) -> Floats:
    """Through a random invertible map: each layer moves one direction by a function of another."""
    x, d = (values - values.mean(axis=0)) / values.std(), values.shape[1]
    for _ in range(rng.integers(1, 4)):
        x = x @ rotation(d, rng)
        x[:, 0] += rng.uniform(0.3, 0.9) * np.sin(rng.uniform(0.7, 1.6) * x[:, 1] + rng.normal())
    return np.exp(rng.uniform(0.2, 0.9) * x) if rng.random() < 0.4 else x


def warped_groups(rng: Rng) -> Drawn:
    plain = _few(rng, rng.uniform(4, 8))
    return plain._replace(table=_warped(plain.table, rng))


def rare_groups(rng: Rng) -> Drawn:
    k, rare = int(rng.integers(1, 5)), int(rng.integers(1, 4))
    labels, d = memberships(row_count(rng, 300, 3000), k, rng), int(rng.integers(2, 8))
    values = grouped(labels, d, rng.uniform(5, 10), rng)
    for label in range(k, k + rare):
        direction = rng.normal(size=d)
        direction /= np.linalg.norm(direction)
        centre = values[(values @ direction).argmax()] + rng.uniform(6, 20) * direction
        rows = centre + rng.uniform(0.4, 1.2) * rng.normal(size=(rng.integers(6, 30), d))
        values, labels = np.vstack([values, rows]), np.append(labels, [label] * len(rows))
    return Drawn(values, labels)


def _with_strays(plain: Drawn, rng: Rng) -> Drawn:
    """Typing slips in one cell, or rows from anywhere."""
    values, labels = plain.table.copy(), plain.labels.copy()
    (n, d), share = values.shape, between(0.005, 0.08, rng)
    rows = np.arange(max(int(share * n), 1))
    if rng.random() < 0.5:
        values[rows, rows % d] += rng.choice([-1, 1], len(rows)) * rng.uniform(7, 30, len(rows))
    else:
        low, high = values.min(axis=0), values.max(axis=0)
        values[rows] = low + (high - low) * rng.uniform(-0.2, 1.2, (len(rows), d))
    labels[rows] = -1
    return Drawn(values, labels)


def groups_with_strays(rng: Rng) -> Drawn:
    return _with_strays(_few(rng, rng.uniform(5, 10), 200), rng)


def noise_columns(rng: Rng) -> Drawn:
    labels = memberships(row_count(rng, 200), int(rng.integers(2, 6)), rng)
    values = grouped(labels, int(rng.integers(1, 5)), rng.uniform(4.5, 9), rng)
    noise = one_of(["gaussian", "square", "exponential", "spiky"], rng)
    return Drawn(np.hstack([values, BLOBS[noise](len(labels), row_count(rng, 2, 30), rng)]), labels)


def one_blob(rng: Rng) -> Drawn:
    blob = one_of(list(BLOBS.values()), rng)
    return undivided(blob(row_count(rng, 60, 2500), one_of((1, *_COLUMNS, 16, 40), rng), rng))


def one_spoilt_blob(rng: Rng) -> Drawn:
    plain = undivided(correlated(row_count(rng), one_of(_COLUMNS, rng), rng))
    if rng.random() < 0.5:
        return _with_strays(plain, rng)
    return plain._replace(table=_warped(plain.table, rng))
