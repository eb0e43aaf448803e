"""A mixture for the partition of each number of clusters.

Each cluster gets a component for each of the sampler's that it overlaps, so a bent or skewed
cluster keeps its shape, and more where EM would tear it. The answer is fitted to every row by EM,
and its nearest rivals to many. The other partitions are taken as they stand.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.choice import POSTERIOR, Choice, Level
from dppm.clusters.constrain.earlier import EARLIER
from dppm.clusters.em import Family, Rows, Sums, imputed, shares_of
from dppm.clusters.mixture import Mixtures
from dppm.clusters.partition import FEWEST_ROWS, cross_table
from dppm.clusters.refit.carried import carried_shares
from dppm.clusters.refit.recordings import along_the_recordings
from dppm.clusters.refit.shapes import Shapes, clusters_of
from dppm.clusters.refit.stored import (
    Refit,
    Refits,
    clinging,
    pieces_of,
    plain_refit,
    rows_of,
    share_of,
    strays_of,
    weighted_rows,
)
from dppm.prepare.prepared import Prepared
from dppm.prepare.rounding import blur_of
from dppm.schemas.spec import OFFERED_K

_ROUNDS = 3
_MAY_MOVE = 0.01  # the share of the rows that EM may take across an earlier model's boundaries
# So many rivals get EM, over at most so many rows. A larger table affords more, up to the last.
_RIVALS, _RIVALS_ROWS, _MOST_RIVALS = 2, 10_000, 20
_CELLS_AT_A_TIME, _USUAL_COMPONENTS = 1 << 21, 32


def refit_levels(
    table: Prepared, choice: Choice, structure: str, draws: Mixtures, tilted: bool
) -> Refits:
    """`draws` are a few of the sampler's under this structure. `tilted` says whether any structure
    of the job has axes of its own."""
    sample, rng, first = rows_of(table, choice.sample), np.random.default_rng(0), np.zeros(1, int)
    family = Family(structure, blur_of(sample.cells.x), table.layout.level_counts, tilted)
    whole = sample._replace(cells=imputed(sample.cells, draws.take(first), rng))
    shapes: Shapes | None = Shapes(family, whole)
    if table.by_neighbours:  # Many small components would only learn the rows.
        draws, shapes = draws.components(first, first + 1), None
    joints = np.split(draws.log_joint(*sample.cells), draws.firsts[1:])
    owners, share = [own.argmax(axis=0) for own in joints], share_of(table, choice.sample)
    refitter = _Refitter(table, family, sample, share, draws, owners, shapes)

    rows, counts = _counted(table)
    step = _CELLS_AT_A_TIME // max(table.values.shape[1], *draws.size, choice.k, _USUAL_COMPONENTS)
    blocks = [slice(start, start + step) for start in range(0, len(rows), step)]
    if table.needs_reweighting or not np.isin(rows, choice.sample.rows).all():
        refitter.more = lambda: (weighted_rows(table, rows[own], counts[own]) for own in blocks)
    found = {choice.k: refitter.refit(choice.levels[choice.k], choice.basis)}
    if choice.basis == EARLIER:
        labels = choice.levels[choice.k].labels.astype(np.int64)
        found[choice.k] = refitter.as_before(found[choice.k], choice.sample.rows, labels)

    # Gaps are drawn once for all the others, since they cost many times what other cells do.
    best, some = found[choice.k].mixture, rng.permutation(len(rows))[:_RIVALS_ROWS]
    refitter.sample = sample = sample._replace(cells=imputed(sample.cells, best, rng))
    if refitter.more:
        more = weighted_rows(table, rows[some], counts[some] * len(rows) / len(some))
        more = more._replace(cells=imputed(more.cells, best, rng))
        refitter.more, refitter.summed = lambda: [more], len(some) / len(rows)
    rivals = [
        k for k in dict.fromkeys([choice.suggested_k, *choice.ranking]) if k and k != choice.k
    ]
    for k in rivals[: min(_RIVALS * len(rows) // len(some), _MOST_RIVALS)]:
        if not choice.levels[k].path:
            found[k] = refitter.refit(choice.levels[k])
    components = owners[refitter.least_cut(choice.levels[choice.k].labels)].astype(np.int16)
    for k in rivals:
        if k not in found and k <= OFFERED_K:
            found[k] = plain_refit(family, sample, choice.levels[k], components)._replace(
                summed=share
            )
    return Refits(family, found, components)


@dataclass
class _Refitter:
    table: Prepared
    family: Family
    sample: Rows
    share: float  # of the table's rows, that the sample has
    draws: Mixtures
    owners: list[Ints]  # of the sample's rows, in each draw
    shapes: Shapes | None
    more: Callable[[], Iterable[Rows]] | None = None  # unless the sample is the whole table
    summed: float = 1.0  # the share of the table's rows that those are

    def refit(self, level: Level, basis: str = "") -> Refit:
        family, labels = self.family, level.labels.astype(np.int64)
        if level.path is not None:
            plain = plain_refit(family, self.sample, level, labels)
            sums = along_the_recordings(self.table, family, plain.mixture, level.path.steps)
            return plain._replace(mixture=family.maximised(sums, level.path.owners), sums=sums)
        draw, connected = self.least_cut(labels), basis == "density"
        own, clusters, parents = pieces_of(self.sample, self.owners[draw], labels)
        start = self.draws.components(self.draws.firsts[draw] + parents, np.array([len(parents)]))
        start = replace(start, group=clusters)
        # Whole components are a draw from the posterior, so near its mode, unless it lacks `known`.
        if len(set(parents)) == len(parents) and self.table.known is None:
            # They are its mean, which EM could only overfit. But few draws see the weights.
            if basis == POSTERIOR and not self.table.needs_reweighting:
                free = self._freed(start)._replace(mixture=start)
            else:
                for _ in range(_ROUNDS - 1 if basis and self.more is None else 0):
                    start = family.step(self.sample, start)
                free = self._freed(start)
            if self._is_faithful(labels, self._said(free), connected):
                return free
        shares = (own == np.arange(len(clusters))[:, None]) * 1.0
        start = family.maximised(family.summed(self.sample, shares, start), clusters)
        held = self._of(family.expected(self.sample._replace(pinned=labels), start), clusters)
        free = self._freed(held.mixture)
        said = self._said(free)
        if self.shapes and self.shapes.torn(labels, said, connected).any():
            sums, clusters, stray = self.shapes.grown(labels, held.sums, clusters, connected)
            held = self._of(sums, clusters)._replace(stray=stray)
            if self.more is None:
                return self._keeping_every_cluster(held)
            free = self._freed(held.mixture)._replace(stray=stray)
            said = self._said(free)
        faithful = self._is_faithful(labels, said, connected)
        return free if faithful else self._keeping_every_cluster(held)

    def as_before(self, refit: Refit, rows: Ints, labels: Ints) -> Refit:
        """With the same components, but the earlier model's boundaries, if EM has left them."""
        assert self.table.earlier is not None
        mixture, counts = refit.mixture, np.broadcast_to(self.sample.counts, len(labels))
        moved = np.average(self._said(refit) != labels, weights=counts)
        if moved <= _MAY_MOVE:
            return refit
        shares = carried_shares(self.table.earlier, rows, labels)[mixture.group]
        shares *= sum(
            shares_of(self.sample._replace(pinned=np.full(len(rows), cluster)), mixture)
            for cluster in range(mixture.groups)
        )
        kept = self._of(self.family.summed(self.sample, shares, mixture), mixture.group)
        said = self._said(kept)
        better = np.average(said != labels, weights=counts) < moved
        return kept if better and self._is_faithful(labels, said, False) else refit

    def least_cut(self, labels: Ints) -> int:
        """The draw whose components these clusters keep most nearly whole."""
        weights = np.broadcast_to(self.sample.counts, len(labels))
        kept = [cross_table(own, labels, weights).max(axis=1).sum() for own in self.owners]
        return int(np.argmax(kept))

    def _of(self, sums: Sums, clusters: Ints) -> Refit:
        mixture = self.family.maximised(sums, clusters)
        return Refit(mixture, sums, strays_of(mixture, self.sample.counts), None, self.share)

    def _freed(self, mixture: Mixtures) -> Refit:
        """After a round of EM in which any row may change its cluster."""
        blocks = [self.sample] if self.more is None else self.more()
        sums = Sums.of(self.family.expected(rows, mixture) for rows in blocks)
        if self.summed < 1:  # Only the sample is sure to have the rows of a rare component.
            rare = mixture.weight * _RIVALS_ROWS < 3 * FEWEST_ROWS
            for part, own in zip(sums, self.family.expected(self.sample, mixture), strict=True):
                part[rare] = own[rare]
        return self._of(sums, mixture.group)._replace(summed=self.summed)

    def _said(self, refit: Refit) -> Ints:
        said = clusters_of(refit.mixture, refit.mixture.log_joint(*self.sample.cells), refit.stray)
        known = self.sample.pinned
        return said if known is None else np.where(known >= 0, known, said)

    def _is_faithful(self, labels: Ints, said: Ints, connected: bool) -> bool:
        whole = np.count_nonzero(np.bincount(said)) > labels.max()
        return bool(whole and not (self.shapes and self.shapes.torn(labels, said, connected).any()))

    def _keeping_every_cluster(self, refit: Refit) -> Refit:
        for family in clinging(self.family):
            if np.count_nonzero(np.bincount(self._said(refit))) == refit.mixture.groups:
                break
            mixture = family.maximised(refit.sums, refit.mixture.group)
            refit = refit._replace(mixture=mixture, stray=refit.stray & False)
        return refit


def _counted(table: Prepared) -> tuple[Ints, Floats]:
    """A known row counts even as a copy, or if it was not drawn. Survey weights come later."""
    rows, counts = table.counted()
    if table.known is not None:
        more = np.setdiff1d(table.known.rows, rows)
        rows, counts = np.append(rows, more), np.append(counts, table.row_weights[more])
    return rows, counts if table.survey_weights is None else np.ones(len(rows))
