"""A guess at the shape of the clusters before any are known.

The table's covariance is stretched along the lines between clusters, so as a prior it fits the
clusters themselves badly. Rows that lie close together mostly share a cluster, and their
differences do not have that fault (Art, Gnanadesikan and Kettenring 1982).
"""

import numpy as np

from dppm.arrays import Floats
from dppm.engine.draws import spread_out

CLOSE_PAIRS = 0.15
_ROUNDS, _ROWS, _MAX_COLUMNS = 8, 500, 50
_ROWS_A_COLUMN = 10


def within_covariance(x: Floats, total: Floats) -> Floats:
    """For a centred d × n table whose covariance is `total`, which it is at most about."""
    d, n = x.shape
    deviations = np.sqrt(np.diag(total))
    if not 1 < d <= _MAX_COLUMNS or n < 2:
        return total
    lengths, axes = np.linalg.eigh(total / np.outer(deviations, deviations))
    if lengths[0] < 1e-9:
        return total
    # A prior with a tiny table's own correlations would let one long cluster explain any two.
    trust = min(n / (_ROWS_A_COLUMN * d), 1)
    root = deviations[:, None] * axes * np.sqrt(lengths)
    white = (axes / deviations[:, None] / np.sqrt(lengths)).T @ x
    # Chosen by distance from the centre, so that neither the seed nor any order has a say.
    rows = white[:, np.argsort(np.einsum("dn,dn->n", white, white))[spread_out(n, _ROWS)]].T
    within = np.eye(d)
    for _ in range(_ROUNDS):
        scatter = _scatter_of_close_pairs(rows, within)
        # Few rows for each column would find thin directions in mere noise.
        within = scatter / np.linalg.eigvalsh(scatter)[-1] + 2 * d / len(rows) * np.eye(d)
    within = trust * root @ within @ root.T + (1 - trust) * np.diag(deviations**2)
    return (within + within.T) / 2


def _scatter_of_close_pairs(rows: Floats, metric: Floats) -> Floats:
    white = rows @ np.linalg.inv(np.linalg.cholesky(metric)).T
    products = white @ white.T
    # In place: fresh arrays of this size cost more than the sums on them.
    distances = np.add.outer(np.diag(products), np.diag(products))
    distances -= np.multiply(products, 2, out=products)
    if not (apart := distances[distances > 1e-9]).size:
        return metric
    # A soft edge, so that rounding errors cannot move a pair across it: 1 / (1 + ratio⁸).
    weights = np.divide(distances, _quantile(apart, CLOSE_PAIRS), out=distances)
    for _ in range(3):
        weights *= weights
    weights += 1
    np.reciprocal(weights, out=weights)
    return (rows.T * weights.sum(axis=1)) @ rows - rows.T @ weights @ rows


def _quantile(values: Floats, share: float) -> float:
    """As `np.quantile`, which is several times slower since it partitions at four places. It
    reorders `values`."""
    place, fraction = divmod((len(values) - 1) * share, 1)
    values.partition(int(place))
    below, above = values[int(place)], values[int(place) + 1 :].min(initial=values[-1])
    return float(np.quantile([below, above], fraction))
