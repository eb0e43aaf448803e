"""With known classes: the known rows that look mislabelled, and the others most worth checking."""

from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from dppm.arrays import Ints
from dppm.fitted.clustering import Clustering
from dppm.fitted.labelling import by_cells, known_clusters, predictor_of
from dppm.fitted.predictor import Prediction
from dppm.fitted.source import Source
from dppm.prepare.repeats import twins
from dppm.schemas.base import Notice
from dppm.schemas.result import Mislabelled
from dppm.tables.wording import list_rows

# If one label in twenty is a slip, a class that is less probable than this is likelier to be one.
_IMPROBABLE = 0.05
_WORTH_CHECKING, _CONSIDERED = 10, 10_000


class Checks(NamedTuple):
    mislabelled: list[Mislabelled]
    worth_checking: list[int]

    @property
    def notices(self) -> list[Notice]:
        if not (rows := [own.row for own in self.mislabelled]):
            return []
        message = (
            f"The known class looks wrong in {list_rows(rows)}, whose cells point to another "
            "cluster. A known row keeps its class: correct or blank it, and fit again."
        )
        return [Notice(code="known_rows_doubtful", message=message)]


def checks_of(source: Source, clustering: Clustering, components: Ints) -> Checks:
    """`components` has each row's own."""
    if source.table.known is None:
        return Checks([], [])
    names, given = clustering.names, known_clusters(source.table.known, clustering.names)
    said = by_cells(source, predictor_of(source, clustering))
    rows = np.flatnonzero((given >= 0) & (said.labels >= 0))
    chances = said.probabilities[rows, given[rows]]
    doubtful = (chances < _IMPROBABLE) & (said.labels[rows] != given[rows])
    mislabelled = [
        Mislabelled(
            row=row, name=names[given[row]], probability=chance, likelier=names[said.labels[row]]
        )
        for chance, row in sorted(zip(chances[doubtful], rows[doubtful], strict=True))
    ]
    unknown = np.flatnonzero((given < 0) & (said.labels >= 0))
    unseen = _typical_of_unseen(clustering, said, components, given)
    rows = np.array([*unseen, *_in_doubt(source, said, unknown)], np.int64)
    firsts = np.unique(twins(source.table.values[rows], source.table.codes[rows]))
    return Checks(mislabelled, rows[firsts[:_WORTH_CHECKING]].tolist())


def _typical_of_unseen(
    clustering: Clustering, said: Prediction, components: Ints, given: Ints
) -> list[int]:
    """One row of each new cluster, and of each large component that has its class by hearsay. Its
    answer settles them all."""
    cluster = clustering.components.group
    sizes = np.bincount(components[components >= 0], minlength=len(cluster))
    unseen = np.setdiff1d(np.flatnonzero(sizes), components[given >= 0])
    largest_first = unseen[np.argsort(-sizes[unseen], kind="stable")].tolist()
    hearsay = [own for own in largest_first if clustering.names[cluster[own]] is not None]
    new = [own for own in largest_first if own not in hearsay]
    chosen = [new[place] for place in np.sort(np.unique(cluster[new], return_index=True)[1])]
    chosen += hearsay[: max(_WORTH_CHECKING // 2 - len(chosen), 0)]
    return [int(np.where(components == own, said.log_density, -np.inf).argmax()) for own in chosen]


def _in_doubt(source: Source, said: Prediction, rows: Ints) -> list[int]:
    """The closest calls of each cluster in turn, and the least typical where none is close."""
    rows = rows[np.lexsort((said.log_density[rows], -said.uncertainty[rows]))[:_CONSIDERED]]
    rows = rows[np.unique(twins(source.table.values[rows], source.table.codes[rows]))]
    labels = said.labels[rows]
    each = [rows[labels == own][:_WORTH_CHECKING] for own in dict.fromkeys(labels.tolist())]
    return [row for row in chain(*zip_longest(*each)) if row is not None]
