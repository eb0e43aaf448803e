"""The default job gives one answer. `benchmarks.accuracy` tries more seeds than a test can."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import dppm
from dppm.engine.agreement import rand_indices
from dppm.examples import EXAMPLES


@pytest.mark.parametrize(("name", "k"), [("faithful", 2), ("iris", 3), ("crabs", 4)])
def test_seeds_orders_and_units_agree(name, k):
    x = pd.read_csv(EXAMPLES[name].path).select_dtypes("number").to_numpy(float)
    labels = [dppm.fit(x, threads=1, sampler={"seed": seed}).labels for seed in range(2)]

    order = np.random.default_rng(0).permutation(len(x))
    x[:, 0] = 1800 * x[:, 0] + 32
    labels.append(dppm.fit(np.roll(x[order], 1, axis=1), threads=1).labels[np.argsort(order)])

    assert min(rand_indices(*pair)[1] for pair in combinations(labels, 2)) >= 0.9
    assert {each.max() + 1 for each in labels} == {k}


def test_seeds_that_disagree_do_not_say_settled():
    """The three classes of diabetes run into each other, so seeds may part them differently."""
    path = EXAMPLES["diabetes"].path
    fits = [dppm.fit(path, truth="label", threads=1, sampler={"seed": seed}) for seed in range(4)]
    for pair in combinations(fits, 2):
        agree = rand_indices(*(fit.labels for fit in pair))[1] >= 0.7
        assert agree or not any(fit.result.settled for fit in pair)
