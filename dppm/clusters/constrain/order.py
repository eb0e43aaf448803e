"""A recording's answer is a path through all the searched rows, and not only through the sample."""

from dataclasses import replace

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.choice import Choice, Level, Path
from dppm.clusters.propose.states import Searched
from dppm.clusters.sample import Sample, cells_of
from dppm.clusters.score.chooser import Contest
from dppm.engine.neighbours import nearest
from dppm.engine.sequence.transitions import count_steps
from dppm.prepare.prepared import Prepared


def along_the_rows(table: Prepared, choice: Choice, searched: Searched, drift: float) -> Choice:
    """Under a partition that is no path yet, a row goes with the nearest one of the sample. So many
    rows as `drift` count as one independent row."""
    seen, rows = choice.sample.rows, searched.rows
    closest = nearest(_points(table, seen), 1, _points(table, rows)).rows[:, 0]
    closest[places_of(seen, searched)] = np.arange(len(seen))

    def along(level: Level) -> Level:
        path, labels = level.path, level.labels[closest]
        if path is None:
            owners = np.arange(len(level.cluster_stability))
            steps = count_steps(labels, searched.begins, len(owners))
            path = Path(labels[searched.sound], owners, steps)
        return level._replace(labels=path.owners.astype(np.int16)[path.components], path=path)

    fitted = rows[searched.sound]
    sample = Sample(fitted, np.full(len(fitted), len(table.values) / drift / len(fitted)))
    levels = {k: along(level) for k, level in choice.levels.items()}
    return replace(choice, sample=sample, levels=levels)


def with_one_state(contest: Contest) -> Contest:
    """For when every search found a single state. A partition that ignores the order then only cuts
    up the drift, so the single cluster, which comes last, leads by as much as it trailed."""
    scores, best = contest.scores.copy(), int(contest.scores.argmax())
    if contest.partitions[best].path or contest.partitions[best].k == 1:
        return contest
    scores[-1] = 2 * scores[best] - scores[-1]
    return contest._replace(scores=scores, certainty=None)


def places_of(rows: Ints, searched: Searched) -> Ints:
    order = np.argsort(searched.rows)
    return order[np.searchsorted(searched.rows, rows, sorter=order)]


def _points(table: Prepared, rows: Ints) -> Floats:
    cells = cells_of(table, rows)
    return np.hstack([np.nan_to_num(cells.x), cells.levels])
