"""Tables whose cells are not plain measurements: categories, counts, ratings, and vectors."""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from benchmarks.prior.blobs import BLOBS, grouped
from benchmarks.prior.drawn import Drawn, Rng, between, memberships, one_of, row_count, undivided
from dppm.arrays import Floats, Ints

_LETTERS = np.array(list("abcdefgh"))


def _categories(labels: Ints, columns: int, strength: float, rng: Rng) -> pd.DataFrame:
    most, found = one_of([2, 4, 6], rng), {}
    for column in range(columns):
        levels, k = int(rng.integers(2, most + 1)), int(labels.max()) + 1
        logits = 0.5 * rng.normal(size=levels) + strength * rng.normal(size=(k, levels))
        picked = (logits[labels] + rng.gumbel(size=(len(labels), levels))).argmax(axis=1)
        found[f"q{column}"] = _LETTERS[picked]
    return pd.DataFrame(found)


def _numbers(values: Floats) -> pd.DataFrame:
    return pd.DataFrame(values).add_prefix("x")


def latent_classes(rng: Rng) -> Drawn:
    labels = memberships(row_count(rng, 200), k := int(rng.integers(2, 7)), rng)
    columns = row_count(rng, 4 + k, 30)
    if k == 2 and rng.random() < 0.6:  # those who say yes and those who say no
        chances = np.where(labels[:, None], 1, -1) * rng.uniform(1, 2.2, columns)
        said = rng.random(chances.shape) < expit(chances)
        return Drawn(pd.DataFrame(np.where(said, "yes", "no")).add_prefix("q"), labels)
    return Drawn(_categories(labels, columns, rng.uniform(4, 7) / columns**0.5, rng), labels)


def two_camps(rng: Rng) -> Drawn:
    """A few yes/no answers, from two kinds of people and not from one trait."""
    labels, d = memberships(row_count(rng, 400, 2500), 2, rng), int(rng.integers(5, 11))
    sides = np.where(labels[:, None], 1, -1) * (rng.choice([-1, 1], d) if rng.random() < 0.4 else 1)
    said = rng.random((len(labels), d)) < expit(
        sides * rng.uniform(1.2, 2) * rng.uniform(0.8, 1.2, d)
    )
    return Drawn(pd.DataFrame(np.where(said, "yes", "no")).add_prefix("q"), labels)


def mixed_columns(rng: Rng) -> Drawn:
    """The groups show in the numbers, in the categories, or in both."""
    labels = memberships(row_count(rng, 200), int(rng.integers(2, 6)), rng)
    apart, strength = one_of([(rng.uniform(4.5, 8), 0), (rng.uniform(2.5, 5), 1.2), (0, 2)], rng)
    d, n = int(rng.integers(2, 7)), len(labels)
    values = grouped(labels, d, apart, rng) if apart else _any_blob(n, d, rng)
    words = _categories(labels, int(rng.integers(1 if apart else 5, 10)), strength, rng)
    return Drawn(words.join(_numbers(values)), labels)


def untidy_groups(rng: Rng) -> Drawn:
    """With gaps, a cap, many zeros, or rounded to ratings."""
    k = int(rng.integers(2, 6))
    labels, d = memberships(row_count(rng, 200), k, rng), k * int(rng.integers(1, 4))
    high = labels[:, None] == np.arange(d) % k
    x = rng.normal(size=high.shape) + high * rng.uniform(5.5, 8) / np.sqrt(2 * d / k)
    tables = [
        np.where(rng.random(x.shape) < rng.uniform(0.05, 0.25), np.nan, x),
        np.minimum(x, np.quantile(x, rng.uniform(0.85, 0.97))),
        np.exp(3 + 0.5 * x) * (high | (rng.random(x.shape) < 0.5)),
        np.clip(np.round(2 + 0.7 * x), 1, 7),
    ]
    return Drawn(one_of(tables, rng), labels)


def _counts(labels: Ints, rng: Rng) -> Floats:
    """Or shares. The rows' totals vary, and so do their rates within a group."""
    n, d = len(labels), row_count(rng, 4, 60)
    rates = rng.uniform(0.3, 1) * rng.normal(size=d)
    rates = rates + rng.uniform(2.5, 4) / d**0.5 * rng.normal(size=(labels.max() + 1, d))[labels]
    shares = softmax(rates + one_of([0, 0.2, 0.4], rng) * rng.normal(size=(n, d)), axis=1)
    depths = d * between(3, 100, rng) * np.exp(rng.uniform(0, 1) * rng.normal(size=(n, 1)))
    counts = rng.poisson(shares * depths).astype(float)
    return counts / counts.sum(axis=1, keepdims=True).clip(1) if rng.random() < 0.2 else counts


def count_profiles(rng: Rng) -> Drawn:
    labels = memberships(row_count(rng, 150, 1000), int(rng.integers(2, 6)), rng)
    return Drawn(_counts(labels, rng), labels)


def _vectors(labels: Ints, signal: float, rng: Rng) -> Floats:
    """Unit vectors whose spectrum falls off as a text model's does. A topic has themes of its own,
    which vary smoothly."""
    (n, k), d = (len(labels), int(labels.max()) + 1), one_of([96, 192, 384], rng)
    themes = rng.normal(size=(k, 3, d)) * one_of([0, 0.12, 0.2], rng)
    values = rng.normal(size=(n, d)) + signal * rng.normal(size=(k, d))[labels]
    values += np.einsum("nt,ntd->nd", rng.normal(size=(n, 3)), themes[labels])
    values = (values + rng.uniform(0, 0.6) * rng.normal(size=d)) * np.arange(1, d + 1) ** -one_of(
        [0, 0.2, 0.35, 0.5], rng
    )
    return values / np.linalg.norm(values, axis=1, keepdims=True)


def topics(rng: Rng) -> Drawn:
    k = row_count(rng, 2, 80)
    labels = memberships(int(np.clip(k * row_count(rng, 25, 150), 300, 2500)), k, rng)
    return Drawn(_vectors(labels, between(0.35, 0.9, rng), rng), labels)


def _any_blob(n: int, d: int, rng: Rng) -> Floats:
    return one_of(list(BLOBS.values()), rng)(n, d, rng)


def no_topics(rng: Rng) -> Drawn:
    n = row_count(rng, 300, 2000)
    values = _vectors(np.zeros(n, np.int64), 0, rng)
    if rng.random() < 0.5:  # They vary in a few smooth ways, as texts on one subject do.
        hidden = rng.normal(size=(n, row_count(rng, 4, 30)))
        bent = np.tanh(hidden @ rng.normal(size=(hidden.shape[1], 64)) / hidden.shape[1] ** 0.5)
        values += bent @ rng.normal(size=(64, values.shape[1])) * values.std() * rng.uniform(0.1, 1)
    return undivided(values / np.linalg.norm(values, axis=1, keepdims=True))


def one_trait(rng: Rng) -> Drawn:
    """Answers that all follow one trait, or two, which have no groups."""
    n, d = row_count(rng, 200, 2500), row_count(rng, 6, 30)
    traits = rng.normal(size=(n, one_of([1, 1, 1, 2], rng)))
    pull = (
        traits[:, np.arange(d) % traits.shape[1]] * rng.uniform(0.8, 2) * rng.uniform(0.6, 1.3, d)
    )
    pull += rng.uniform(0.3, 1.2) * rng.normal(size=d) + rng.logistic(size=(n, d))
    tables = [
        np.where(pull > 0, "yes", "no"),
        1 * (pull > 0),
        np.clip(np.round(3 + pull / 2), 1, 5),
    ]
    return undivided(pd.DataFrame(one_of([tables[0], *tables], rng)).add_prefix("q"))


def unrelated_columns(rng: Rng) -> Drawn:
    """Small counts, amounts and ratings, as a business keeps them, each with a single peak."""
    n = row_count(rng, 200, 2500)
    kinds = [
        lambda: rng.geometric(rng.uniform(0.05, 0.4), n),
        lambda: rng.poisson(between(1, 20, rng), n),
        lambda: rng.negative_binomial(2, rng.uniform(0.05, 0.4), n),
        lambda: rng.lognormal(3, rng.uniform(0.3, 1.3), n).round(2),
        lambda: rng.integers(18, 80, n),
        lambda: rng.binomial(one_of([4, 6, 10], rng), rng.uniform(0.4, 0.8), n),
    ]
    return undivided(np.column_stack([one_of(kinds, rng)() for _ in range(rng.integers(2, 7))]))


def one_profile(rng: Rng) -> Drawn:
    return undivided(_counts(np.zeros(row_count(rng, 150, 1500), np.int64), rng))


def idle_categories(rng: Rng) -> Drawn:
    n = row_count(rng, 150, 1200)
    words = _categories(np.zeros(n, np.int64), int(rng.integers(2, 10)), 0, rng)
    if rng.random() < 0.3:
        return undivided(words)
    return undivided(words.join(_numbers(_any_blob(n, int(rng.integers(1, 6)), rng))))
