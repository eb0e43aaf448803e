"""A job seen through one structure and one number of clusters."""

from dataclasses import replace
from typing import NamedTuple

from dppm.arrays import Ints
from dppm.errors import InputError
from dppm.fitted.certainty import Certainty
from dppm.fitted.clustering import Clustering
from dppm.fitted.hierarchy import build_hierarchy
from dppm.fitted.source import Source


class Selection(NamedTuple):
    clustering: Clustering
    labels: Ints
    certainty: Certainty


def with_hierarchy(source: Source, clustering: Clustering) -> Clustering:
    own = clustering.components
    steps = clustering.hierarchy or build_hierarchy(source.table, own, own.group)
    return replace(clustering, hierarchy=steps)


def not_offered(k: int, most: int) -> InputError:
    return InputError(
        "invalid_k",
        f"This fit cannot be cut into {k} clusters: it offers at most {most}. "
        f'For exactly {k}, submit the table again with "k": {k} in the spec.',
    )
