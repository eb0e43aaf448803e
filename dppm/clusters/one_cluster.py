"""Whether there are clusters at all. The views always find some, so this is asked apart.

A skewed, flat or heavy-tailed blob takes several components, so the sampler cannot say either. The
answer is a logistic regression on the best candidate, fitted to such blobs against real tables.
"""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.gaussian_score import gaussian_scores, power_sums
from dppm.clusters.scene import Scene, ridged

# Nats a row. Far below this the gain counts in proportion, and far above it by its logarithm.
_GAIN = 0.1
# A valley counts in so many of the best candidates. Poor ones find some among stray rows.
_LEADERS = 10


def evidence_of_clusters(
    scene: Scene, labels: Ints, measures: dict[str, Floats], scores: Floats
) -> dict[str, Floats]:
    """Of the best candidate, and of the rows themselves."""
    best, leaders = int(scores.argmax()), np.argsort(-scores)[:_LEADERS]
    gain = _likelihood(scene, labels[best]) - _likelihood(scene, 0 * labels[best])
    (n, p), z = scene.points.shape, scene.whitened
    variances = np.linalg.eigvalsh(scene.points.T @ scene.points)
    squares = (np.linalg.solve(ridged(z.T @ z / n, 1e-6), z.T).T * z).sum(axis=1)
    found = {name: own[best] for name, own in measures.items()} | {
        "gain": np.arcsinh(max(gain / _GAIN, -1)),
        "deepest_valley": measures["deepest_valley"][leaders].max(),
        # Luck may give one valley, but not one beside each of many clusters (Stouffer's sum).
        "valleys": np.sinh(measures["shallowest_valley"][best])
        * np.sqrt(float(labels[best].max())),
        # With few rows or many columns, a blob can be cut along a valley by luck.
        "crowding": np.sqrt(p / n),
        "dimensions": np.log(p),
        "elongation": variances[-1] / max(variances.sum(), 1e-300),
        "kurtosis": np.log(max(np.mean(squares**2) / (p * (p + 2)), 1e-3)),  # Mardia's
        "clusters": np.log(labels[best].max() + 1.0),
        "categorical": scene.categorical,
        "intercept": 1.0,
    }
    return {name: np.array(value) for name, value in found.items()}


def _likelihood(scene: Scene, labels: Ints) -> float:
    """For each row, of one Gaussian to a cluster, less a price for its parameters as in BIC."""
    (n, p), k = scene.points.shape, int(labels.max()) + 1
    total = gaussian_scores(*power_sums(scene.points, scene.weights, labels)).sum()
    return float(total - k * (p + 1) * (1 + p / 8) * np.log(n) / 2) / n
