"""Undoing label switching."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from dppm.arrays import Floats, Ints
from dppm.legacy.clustering import Clustering
from dppm.legacy.mixture import Mixtures, cholesky
from dppm.legacy.recipe import Posterior


def relabelled(posterior: Posterior) -> Clustering:
    """One component, one cluster: the draws at the commonest size, with label switching undone."""
    size = posterior.reported_size
    origin = np.flatnonzero(posterior.draws.size == size)
    draws = posterior.draws.take(origin)
    weights, means, covariances, levels = (
        part.reshape(len(origin), size, *part.shape[1:])
        for part in (draws.weight, draws.mean, draws.covariance, draws.levels)
    )
    order = match_clusters(weights, means, covariances, levels) + draws.firsts[:, None]
    draws = draws.components(order.ravel(), draws.size)
    draws = replace(draws, group=np.tile(np.arange(size), len(origin)))
    weight, mean, covariance, level = (
        part.reshape(len(origin), size, *part.shape[1:]).mean(axis=0)
        for part in (draws.weight, draws.mean, draws.covariance, draws.levels)
    )
    components = Mixtures(np.array([size]), weight, mean, covariance, level, np.arange(size))
    return Clustering(draws, origin, components)


def match_clusters(
    weights: Floats, means: Floats, covariances: Floats, levels: Floats | None = None
) -> Ints:
    """order[t, l] is the cluster of draw t that plays the part of cluster l.

    The arguments are draw × cluster × …. This is k-means on the draws (Celeux 1998), with each
    draw's clusters dealt one to a centre. The cost of a pair is how badly the centre would
    describe the cluster's rows, so clusters with one mean and different spreads stay apart.
    `levels` holds the probabilities of all categorical levels, if there are any.
    """
    draws, k, d = means.shape
    dense = covariances.shape[-1] > 1
    outer = means[..., None] * (means[..., None, :] if dense else means[..., None])
    moments = (covariances + outer).reshape(draws, k, d * covariances.shape[-1])
    every = np.arange(draws)[:, None]
    order = np.tile(np.arange(k), (draws, 1))
    chosen = slice(draws - 1, None)
    for _ in range(4 if k > 1 else 0):
        weight, mean, covariance = (
            values[every[chosen], order[chosen]].mean(axis=0)
            for values in (weights, means, covariances)
        )
        if dense:
            root = np.linalg.inv(cholesky(covariance))
            precision, diagonal = root.mT @ root, np.diagonal(root, axis1=1, axis2=2)
            pull = (precision @ mean[..., None]).reshape(k, d)
        else:
            precision, diagonal = 1 / covariance, covariance[..., 0] ** -0.5
            pull = precision[..., 0] * mean
        distance = moments @ precision.reshape(moments.shape[1:]).T - 2 * means @ pull.T
        distance += (pull * mean).sum(axis=1)
        if levels is not None:
            centre = levels[every[chosen], order[chosen]].mean(axis=0)
            distance -= 2 * levels @ np.log(centre).T
        cost = weights[..., None] * (0.5 * distance - np.log(diagonal).sum(axis=1) - np.log(weight))
        matched = np.array([linear_sum_assignment(pairs.T)[1] for pairs in cost])
        if chosen.start is None and (matched == order).all():
            break
        order, chosen = matched, slice(None)
    return order
