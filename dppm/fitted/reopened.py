"""The answer of a fit in format 3 or earlier, which `dppm.legacy` works out."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any, TypeVar

from dppm.arrays import Ints
from dppm.clusters.mixture import Mixtures
from dppm.fitted.clustering import Clustering
from dppm.fitted.selection import Selection
from dppm.fitted.source import Source
from dppm.legacy import opening, sampled
from dppm.legacy.clustering import Clustering as OldClustering
from dppm.storage.trees import from_tree, to_tree

T = TypeVar("T")


def select(source: Source, structure: str, k: int | None) -> Selection:
    assert source.legacy is not None
    return _as(Selection, opening.select(source.legacy, structure, k))


def rivals(
    source: Source, structure: str, clustering: Clustering, every_k: bool
) -> Iterator[tuple[float, Mixtures]]:
    assert source.legacy is not None
    for share, mixture in opening.rivals(source.legacy, structure, _old(clustering), every_k):
        yield share, _as(Mixtures, mixture)


def counted_draws(
    source: Source, structure: str, clustering: Clustering, chain: int
) -> tuple[Ints, Ints] | None:
    assert source.legacy is not None
    return opening.counted_draws(source.legacy, structure, _old(clustering), chain)


def with_hierarchy(source: Source, structure: str) -> Clustering:
    """Format 1 stored none."""
    assert source.legacy is not None
    return _as(Clustering, sampled.whole_clustering(source.legacy, structure))


def _as(kind: type[T], old: Any) -> T:
    return from_tree(kind, to_tree(type(old), old))


def _old(clustering: Clustering) -> OldClustering:
    tree = to_tree(Clustering, clustering)
    return from_tree(OldClustering, {own.name: tree[own.name] for own in fields(OldClustering)})
