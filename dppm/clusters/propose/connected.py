"""Groups that hang together, whatever their shape: a ring, a chain or a spiral is one."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.cloud import Cloud
from dppm.clusters.density import DensityTree
from dppm.clusters.partition import group_means
from dppm.clusters.propose.communities import communities
from dppm.clusters.propose.components import joins_by_edges
from dppm.clusters.propose.offer import Offer, levels
from dppm.schemas.spec import OFFERED_K

DENSITY = "density"
_RESERVED = 4
_STEEPEST = 3
_PIECES_RESOLUTION = np.array([2.0])


def by_density(cloud: Cloud, rng: np.random.Generator) -> list[Offer]:
    """Each tree is cut at its strongest saddles. A row of noise goes with the nearest dense one."""
    return [
        Offer(DENSITY, _cuts(tree, strength, cloud.k), _RESERVED)
        for tree in cloud.trees
        for strength in (tree.mass, tree.depth)
    ]


def by_necks(cloud: Cloud, rng: np.random.Generator) -> list[Offer]:
    """Small pieces of the sparse graph are joined where they share most edges. What stays apart
    has a narrow neck, though it may be no less dense there (Karypis, Han and Kumar 1999)."""
    (pieces,) = communities(cloud.sparse_graph, _PIECES_RESOLUTION, rng)
    joins = joins_by_edges(cloud.sparse_graph.between(pieces), group_means(pieces, cloud.points))
    ks = [*range(2, OFFERED_K + 1), cloud.k or 2]
    found = [own for own in levels(pieces, joins, ks) if own.max() + 1 in ks]
    return [Offer(DENSITY, found, _RESERVED)]


def _cuts(tree: DensityTree, strength: Floats, asked: int | None) -> list[Ints]:
    """At the first few saddles, and wherever the next is much weaker."""
    order = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength > 0)]
    if not len(order):
        return []
    falls = -np.diff(np.log(np.append(strength[order], 0) + 0.1 * strength.max()))
    counts = {1, 2, 3, (asked or 2) - 1, *(1 + np.argsort(-falls)[:_STEEPEST]).tolist()}
    return [tree.cut(order[:count]) for count in sorted(counts) if 0 < count <= len(order)]
