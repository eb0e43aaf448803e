"""Whether there are clusters at all. The views always find some, so this is asked apart.

A skewed, flat or heavy-tailed blob takes several components, so the sampler cannot say either. The
answer is a logistic regression on the best candidate, fitted to such blobs against real tables.
"""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.scene import Scene
from dppm.clusters.score import _likelihood


def evidence_of_clusters(
    scene: Scene, measures: dict[str, Floats], k: Ints, scores: Floats
) -> dict[str, Floats]:
    (n, p), best = scene.points.shape, int(scores.argmax())
    halves = int(np.where(k == k.min(), scores, -np.inf).argmax())
    variances = np.linalg.eigvalsh(scene.points.T @ scene.points)
    gain = measures["gain"][best] - _likelihood(scene, np.zeros(n, np.int64))
    valley = measures["valley"][[best, halves]].max()
    found = {name: own[best] for name, own in measures.items()} | {
        "intercept": 1.0,
        "valley": valley,
        "valleyn": valley * (1 - scene.single),
        "deepest": min(np.expm1(measures["valley"].max()), 12),
        "deepestn": min(np.expm1(measures["valley"].max()), 12) * (1 - scene.single),
        "valleyz": min(np.expm1(valley), 12),
        "valleyzn": min(np.expm1(valley), 12) * (1 - scene.single),
        "bestgain": np.arcsinh(
            max(gain + measures["gain"].max() - measures["gain"][best], -0.1) / 0.1
        ),
        "score": scores[best],
        "gain": np.arcsinh(max(gain, -0.1) / 0.1),
        "single": scene.single,
        "crowding": np.sqrt(p / n),
        "elongation": variances[-1] / variances.sum(),
        "dimensions": np.log(p),
        "rows": np.log(n),
    }
    return {name: np.array(value) for name, value in found.items()}
