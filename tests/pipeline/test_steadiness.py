"""The default job gives one answer, whatever the seed, the order or the units."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import dppm
from dppm.engine.agreement import rand_indices
from dppm.examples import EXAMPLES


@pytest.mark.parametrize(
    ("name", "k"), [("faithful", 2), ("iris", 3), ("crabs", 4), ("diabetes", 3)]
)
def test_seeds_orders_and_units_agree(name, k):
    x = pd.read_csv(EXAMPLES[name].path).select_dtypes("number").to_numpy(float)
    fits = [dppm.fit(x, threads=1, sampler={"seed": seed}) for seed in range(10)]
    labels = [fit.labels for fit in fits]

    order = np.random.default_rng(0).permutation(len(x))
    labels.append(dppm.fit(x[order], threads=1).labels[np.argsort(order)])
    labels.append(dppm.fit(np.roll(x, 1, axis=1), threads=1).labels)
    x[:, 0] = 1800 * x[:, 0] + 32
    labels.append(dppm.fit(x, threads=1).labels)

    assert min(rand_indices(*pair)[1] for pair in combinations(labels, 2)) >= 0.9
    assert {fit.k for fit in fits} == {k}
