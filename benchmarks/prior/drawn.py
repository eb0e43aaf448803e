"""What a family of simulated tables gives, and the pieces that several families share."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints

Rng = np.random.Generator


class Drawn(NamedTuple):
    table: Any
    labels: Ints  # −1 for a row of noise, which is not scored
    spec: Mapping[str, Any] = MappingProxyType({})


Family = Callable[[Rng], Drawn]


def between(low: float, high: float, rng: Rng) -> float:
    """Even on a log scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def row_count(rng: Rng, least: int = 120, most: int = 1600) -> int:
    return round(between(least, most, rng))


def one_of(options: Sequence[Any], rng: Rng) -> Any:
    return options[rng.integers(len(options))]


def rotation(d: int, rng: Rng) -> Floats:
    return np.linalg.qr(rng.normal(size=(d, d)))[0]


def memberships(n: int, k: int, rng: Rng) -> Ints:
    """Groups of equal or of unequal sizes, none of under eight rows."""
    shares = rng.dirichlet(np.full(k, one_of([2.5, 6.0, 100.0], rng)))
    return rng.permutation(np.append(np.arange(k).repeat(8), rng.choice(k, n, p=shares))[:n])


def undivided(table: Any, **spec: Any) -> Drawn:
    return Drawn(table, np.zeros(len(table), np.int64), spec)
