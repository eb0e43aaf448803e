"""Where chains start from. These are heuristics: no kept draw depends on them."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine.errors import numerically_guarded
from dppm.engine.k_means import k_means, nearest_centres
from dppm.engine.observations import Observations

_ROUNDS = 7
_STRAYS_LOOKED_AT = 400
_STRAY_GROUPS = 8
# Thousands of levels would take hundreds of megabytes in each thread.
_MANY_COORDINATES, _CELLS_AT_A_TIME = 1024, 1 << 18


@numerically_guarded
def dispersed_labels(data: Observations, chain: int, most: int, rng: np.random.Generator) -> Ints:
    """k-means, with many or few centres, on scaled or on sphered columns, by chain."""
    points, observed = _points(data, np.ones(len(data.x)), sphered=chain % 2 == 1)
    many = round(np.sqrt(data.n) / 2)
    k = many if chain % 4 < 2 else rng.integers(1, max(many // 2, 1) + 1)
    return _k_means(points, observed, int(np.clip(k, 1, most)), rng)


def k_means_labels(data: Observations, k: int, weights: Floats, rng: np.random.Generator) -> Ints:
    """With the numeric columns scaled, and then multiplied by their `weights`."""
    return _k_means(*_points(data, weights, sphered=False), k, rng)


def _points(data: Observations, weights: Floats, sphered: bool) -> tuple[Floats, Floats]:
    """Row × coordinate, and whether each is observed."""
    d, n = data.x.shape
    observed = ~np.isnan(data.x.T)
    points = np.where(observed, data.x.T, 0)
    points /= np.maximum(points.std(axis=0) / np.sqrt(observed.mean(axis=0) + 1e-300), 1e-150)
    points *= weights
    if sphered and 0 < 2 * d < n and observed.all():
        # Sphering lays bare clusters that lie side by side along a common long axis.
        lengths, axes = np.linalg.eigh(points.T @ points)
        points = points @ (axes * np.sqrt(n / np.maximum(lengths, 1e-12 * lengths[-1] + 1e-300)))
    edges = np.cumsum([d, *(int(codes.max()) + 1 for codes in data.codes)])
    kind = np.float32 if edges[-1] > _MANY_COORDINATES else np.float64
    wide: Floats = np.empty((n, edges[-1]), kind)
    answered = np.empty_like(wide)
    wide[:, :d], answered[:, :d] = points, observed
    for codes, start, stop in zip(data.codes, edges[:-1], edges[1:], strict=True):
        wide[:, start:stop], answered[:, start:stop] = _indicators(codes)
    return wide, answered


def _indicators(codes: Ints) -> tuple[Floats, Floats]:
    """Row × level, centred, and whether each is observed. An even yes/no column has variance 1."""
    chosen, answered = codes[:, None] == np.arange(int(codes.max()) + 1), codes[:, None] >= 0
    centred = (chosen - chosen.sum(axis=0) / max(answered.sum(), 1)) * answered
    return np.sqrt(2) * centred, np.broadcast_to(answered, chosen.shape)


def _k_means(points: Floats, observed: Floats, k: int, rng: np.random.Generator) -> Ints:
    """On the observed cells alone. The others hold 0."""
    centres = points[rng.integers(len(points), size=1)]
    distance = _distances(points, observed, centres[0])
    for _ in range(k - 1):
        if not distance.sum() > 0:
            break
        centres = np.vstack([centres, points[rng.choice(len(points), p=distance / distance.sum())]])
        distance = np.minimum(distance, _distances(points, observed, centres[-1]))
    return k_means(points, nearest_centres(points, centres, observed), _ROUNDS, observed=observed)


def _distances(points: Floats, observed: Floats, centre: Floats) -> Floats:
    squares, step = np.empty(len(points)), max(_CELLS_AT_A_TIME // max(len(centre), 1), 1)
    for start in range(0, len(points), step):
        some = slice(start, start + step)
        squares[some] = (observed[some] * (points[some] - centre) ** 2).sum(axis=1)
    return squares


def starting_cells(data: Observations, labels: Ints, rng: np.random.Generator) -> Floats:
    """For each gap, a draw like the cells that its component has in that column."""
    rows, columns = data.gaps()
    cells, groups = np.zeros(len(rows)), labels.astype(np.int64) + 1
    for column in np.unique(columns):
        observed, here = ~np.isnan(data.x[column]), columns == column
        values, owners, wanted = data.x[column, observed], groups[observed], groups[rows[here]]
        answered = np.bincount(owners, minlength=groups.max() + 1)
        mean = np.bincount(owners, values, len(answered)) / np.maximum(answered, 1)
        squares = (values - mean[owners]) ** 2
        pooled = squares.sum() / max(len(values), 1)
        variance = (np.bincount(owners, squares, len(answered)) + pooled) / (answered + 1)
        cells[here] = rng.normal(mean[wanted], np.sqrt(variance[wanted]))
    return cells


@numerically_guarded
def gather_strays(data: Observations, labels: Ints, most: int) -> Ints:
    """Give groups of badly fitted rows a component of their own, for the sampler to keep or not.

    A rare cluster that a subsample missed is swallowed by a large one. A split would have to
    start from one of its few rows to find it. The table's numeric gaps must be filled.
    """
    x, codes = data
    labels, occupied, d = labels.copy(), int(labels.max()) + 1, len(x)
    misfit, roots = np.zeros(len(labels)), []
    deviance = np.zeros(codes.shape, np.float32)
    for k in range(occupied):
        rows = np.flatnonzero(labels == k)
        root = np.eye(d)
        if len(rows) > 5 * max(d, 1):
            centred = x[:, rows]
            centred -= centred.mean(axis=1, keepdims=True)
            covariance = centred @ centred.T / len(rows)
            root = np.linalg.inv(np.linalg.cholesky(covariance + 1e-12 * (1 + covariance) * root))
            white = root @ centred
            misfit[rows] = np.einsum("dn,dn->n", white, white)
            for j, column in enumerate(codes):
                deviance[j, rows] = own = _deviance(column[rows])
                misfit[rows] += own - own.mean() + 1  # as a χ² with one degree would, on average
        roots.append(root)
    # A χ² variable passes this with probability below 1/n (Laurent and Massart 2000).
    log_n, degrees = np.log(len(labels)), d + len(codes)
    far = degrees + 2 * np.sqrt(degrees * log_n) + 2 * log_n
    strays = np.argsort(-misfit)[:_STRAYS_LOOKED_AT]
    for group in range(occupied, min(occupied + _STRAY_GROUPS, most)):
        if not len(strays) or misfit[strays[0]] < 0.8 * far:
            break
        apart = roots[labels[strays[0]]] @ (x[:, strays] - x[:, strays[:1]])
        differing = (codes[:, strays] != codes[:, strays[:1]]) * deviance[:, strays[:1]]
        near = (apart**2).sum(axis=0) + differing.sum(axis=0) < misfit[strays]
        labels[strays[near]] = group
        strays = strays[~near]
    return labels


def _deviance(codes: Ints) -> Floats:
    """−2 log of the share of each row's level, and 0 for a gap."""
    shifted = codes.astype(np.int64) + 1
    shares = np.bincount(shifted)[shifted] / max(int(np.count_nonzero(shifted)), 1)
    return np.where(shifted > 0, -2 * np.log(shares), 0)
