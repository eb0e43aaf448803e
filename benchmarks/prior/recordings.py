"""Rows in order: states that last, with readings that drift, swing and differ between runs."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.prior.blobs import grouped
from benchmarks.prior.drawn import Drawn, Rng, between, one_of, row_count
from benchmarks.shapes import SHAPES
from dppm.arrays import Floats, Ints


def _remembering(noise: Floats, memory: float) -> Floats:
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def _recorded(path: Ints, rng: Rng) -> Drawn:
    n, d, runs = len(path), int(rng.integers(2, 8)), one_of([1, 1, 3], rng)
    shape = one_of([None, None, SHAPES["Skewed"], SHAPES["Heavy-tailed"], SHAPES["Bent"]], rng)
    noise = rng.normal(size=(n, d)) if shape is None else shape(n, d, rng)
    noise = _remembering(noise, one_of([0, 0, 0.5, 0.8, 0.95], rng))
    if rng.random() < 0.25:  # a movement that repeats, such as a step
        phase = np.arange(n) * rng.uniform(0.15, 0.9, path.max() + 1)[path]
        noise = 0.6 * noise + 1.1 * np.sin(phase[:, None] + rng.uniform(0, 6, d))
    values, run = grouped(path, d, between(2, 7, rng), rng, noise), np.arange(n) * runs // n
    values += one_of([0, 0, 0.4, 0.8], rng) * _remembering(rng.normal(size=(n, d)), 0.995)
    values += one_of([0, 0.5], rng) * rng.normal(size=(runs, d))[run]
    frame = pd.DataFrame(values).add_prefix("x").assign(run=np.char.add("run ", run.astype(str)))
    return Drawn(frame, path, {"sequence": "run"})


def states(rng: Rng) -> Drawn:
    n, k = row_count(rng, 700, 2500), one_of([2, 2, 3, 3, 4, 5, 6, 8], rng)
    lasting = min(between(10, 150, rng), n / (4 * k))
    path = np.cumsum((rng.random(n) < 1 / lasting) * rng.integers(1, k, n)) % k
    return _recorded(np.unique(path, return_inverse=True)[1], rng)


def overlapping_states(rng: Rng) -> Drawn:
    """Single rows hardly show them."""
    n, k = row_count(rng, 1000, 4000), int(rng.integers(2, 5))
    path = np.cumsum((rng.random(n) < 1 / between(20, 80, rng)) * rng.integers(1, k, n)) % k
    values = grouped(path, int(rng.integers(1, 5)), rng.uniform(1.3, 2.5), rng)
    return Drawn(pd.DataFrame(values).add_prefix("x").assign(run="only"), path, {"sequence": "run"})


def states_beside_drift(rng: Rng) -> Drawn:
    """Some columns only wander, and say nothing of the states."""
    n, k = row_count(rng, 1500, 3000), int(rng.integers(2, 5))
    path = np.cumsum((rng.random(n) < 1 / between(30, 100, rng)) * rng.integers(1, k, n)) % k
    slow = _remembering(rng.normal(size=(n, rng.integers(1, 4))), 1 - between(5e-4, 5e-3, rng))
    values = np.hstack([grouped(path, int(rng.integers(2, 4)), rng.uniform(3, 6), rng), slow])
    return Drawn(pd.DataFrame(values).add_prefix("x").assign(run="only"), path, {"sequence": "run"})


def one_state(rng: Rng) -> Drawn:
    return _recorded(np.zeros(row_count(rng, 600, 2000), np.int64), rng)
