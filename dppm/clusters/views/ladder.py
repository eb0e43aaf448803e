"""The numbers of clusters that the views try."""

from dppm.clusters.scene import Scene
from dppm.schemas.spec import OFFERED_K


def ladder(scene: Scene, dense: int = OFFERED_K) -> list[int]:
    """Every number up to `dense`, and then steps of a quarter to beyond the sampler's."""
    top = max(int(labels.max()) + 1 for labels in scene.chains)
    n, ks = len(scene.weights), list(range(2, dense + 1))
    while (k := round(1.25 * ks[-1])) <= min(max(2 * OFFERED_K, 1.3 * top), n / 12):
        ks.append(k)
    return sorted(k for k in {*ks, top, scene.k or 2} if 1 < k <= n)
