"""What the chooser knows of the table as a whole, which tells it what to trust."""

import numpy as np

from dppm.arrays import Floats
from dppm.clusters.choice import POSTERIOR
from dppm.clusters.cloud import Cloud, ridged
from dppm.clusters.density import intrinsic_dimension
from dppm.clusters.propose.states import STATES


def table_measures(cloud: Cloud, candidates: dict[str, Floats]) -> dict[str, float]:
    (n, p), z, sampler = cloud.points.shape, cloud.rescaled, cloud.sampler
    variances = np.linalg.eigvalsh(cloud.points.T @ cloud.points)
    squares = (z @ np.linalg.inv(ridged(z.T @ z / n, 1e-6)) * z).sum(axis=1)
    dimension = np.log(intrinsic_dimension(cloud.neighbours))
    found = {
        "rows": np.log(n),
        "dimensions": np.log(p),
        # With few rows or many columns, a blob can be cut along a valley by luck.
        "crowding": np.sqrt(p / n),
        "intrinsic_dimensions": dimension,
        "flat": float(p <= 3),
        "elongation": variances[-1] / max(variances.sum(), 1e-300),
        "kurtosis": np.log(max(np.mean(squares**2) / (p * (p + 2)), 1e-3)),  # Mardia's
        "categorical": cloud.categorical,
        "ties": 1 - len(np.unique(cloud.twins)) / n,
        "one_structure": float(not sampler.rivals),
        "in_order": float(f"is {STATES}" in candidates),
        "components": np.log(np.mean([own.max() + 1.0 for own in sampler.chains])),
        "one_component": sampler.shares[1],
        "misfit_kurtosis": np.arcsinh(sampler.kurtosis / 2),
        "misfit_skewness": np.arcsinh(sampler.skewness / 2),
        "misfit": np.arcsinh(np.hypot(sampler.kurtosis, max(sampler.skewness, 0)) / 2),
    }
    for number, tree in enumerate(cloud.trees):
        found[f"deepest_saddle {number}"] = tree.depth.max()
        found[f"unevenness {number}"] = np.log(tree.widths.std() + 0.05) + dimension
    # Of the sampler's own partitions: whether its chains agree, and its components lie apart.
    own = candidates.get(f"is {POSTERIOR}", np.zeros(len(candidates["clusters"])))
    for name in (f"agreement with {POSTERIOR}", "least_distance", "in_line", "valleys"):
        found[f"sampler's {name}"] = own @ candidates.get(name, own) / max(own.sum(), 1)
    return {name: float(value) for name, value in found.items()}
