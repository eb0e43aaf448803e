import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist, squareform
from sklearn.metrics import adjusted_rand_score

from dppm.clusters.density import density_tree, intrinsic_dimension
from dppm.clusters.ward import ward
from dppm.engine.neighbours import nearest

POINTS = np.random.default_rng(0).normal(size=(120, 2)) + 5 * (np.arange(120) % 3)[:, None]


def test_the_tree_is_single_linkage_on_the_mutual_reachability():
    distances = cdist(POINTS, POINTS)
    widths = np.sort(distances, axis=1)[:, 3]
    reach = np.maximum(distances, np.maximum.outer(widths, widths)) * (1 - np.eye(120))
    heights = linkage(squareform(reach), "single")[:, 2]
    tree = density_tree(POINTS, nearest(POINTS, 119), 3)
    np.testing.assert_allclose(
        tree.lengths - tree.lengths[0], np.log(heights / heights[0]), 0, 1e-5
    )
    assert adjusted_rand_score(np.arange(120) % 3, tree.cut(np.argsort(-tree.mass)[:2])) == 1


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_dimension_of_a_curve_a_sheet_and_a_solid(dimension):
    points = np.pad(np.random.default_rng(0).random((2000, dimension)), [(0, 0), (0, 2)])
    assert intrinsic_dimension(nearest(points, 15)) == pytest.approx(dimension, rel=0.1)


def test_wards_cuts_are_scipys():
    tree = linkage(POINTS, "ward")
    for k, labels in zip((2, 7), ward(POINTS, [2, 7]), strict=True):
        assert adjusted_rand_score(fcluster(tree, k, "maxclust"), labels) == 1
