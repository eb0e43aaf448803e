"""Classifiers that start from the known rows. Each gives class × row probabilities.

`classes` has each row's class, or −1. The constants were chosen on half of the real tables'
families, with three and fifteen known rows of each class.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln, softmax

from dppm.arrays import Floats, Ints
from dppm.clusters.cloud import Cloud
from dppm.clusters.graph import Graph
from dppm.clusters.partition import members
from dppm.clusters.score.chooser import Contest
from dppm.prepare.discriminants import discriminant, shared_covariance

_STEPS, _WALKS_ON = 30, 0.95
_SCORE_SHARE = 0.3


def class_votes(cloud: Cloud, contest: Contest, classes: Ints) -> Floats:
    """Classifier × class × row. The contest's partitions make the best one, which counts twice."""
    return np.array(
        [
            discriminant(cloud.rescaled, classes),
            shared_covariance(cloud.points, cloud.weights, classes),
            _spread(cloud.rescaled_graph, classes),
            2 * _through_partitions(contest, classes),
        ]
    )


def _spread(graph: Graph, classes: Ints) -> Floats:
    """How often a random walk from each class's known rows visits a row, for the row's degree
    (Zhou et al. 2004), squared. A row that no walk reaches gets nothing."""
    n = len(classes)
    edges = csr_array((graph.weights, (graph.sources, graph.targets)), (n, n))
    degrees, marks = edges.sum(axis=1)[:, None], members(classes).T
    visits = starts = marks / marks.sum(axis=0) / degrees
    for _ in range(_STEPS):
        visits = starts + _WALKS_ON * (edges @ visits) / degrees
    return visits.T**2 / np.maximum((visits**2).sum(axis=1), 1e-300)


def _through_partitions(contest: Contest, classes: Ints) -> Floats:
    """Each cluster of a partition passes the classes of its known rows on to its other rows, under
    a Dirichlet prior of one row. A partition counts for more if it explains the known rows."""
    known, count = classes >= 0, int(classes.max()) + 1
    tallies, evidence = [], []
    for partition in contest.partitions:
        tally = np.full((count, partition.k), 1 / count)
        np.add.at(tally, (classes[known], partition.labels[known]), 1)
        tallies.append(tally)
        evidence.append((gammaln(tally) - gammaln(1 / count)).sum() - gammaln(tally.sum(0)).sum())
    # Untempered, one partition would take all, which did worse than the average.
    trust = softmax(_SCORE_SHARE * contest.scores + evidence / np.sqrt(known.sum() / 3))
    shares = np.zeros((count, len(classes)))
    for weight, tally, partition in zip(trust, tallies, contest.partitions, strict=True):
        if weight > 1e-4:
            shares += (weight * tally / tally.sum(axis=0))[:, partition.labels]
    return shares
