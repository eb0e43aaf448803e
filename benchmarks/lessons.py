"""Simulated tables that the score's weights are fitted to, beside the real ones.

Real classes are seldom sharp, so real tables alone would not teach the plain cases. The seeds here
are not those of the tests or of `benchmarks.accuracy`.
"""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.shapes import SHAPES, Rng, shaped
from benchmarks.simulated import mixture
from dppm.arrays import Floats, Ints

_FIRST_SEED = 1000


class Lesson(NamedTuple):
    name: str
    table: Any
    labels: Ints


def _correlated(m: int, d: int, rng: Rng) -> Floats:
    share = rng.uniform(0, 0.9)
    return np.sqrt(share) * rng.normal(size=(m, 1)) + np.sqrt(1 - share) * rng.normal(size=(m, d))


def _mixed(rows: Floats, rng: Rng) -> Floats:
    d = rows.shape[1]
    return rows @ (np.eye(d) + rng.choice([0, 0.3, 3]) * rng.normal(size=(d, d)))


def _ball(m: int, d: int, rng: Rng) -> Floats:
    rows = rng.normal(size=(m, d))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True) * rng.random((m, 1)) ** (1 / d)


def _student(m: int, d: int, rng: Rng) -> Floats:
    return _correlated(m, d, rng) / np.sqrt(rng.chisquare(rng.choice([2, 3, 5]), (m, 1)))


BLOBS: dict[str, Callable[[int, int, Rng], Floats]] = {
    "gaussian": _correlated,
    "tilted": lambda m, d, rng: _mixed(rng.normal(size=(m, d)), rng),
    "gamma": lambda m, d, rng: _mixed(rng.gamma(rng.choice([1, 2, 4]), size=(m, d)), rng),
    "exponential": lambda m, d, rng: rng.exponential(size=(m, d)),
    "lognormal": lambda m, d, rng: np.exp(rng.uniform(0.2, 1) * _correlated(m, d, rng)),
    "cube": lambda m, d, rng: _mixed(rng.random((m, d)), rng),
    "square": lambda m, d, rng: rng.random((m, d)),
    "ball": lambda m, d, rng: _mixed(_ball(m, d, rng), rng),
    "student": _student,
    "spiky": lambda m, d, rng: _mixed(rng.standard_t(3, (m, d)), rng),
    "beta": lambda m, d, rng: rng.beta(1.2, rng.uniform(1, 5), (m, d)),
    "bent": lambda m, d, rng: _mixed(SHAPES["Bent"](m, max(d, 2), rng), rng),
    "ratings": lambda m, d, rng: np.clip(np.round(3.3 + _correlated(m, d + 3, rng)), 1, 7),
}


def _groups(seed: int, rng: Rng) -> Iterator[Lesson]:
    n, d = int(rng.choice([150, 300, 600, 1200])), int(rng.integers(2, 8))
    few, many = int(rng.integers(2, 6)), int(rng.integers(7, 31))
    tables = {
        "close": mixture(n, d, min(few, 3), seed, separation=rng.uniform(3, 4.5)),
        "unequal": mixture(2 * n, d, few, seed, separation=6, size_ratio=rng.choice([5, 20, 40])),
        "spreads": mixture(n, d, few + 2, seed, separation=6, spread_ratio=10),
        "many": mixture(70 * many, min(d, 4), many, seed, separation=rng.choice([3.5, 4.5, 6])),
    }
    tables |= {shape: shaped(shape, 2 * n, seed, rng.choice([5, 7, 8, 10])) for shape in SHAPES}
    for name, table in tables.items():
        yield Lesson(name, table.values, table.labels)

    plain = mixture(n + 400, d, few, seed, separation=rng.uniform(6, 12))
    values, labels = plain.values.copy(), plain.labels.copy()
    rare = int(rng.integers(6, 20))
    values[:rare], labels[:rare] = 1.8 * np.abs(values).max() + rng.normal(size=(rare, d)), few
    yield Lesson("rare", values, labels)

    values, slips = plain.values.copy(), np.arange(n // 30)
    values[slips, slips % d] += rng.choice([-1, 1], len(slips)) * rng.uniform(7, 30, len(slips))
    yield Lesson("slips", values, plain.labels)

    labels, angle = np.arange(n + 900) % few, rng.uniform(-1.3, 1.3, n + 900)
    arcs = 2 * np.column_stack([np.sin(angle), np.cos(angle)])
    corners = 7 * np.column_stack([labels % 2, labels // 2])
    yield Lesson("arcs", arcs + corners + 0.18 * rng.normal(size=arcs.shape), labels)
    yield _untidy(seed, n + 100, few, rng)

    for name, rows in (("nested", 150), ("nested more", n + 200)):
        near = mixture(rows, d, 3, seed, separation=rng.uniform(3.8, 5.5))
        away = rng.uniform(6, 15) * rng.normal(size=d) / np.sqrt(d) + 4
        yield Lesson(name, near.values + np.outer(near.labels == 0, away), near.labels)

    for name, apart in (("weak", 3.0), ("weak too", 3.5)):
        table = mixture(min(n, 300), min(d, 5), 2 + seed % 2, seed, separation=apart)
        yield Lesson(name, table.values, table.labels)

    # Measurements of bodies, which all follow one size.
    table = mixture(200, d + 1, min(few + 1, 4), seed, separation=rng.uniform(4, 6))
    size = rng.uniform(5, 15) * rng.normal(size=(200, 1))
    yield Lesson("sized", np.column_stack([table.values + size, size]), table.labels)


def _untidy(seed: int, n: int, k: int, rng: Rng) -> Lesson:
    labels, d = np.arange(n) % k, k * int(rng.integers(1, 4))
    high = labels[:, None] == np.arange(d) % k
    x = rng.normal(size=(n, d)) + high * 7 / np.sqrt(2 * d / k)
    answers = rng.random((n, 4 * k)) < np.where(np.tile(high[:, :k], 4), 0.85, 0.15)
    tables = [
        np.where(rng.random(x.shape) < 0.25, np.nan, x),
        np.minimum(x, np.quantile(x, 0.85)),
        np.exp(3 + 0.5 * x) * (high | (rng.random(x.shape) < 0.5)),
        np.clip(np.round(2 + 0.7 * x), 1, 7),
        pd.DataFrame(np.where(answers, "yes", "no")).add_prefix("q"),
    ]
    return Lesson("untidy", tables[seed % len(tables)], labels)


def _with_words(seed: int, rng: Rng) -> Iterator[Lesson]:
    """Mostly categories that have nothing to do with the groups, or with each other."""
    n, d = int(rng.choice([200, 600])), int(rng.integers(2, 5))
    counts = rng.integers(2, 5, d + int(rng.integers(1, 5)))
    words = pd.DataFrame({f"w{j}": rng.choice(list("abcd")[:c], n) for j, c in enumerate(counts)})
    groups = mixture(n, d, int(rng.integers(2, 5)), seed, separation=rng.uniform(5, 8))
    blob = list(BLOBS.values())[seed % 6](n, d, rng)
    yield Lesson("idle words", words.join(pd.DataFrame(groups.values)), groups.labels)
    yield Lesson("one with words", words.join(pd.DataFrame(blob)), np.zeros(n, int))
    yield Lesson("one of words", words, np.zeros(n, int))
    classes = rng.choice(2, 3 * n, p=[0.65, 0.35])
    said = rng.random((3 * n, d + 3)) < np.array([0.8, 0.2])[classes, None]
    survey = np.where(rng.random(said.shape) < 0.1 * (seed % 2), "", np.where(said, "yes", "no"))
    yield Lesson("short survey", pd.DataFrame(survey).add_prefix("q"), classes)
    shares = rng.dirichlet(rng.uniform(1, 4, d + 1), 2 * n)[:, 1:]
    yield Lesson("one of shares", shares, np.zeros(2 * n, int))


def _crowds(seed: int, rng: Rng) -> Iterator[Lesson]:
    """Many peaked groups whose tails run together, and a small group beside a skewed one."""
    for name, apart in (("crowd", 3.0), ("crowd apart", 3.6)):
        k = int(rng.integers(9, 21))
        table = mixture(200 * k, 2, k, seed, separation=apart)
        means = np.array([table.values[table.labels == own].mean(axis=0) for own in range(k)])
        tails = np.sqrt(rng.gamma(2, 0.5, (200 * k, 1)))
        centres = means[table.labels]
        yield Lesson(name, centres + tails * (table.values - centres), table.labels)
    labels = (rng.random(1500) < rng.uniform(0.06, 0.2)) * 1
    rows = SHAPES[("Skewed", "Heavy-tailed")[seed % 2]](1500, 3, rng)
    yield Lesson("lopsided", rows + np.outer(labels, [-rng.uniform(4.5, 7), 0, 0]), labels)


def lessons(rounds: int = 12) -> Iterator[Lesson]:
    for seed in range(_FIRST_SEED, _FIRST_SEED + rounds):
        rng = np.random.default_rng(seed)
        for name, blob in BLOBS.items():
            n, d = int(rng.choice([80, 200, 500, 1000, 2500])), int(rng.choice([1, 2, 2, 3, 5, 10]))
            yield Lesson(f"one {name} {seed}", blob(n, d, rng), np.zeros(n, int))
        for lesson in chain(_groups(seed, rng), _with_words(seed, rng), _crowds(seed, rng)):
            yield lesson._replace(name=f"{lesson.name} {seed}")
