"""Views that start from the known rows. Each gives class × row probabilities.

`classes` has each row's class, or −1. The constants were chosen on half of the real tables'
families, with three and fifteen known rows of each class.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln, softmax

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import Candidates
from dppm.clusters.neighbours import Graph
from dppm.clusters.partition import members
from dppm.clusters.scene import Scene

_ROUNDS = 10
# In EM the known rows weigh at least this much against all the others, which would drown them.
_KNOWN_SHARE = 0.15
_STEPS, _WALKS_ON = 30, 0.95


def class_views(scene: Scene, candidates: Candidates, classes: Ints) -> Floats:
    """View × class × row. The candidates are the best view, and count twice."""
    views = [
        _discriminant(scene.whitened, classes),
        _shared_covariance(scene.points, scene.weights, classes),
        _spread(scene.whitened_graph, classes),
    ]
    if candidates.votes.any():
        views.append(2 * _through_candidates(candidates, classes))
    return np.array(views)


def _discriminant(points: Floats, classes: Ints) -> Floats:
    """Linear, from the known rows alone. Their covariance leans towards a round one."""
    known, p = classes >= 0, points.shape[1]
    marks = members(classes[known])
    means = marks @ points[known] / marks.sum(axis=1, keepdims=True)
    rest, freedom = points[known] - means[classes[known]], known.sum() - len(means)
    variance = ((rest**2).sum() / p + (points**2).mean() / 2) / (freedom + 1) + 1e-12
    within = (rest.T @ rest + (p + 2) * variance * np.eye(p)) / (freedom + p + 2)
    return _shares(points, means, within, np.ones(len(means)))


def _shared_covariance(points: Floats, weights: Floats, classes: Ints) -> Floats:
    """EM from the discriminant, with the known rows held in their classes."""
    known, (n, p) = classes >= 0, points.shape
    weights = np.where(known, max(1, _KNOWN_SHARE * (~known).sum() / known.sum()), weights)
    weighted, total = points * weights[:, None], weights.sum()
    squares, shares = weighted.T @ points, _discriminant(points, classes)
    floor = np.diag(1e-3 * np.diag(squares) / total + 1e-12)
    for _ in range(_ROUNDS):
        shares[:, known] = members(classes[known])
        rows = shares @ weights
        means = shares @ weighted / rows[:, None]
        within = (squares - means.T * rows @ means) / total
        within += np.trace(within) / n * np.eye(p) + floor
        shares = _shares(points, means, within, rows + rows.mean() / 2)
    return shares


def _shares(points: Floats, means: Floats, within: Floats, sizes: Floats) -> Floats:
    slopes = np.linalg.solve(within, means.T).T
    return softmax(slopes @ points.T + (np.log(sizes) - (slopes * means).sum(1) / 2)[:, None], 0)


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


def _through_candidates(candidates: Candidates, classes: Ints) -> Floats:
    """Each cluster of a candidate passes the classes of its known rows on to its other rows, under
    a Dirichlet prior of one row. A candidate counts for more if it explains the known rows."""
    known, count = classes >= 0, int(classes.max()) + 1
    voters = np.flatnonzero(candidates.votes)
    tallies, evidence = [], []
    for labels in candidates.labels[voters]:
        tally = np.full((count, int(labels.max()) + 1), 1 / count)
        np.add.at(tally, (classes[known], labels[known]), 1)
        tallies.append(tally)
        evidence.append((gammaln(tally) - gammaln(1 / count)).sum() - gammaln(tally.sum(0)).sum())
    # Untempered, one candidate would take all, which did worse than the average.
    trust = softmax(np.log(candidates.votes[voters]) + evidence / np.sqrt(known.sum() / 3))
    shares = np.zeros((count, len(classes)))
    for weight, tally, labels in zip(trust, tallies, candidates.labels[voters], strict=True):
        shares += (weight * tally / tally.sum(axis=0))[:, labels]
    return shares
