"""The numbers that a fit takes over from the model that it is `like`, and what has changed."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.clusters.succession import Profile, predecessors, profile_of
from dppm.fitted.clustering import Clustering
from dppm.fitted.predictor import Predictor
from dppm.prepare.earlier import Earlier
from dppm.prepare.prepared import Prepared
from dppm.schemas.base import Notice
from dppm.schemas.result import Change, Drift

_ROWS_A_CLUSTER = 2000
_SHIFTS = 5


def carried_on(table: Prepared, clustering: Clustering, labels: Ints) -> tuple[Clustering, Ints]:
    """From clusters in order of size, to clusters in order of the numbers that they get."""
    if (earlier := table.earlier) is None:
        return clustering, labels
    rows, weights = _rows_of_clusters(table, labels)
    places = predecessors(earlier, rows, labels[rows], weights).tolist()
    unused = count(earlier.issued)
    numbers = [earlier.numbers[place] if place >= 0 else next(unused) for place in places]
    own = clustering.names or [None] * len(places)
    handed_down = [earlier.names[place] if place >= 0 else None for place in places]
    names = [
        name or (None if old in own else old) for name, old in zip(own, handed_down, strict=True)
    ]
    order = np.argsort(numbers)
    renamed = np.append(np.argsort(order), -1)
    clustering = replace(
        clustering.with_clusters(renamed[clustering.components.group]),
        numbers=sorted(numbers),
        names=[names[place] for place in order] if any(names) else [],
    )
    return clustering, renamed[labels]


def write_drift(table: Prepared, predictor: Predictor, labels: Ints) -> Drift | None:
    if (earlier := table.earlier) is None:
        return None
    numbers, before = predictor.clusters, earlier.numbers
    weight = predictor.average.group_weights(len(numbers))[0]
    weight /= weight.sum()
    # The earlier means are of a mixture, so rows count here by their probabilities too.
    rows, stands_for = _rows_of_clusters(table, labels)
    shares = predictor.predict_cells(table.values[rows], table.codes[rows]).probabilities
    changes = []
    for new, number in enumerate(numbers):
        if number in before:
            old, own = before.index(number), (shares[:, new] > 1e-3) | (labels[rows] == new)
            weights = np.maximum(shares[own, new], 1e-3) * stands_for[own]
            shifts = _shifts(earlier, old, profile_of(earlier, rows[own], weights))
            largest = np.argsort(-np.abs(shifts), kind="stable")[:_SHIFTS]
            changes.append(
                Change(
                    label=number,
                    earlier_weight=earlier.weight[old],
                    growth=weight[new] / max(earlier.weight[old], 1e-12),
                    moved=np.abs(shifts).max(),
                    shifts={earlier.columns[column]: shifts[column] for column in largest},
                )
            )
    same = (labels >= 0) & (predictor.numbered(labels) == np.append(before, -1)[earlier.labels])
    return Drift(
        new=[number for number in numbers if number not in before],
        gone=[number for number in before if number not in numbers],
        clusters=changes,
        unchanged=np.average(same, weights=table.row_weights * (labels >= 0)),
    )


def about_numbers(numbers: list[int]) -> Iterator[Notice]:
    if numbers[-1] >= len(numbers):
        yield Notice(
            code="numbers_retired",
            message="Clusters that have gone keep their numbers, so a label is no place in a list. "
            "The probabilities, and all else that is by cluster, follow the order of `clusters`.",
        )


def _rows_of_clusters(table: Prepared, labels: Ints) -> tuple[Ints, Floats]:
    """A random few of each cluster's fitted rows, or of its others if it has none of those, and
    the weight that each stands for."""
    fitted = labels[table.fitted_rows]
    each = (table.fitted_rows[fitted == k] for k in range(int(labels.max()) + 1))
    filled = (own if len(own) else np.flatnonzero(labels == k) for k, own in enumerate(each))
    rows = np.concatenate([own[:_ROWS_A_CLUSTER] for own in filled])
    survey = table.survey_weights
    weights = np.ones(len(rows)) if survey is None else np.maximum(survey[rows], 1e-100)
    totals = np.bincount(labels + 1, table.row_weights)[1:]
    return rows, weights * (totals / np.bincount(labels[rows], weights))[labels[rows]]


def _shifts(earlier: Earlier, old: int, now: Profile) -> Floats:
    """For each column, in the earlier cluster's deviations. For a category that is Cohen's h of
    the level that has changed most."""
    step = np.nan_to_num(now.mean - earlier.mean[old])
    numeric = (step if earlier.axes is None else earlier.axes @ step) / earlier.deviations[old]
    angles = 2 * np.arcsin(np.sqrt(np.clip([now.levels, earlier.levels[old]], 0, 1)))
    turns = np.split(np.nan_to_num(np.abs(angles[0] - angles[1])), np.cumsum(earlier.level_counts))
    return np.append(numeric, [own.max() for own in turns[:-1]])
