"""A job's answer as it is stored: a mixture for each number of clusters, with the sufficient
statistics that give it under any other structure. Reading it takes no search and no EM."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.choice import Choice, Level
from dppm.clusters.em import Family, Rows, Sums, log_determinants
from dppm.clusters.mixture import Mixtures
from dppm.clusters.partition import FEWEST_ROWS, cross_table
from dppm.clusters.sample import Sample, cells_of
from dppm.prepare.prepared import Prepared

# A light component that is this many times as wide as its cluster's heaviest holds stray rows.
_LIGHT, _WIDER, _WIDER_IN_A_COLUMN = 0.05, 3.0, 9.0
_SLIVER = 0.25  # of the largest piece of a component
_LOOSER_PRIORS = (1.0, 1e-2, 1e-5)


class Refit(NamedTuple):
    mixture: Mixtures  # each component's group is its cluster
    sums: Sums
    stray: Flags  # of each component: it counts in the density, and has no say in a label
    steps: Ints | None = None  # of a `Path`, if the labels use the order of the rows
    summed: float = 1.0  # the share of the table's rows that are in the sums


class Pieces(NamedTuple):
    """The overlaps of a partition's clusters with the sampler's components."""

    of_rows: Ints  # each row's piece; −1 in a sliver of a component
    clusters: Ints  # of each piece
    parents: Ints


@dataclass(frozen=True)
class Refits:
    family: Family  # with the best structure
    by_k: dict[int, Refit]
    # Hundreds of mixtures would outweigh the table. So for the unlikely among many numbers of
    # clusters, only each sampled row's component is kept, and the sums are taken when asked for.
    components: Ints

    def options(self, table: Prepared, choice: Choice, k: int, structure: str) -> Iterator[Refit]:
        """The right mixture first, and then others that cling ever closer to the partition, for
        when a cluster ends up with no row."""
        family, stored = self.family._replace(structure=structure), self.by_k.get(k)
        if stored is not None:
            if structure != self.family.structure:
                yield stored._replace(mixture=family.maximised(stored.sums, stored.mixture.group))
            yield stored
        # Counts are labelled as they are, so here the mixture follows them and not thinned ones.
        rows = rows_of(replace(table, thinned=None), choice.sample)
        share = share_of(table, choice.sample)
        plain = plain_refit(family, rows, choice.levels[k], self.components)._replace(summed=share)
        yield plain
        for own in clinging(family):
            mixture = own.maximised(plain.sums, plain.mixture.group)
            yield plain._replace(mixture=mixture, stray=plain.stray & False)


def plain_refit(family: Family, rows: Rows, level: Level, components: Ints) -> Refit:
    """The means and spreads of the rows of each piece, or of each component of a `Path`."""
    own, clusters, steps = level.path or (*pieces_of(rows, components, level.labels)[:2], None)
    sums = family.labelled(rows, own, len(clusters))
    mixture = family.maximised(sums, clusters)
    return Refit(mixture, sums, strays_of(mixture, rows.counts) & (steps is None), steps)


def pieces_of(rows: Rows, components: Ints, labels: Ints) -> Pieces:
    overlap = cross_table(components, labels, np.broadcast_to(rows.counts, len(labels)))
    seen, enough = cross_table(components, labels), FEWEST_ROWS + rows.cells.x.shape[1]
    kept = (seen >= enough) & (overlap >= _SLIVER * overlap.max(axis=1, keepdims=True))
    kept[np.arange(len(kept)), overlap.argmax(axis=1)] = True
    kept[overlap.argmax(axis=0), np.arange(kept.shape[1])] = True
    kept &= seen > 0
    parents, clusters = np.nonzero(kept)
    places = np.where(kept, kept.cumsum().reshape(kept.shape) - 1, -1)
    return Pieces(places[components, labels], clusters, parents)


def share_of(table: Prepared, sample: Sample) -> float:
    return min(len(sample.rows) / len(table.counted()[0]), 1.0)


def clinging(family: Family) -> Iterator[Family]:
    structure, blur = "VVV" if family.tilted else "VVI", family.blur
    for prior in _LOOSER_PRIORS:
        blur = prior * blur
        yield family._replace(structure=structure, blur=blur, prior=prior)


def rows_of(table: Prepared, sample: Sample) -> Rows:
    counts: Floats = sample.weights
    if table.weights is not None and table.weights.are_counts:
        copies = np.bincount(table.fitted_rows, minlength=len(table.values))[sample.rows].clip(1)
        counts = counts * (table.weights.each[sample.rows] / copies)
    return weighted_rows(table, sample.rows, counts)


def weighted_rows(table: Prepared, rows: Ints, counts: Floats) -> Rows:
    """A known row of class c is pinned to cluster c."""
    survey, known = table.survey_weights, table.known
    return Rows(
        cells_of(table, rows),
        counts,
        None if survey is None else survey[rows],
        None if known is None else known.codes[rows],
    )


def strays_of(mixture: Mixtures, counts: Floats | float) -> Flags:
    """Typing errors gather in components of a row or two, or in a light and broad one. Its cluster
    would become a catch-all."""
    d, weight, covariance = max(mixture.mean.shape[1], 1), mixture.weight, mixture.covariance
    heaviest = ((mixture.group[:, None] == mixture.group) * weight).argmax(axis=1)
    width = log_determinants(covariance) / (2 * d)
    variances = (
        covariance[..., 0] if covariance.shape[-1] == 1 else np.einsum("kii->ki", covariance)
    )
    stretched = (variances > _WIDER_IN_A_COLUMN**2 * variances[heaviest]).any(axis=1)
    broad = (weight < _LIGHT) & ((width - width[heaviest] > np.log(_WIDER)) | stretched)
    return (broad | (weight * np.sum(counts) < FEWEST_ROWS - 0.5)) & (
        heaviest != np.arange(len(weight))
    )
