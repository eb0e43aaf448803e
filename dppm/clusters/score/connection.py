"""Whether clusters are parted by gaps and necks, and whether any is left with a gap inside it."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.cloud import Cloud
from dppm.clusters.density import DensityTree

_GAPS = (-0.5, 1.5)  # as log ratios of distances. Beyond these, more makes no difference.
_SADDLES = 64  # the strongest, among which one may lie inside a cluster


def connection_of(cloud: Cloud, labels: Ints, marks: Floats) -> dict[str, Floats]:
    """For partition × row labels, and partition × cluster × row marks."""
    edges = np.array([cloud.sparse_graph.between(own) for own in labels])
    volumes, clusters = edges.sum(axis=2), np.arange(edges.shape[1])
    edges[:, clusters, clusters] = 0
    # Against a cut through the middle of a sheet, which crosses about the root of its edges.
    necks = np.log((edges + 0.5) / np.sqrt(np.minimum(volumes[..., None], volumes[:, None])))
    crossing = np.log1p(edges.max(axis=2))
    found = {
        "narrowness": -np.where(edges > 0, necks, -4).max(axis=(1, 2)),
        "most_crossing": crossing.max(axis=1),
        "crossing": crossing.mean(axis=1),
    }
    for number, tree in enumerate(cloud.trees):
        found |= {f"{name} {number}": own for name, own in _gaps(tree, labels, marks).items()}
    return found


def gaps_of(tree: DensityTree, labels: Ints, marks: Floats) -> tuple[Floats, Floats]:
    """Partition × cluster: how much wider its lowest pass out is than its rows' neighbourhoods,
    and the spread of those."""
    sizes, sides = marks.sum(axis=2), labels[:, tree.ends]
    widths = marks @ tree.widths / sizes
    spreads = np.sqrt(np.maximum(marks @ tree.widths**2 / sizes - widths**2, 0))
    partition, edge = np.nonzero(sides[..., 0] != sides[..., 1])
    passes = np.full(sizes.shape, np.inf)
    np.minimum.at(passes, (partition[:, None], sides[partition, edge]), tree.lengths[edge, None])
    return (passes - widths).clip(*_GAPS), spreads


def _gaps(tree: DensityTree, labels: Ints, marks: Floats) -> dict[str, Floats]:
    gaps, spreads = gaps_of(tree, labels, marks)
    found = {
        "least_gap": gaps.min(axis=1),
        "gap": gaps.mean(axis=1),
        "surest_gap": np.arcsinh((gaps / (spreads + 0.05)).min(axis=1)),
    }
    for name, strength in (("depth", tree.depth), ("mass", np.log1p(tree.mass))):
        strongest = np.argsort(-strength, kind="stable")[:_SADDLES]
        peaks = labels[:, tree.peaks[strongest]]
        inside = peaks[..., 0] == peaks[..., 1]
        found[f"{name}_inside"] = (inside * strength[strongest]).max(axis=1)
    return found
