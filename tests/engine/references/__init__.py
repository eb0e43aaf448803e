"""Answers that were found without dppm's sampler. Each `k_posterior` starts at K = 1.

enumerated.csv        every partition of the seven-row tables below, with the covariances
                      integrated by quasi-Monte Carlo; `error` is a standard error
conjugate_filter.csv  Fearnhead's (2004) particle filter under FIXED; `error` is the standard
                      deviation of six runs
moving_filter.csv     `python -m tests.engine.particle_filter`, on faithful
"""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

FOLDER = Path(__file__).parent

FIXED = {"kappa": 0.1, "scale": 1.0, "covariance": "total", "alpha": {"shape": 1, "rate": 200}}
LEARNT = FIXED | {"kappa": {"shape": 1, "rate": 10}, "scale": {"shape": 1, "rate": 0.25}}

TINY = {
    "plane": (
        [[0, 0], [0.5, 0.3], [0.2, -0.4], [3, 2.5], [3.6, 2.4], [2.7, 3.3], [-1, 3]],
        FIXED | {"alpha": {"shape": 1, "rate": 1}},
    ),
    "space": (
        [
            [0, 0, 0.1],
            [1.5, 1.4, 0.2],
            [-1.2, -1.3, -0.1],
            [6, 0.2, 3],
            [6.1, -0.9, 4.4],
            [5.8, 1.4, 1.7],
            [2.5, 4, -1],
        ],
        FIXED | {"alpha": {"shape": 2, "rate": 4}},
    ),
}


class Answer(NamedTuple):
    table: str
    structure: str
    evidence: float
    error: float
    k_posterior: dict[str, float]

    def distance(self, k_posterior):
        """Total variation."""
        sizes = {*k_posterior, *self.k_posterior}
        return sum(abs(k_posterior.get(k, 0) - self.k_posterior.get(k, 0)) for k in sizes) / 2

    def __str__(self):
        return f"{self.table}-{self.structure}"


def answers(name):
    with (FOLDER / f"{name}.csv").open() as file:
        _, *rows = csv.reader(file)
    return [
        Answer(table, structure, float(value), float(error), by_size(map(float, shares.split())))
        for table, structure, value, error, shares in rows
    ]


def by_size(shares):
    return {str(k): share for k, share in enumerate(shares, 1)}


def shares_of(sizes):
    return by_size(np.bincount(sizes)[1:] / len(sizes))
