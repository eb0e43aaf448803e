"""Which two components, or states, lose least by becoming one. These only guide the search."""

import numpy as np
from scipy.special import xlogy

from dppm.arrays import Floats, Ints
from dppm.engine.observations import Observations
from dppm.engine.state import OWN, Model


def order_information(steps: Ints) -> float:
    """How much more probable a path is as a Markov chain than as independent draws, in nats."""
    parts = (steps, steps.sum(), steps.sum(axis=0), steps.sum(axis=1))
    joint, whole, after, before = (float(np.sum(xlogy(part, part))) for part in parts)
    return joint + whole - after - before


def path_gains(steps: Ints) -> Floats:
    """For each two labels, the rise in the log probability of the path when they are one."""
    own = np.diag(steps)
    first, second = np.indices(steps.shape)
    between = (own[first], own[second], steps, steps.T)
    gains = _pooling(*between) - _pooling(steps.sum(axis=1)[first], steps.sum(axis=1)[second])
    for counts in (steps, steps.T):
        each = _pooling(counts[:, None], counts[None])
        gains += each.sum(axis=2) - each[first, second, first] - each[first, second, second]
    return gains


def order_losses(steps: Ints) -> Floats:
    """For each two labels, the `order_information` that is lost when they are one."""
    sizes = steps.sum(axis=0)
    return _pooling(sizes[:, None], sizes) - path_gains(steps)


def emission_losses(model: Model, data: Observations, labels: Ints) -> Floats:
    """For each two components, the fall in the log likelihood of their rows when they are one.
    The table's numeric gaps must be filled."""
    k = int(labels.max()) + 1
    losses = _numeric_losses(model, data.x, labels) if len(data.x) else np.zeros((k, k))
    for codes in data.codes:
        width = int(codes.max()) + 2
        tallies = np.bincount(labels.astype(np.int64) * width + codes + 1, minlength=k * width)
        tallies = tallies.reshape(k, width)[:, 1:]
        answered = tallies.sum(axis=1)
        losses += _pooling(answered[:, None], answered)
        losses -= _pooling(tallies[:, None], tallies).sum(axis=2)
    return losses


def _numeric_losses(model: Model, x: Floats, labels: Ints) -> Floats:
    d, n = x.shape
    sizes = np.bincount(labels).astype(float)
    means, scatters = np.empty((len(sizes), d)), np.empty((len(sizes), d, d))
    floor = np.diag(1e-6 * x.var(axis=1) + 1e-300 + (model.blur if len(model.blur) else 0))
    for component, size in enumerate(sizes):
        own = x[:, labels == component]
        means[component] = own.mean(axis=1)
        own -= means[component, :, None]
        scatters[component] = own @ own.T + size * floor
    pooled = scatters.sum(axis=0) / n
    mask = np.eye(d) if model.covariance.shape[1] == 1 else 1
    # Each covariance leans on the pooled one by d + 2 rows, or all the way if they are shared.
    lean = d + 2 if max(model.volume, model.shape, model.orientation) >= OWN else n

    def misfit(scatter: Floats, size: Floats) -> Floats:
        covariance = (scatter + lean * pooled) / (size + lean)[:, None, None]
        excess = np.linalg.slogdet(covariance * mask)[1] - np.linalg.slogdet(pooled * mask)[1]
        return 0.5 * (size + lean) * excess

    alone, losses = misfit(scatters, sizes), np.empty((len(sizes), len(sizes)))
    for component, size in enumerate(sizes):
        apart = (means - means[component]) * np.sqrt(sizes * size / (sizes + size))[:, None]
        together = scatters + scatters[component] + apart[:, :, None] * apart[:, None]
        losses[component] = misfit(together, sizes + size) - alone - alone[component]
    return losses


def _pooling(*counts: Floats | Ints) -> Floats:
    """The rise in Σ m log m when these counts are added up."""
    total = sum(counts)
    return xlogy(total, total) - sum(xlogy(count, count) for count in counts)
