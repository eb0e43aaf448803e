"""Clusters that a person has named, joined or split. Nothing is sampled again."""

from collections import Counter
from dataclasses import replace
from itertools import count

import numpy as np

from dppm.arrays import Flags, Ints
from dppm.clusters.em import Family, Rows, imputed
from dppm.clusters.mixture import Mixtures
from dppm.clusters.refit.parts import parts_of
from dppm.clusters.sample import MOST_ROWS, cells_of
from dppm.errors import InputError
from dppm.fitted.amended import Amended, Fate
from dppm.fitted.certainty import Certainty
from dppm.fitted.chosen import completed
from dppm.fitted.clustering import Clustering
from dppm.fitted.labelling import assign, known_clusters, predictor_of
from dppm.fitted.reporting import write_result
from dppm.fitted.selection import Selection
from dppm.fitted.source import Source
from dppm.prepare.rounding import blur_of
from dppm.schemas.base import Notice
from dppm.schemas.result import Result
from dppm.schemas.revision import Revision
from dppm.structures import STRUCTURES
from dppm.tables.wording import listing


def revised(
    source: Source, clustering: Clustering, before: Result, labels: Ints, revision: Revision
) -> tuple[Result, Source, Clustering]:
    """`labels` are positions in the clusters of `before`."""
    old, structure = [own.label for own in before.clusters], before.structure
    _check(source, clustering, old, revision)
    # The labels that each cluster has afterwards.
    becomes = {label: [min(group)] for group in revision.join for label in group}
    issued = max(predictor_of(source, clustering).issued, old[-1] + 1)
    unused = count(issued)
    for label, parts in sorted(revision.split.items()):
        becomes[label] = [label, *(next(unused) for _ in range(parts - 1))]
    each = [becomes.get(label, [label]) for label in old]
    numbers = sorted({number for own in each for number in own})
    names = _names(before, each, revision.names)

    if known := source.table.known:
        was = clustering.names
        classes = [names[each[was.index(name)][0]] for name in known.names]
        source = replace(source, table=replace(source.table, known=replace(known, names=classes)))
    if becomes:
        fates = [
            Fate(np.searchsorted(numbers, own), _parts(source, clustering, structure, rows, own))
            for own, rows in zip(each, (labels == place for place in count()), strict=False)
        ]
        clustering = completed(source, structure, _amended(clustering, fates, next(unused)))
    named = [names.get(number) for number in numbers] if names else []
    clustering = replace(clustering, numbers=numbers, names=list(named))
    labels = assign(source, predictor_of(source, clustering)).labels
    if empty := {numbers[place] for place in np.setdiff1d(np.arange(len(numbers)), labels)}:
        raise _too_alike(next(own for own in each if empty & {*own}))

    firm = {own.label: own.stability for own in before.clusters if own.label not in becomes}
    reach = before.k_range or (before.k, before.k)
    certainty = Certainty(
        before.k_posterior, reach, before.settled, before.stability, list(map(firm.get, numbers))
    )
    result = write_result(source, structure, Selection(clustering, labels, certainty))
    result.min_k = result.max_k = result.k
    result.basis, result.suggested_k = "revision" if becomes else before.basis, None
    usual = before.revisions or structure == before.models[0].structure
    start = {
        "k": None if before.k == before.best_k else before.k,
        "structure": None if usual else structure,
    }
    result.revisions = [*before.revisions, revision.model_copy(update=start)]
    result.warnings.append(_notice(result.revisions))
    return result, source, clustering


def _check(source: Source, clustering: Clustering, labels: list[int], revision: Revision) -> None:
    changed = [*(label for group in revision.join for label in group), *revision.split]
    if unknown := [label for label in [*changed, *revision.names] if label not in labels]:
        have = listing([str(label) for label in labels], most=20)
        raise _refusal(f"There is no cluster {unknown[0]}. Choose from {have}.")
    if twice := [label for label, times in Counter(changed).items() if times > 1]:
        raise _refusal(
            f"Cluster {twice[0]} is in `join` and `split` more than once. "
            "Make one change to it, and then revise the outcome."
        )
    if changed and clustering.steps is not None:
        raise _refusal(
            "With `sequence`, a row's state depends on its neighbours', so no join or split could "
            "leave the other states as they are. Ask for another `k`."
        )
    known = source.table.known
    classes = set(known_clusters(known, clustering.names).tolist()) if known else set()
    if held := [label for label in revision.split if labels.index(label) in classes]:
        raise _refusal(
            f"Cluster {held[0]} is a `known` class, whose rows stay together. "
            "Give its parts classes of their own in the table, and fit again."
        )


def _names(before: Result, each: list[list[int]], given: dict[int, str]) -> dict[int, str]:
    """By new label. Parts are numbered after their cluster, and a join keeps its members' names
    unless one of them is given a new one."""
    kept, new = dict[int, list[str]](), dict[int, list[str]]()
    for cluster, own in zip(before.clusters, each, strict=True):
        if name := given.get(cluster.label) or cluster.name:
            for part, number in enumerate(own, 1):
                found = (new if cluster.label in given else kept).setdefault(number, [])
                found.append(f"{name} {part}" if len(own) > 1 else name)
    if clash := [number for number, own in new.items() if len({*own}) > 1]:
        raise _refusal(f"The clusters that join into {clash[0]} are given two names. Keep one.")
    names = {number: " + ".join(dict.fromkeys(own)) for number, own in (kept | new).items()}
    if twice := [name for name, times in Counter(names.values()).items() if times > 1]:
        raise _refusal(f"Two clusters would be named {twice[0]!r}. Rename one, or join them.")
    return names


def _parts(
    source: Source, clustering: Clustering, structure: str, members: Flags, labels: list[int]
) -> Mixtures | None:
    if len(labels) == 1:
        return None
    table, rng = source.table, np.random.default_rng(0)
    rows = table.fitted_rows[members[table.fitted_rows]]
    rows = rng.permutation(rows if len(rows) >= len(labels) else np.flatnonzero(members))
    cells = imputed(cells_of(table, rows[:MOST_ROWS]), clustering.components, rng)
    blur = blur_of(cells_of(table, table.fitted_rows[:MOST_ROWS]).x)
    family = Family(structure, blur, table.layout.level_counts, STRUCTURES[structure].tilted)
    if (parts := parts_of(family, Rows(cells), len(labels), rng)) is None:
        raise _too_alike(labels)
    return parts


def _amended(clustering: Clustering, fates: list[Fate], issued: int) -> Clustering:
    """A split cluster's components give way to its parts."""
    first = clustering.amended or Amended(*clustering.for_prediction(), [])
    own = clustering.components
    stays = np.array([fate.places[0] if fate.parts is None else -1 for fate in fates])
    kept = np.flatnonzero((own.group < 0) | (stays[own.group] >= 0))
    pieces = [own.components(kept, own.size).regrouped(stays)]
    for old, (places, parts) in enumerate(fates):
        if parts is not None:
            weight = parts.weight * own.weight[own.group == old].sum()
            pieces.append(replace(parts.regrouped(places), weight=weight))
    alike = len({piece.covariance.shape[1:] for piece in pieces}) == 1
    columns = [
        (p.weight, p.mean, p.covariance if alike else p.full_covariance, p.levels, p.group)
        for p in pieces
    ]
    joined = [np.concatenate(column) for column in zip(*columns, strict=True)]
    whole, stray = Mixtures(np.array([len(joined[0])]), *joined), np.zeros(len(joined[0]), bool)
    if clustering.stray is not None:
        stray[: len(kept)] = clustering.stray[kept]
    amended = first._replace(revisions=[*first.revisions, fates], issued=issued)
    origin = np.zeros(1, np.int64)
    return Clustering(whole, origin, whole, stray=stray, summed=clustering.summed, amended=amended)


def _notice(revisions: list[Revision]) -> Notice:
    done = []
    for own in revisions:
        done += [f"asked for {own.k} clusters"] if own.k else []
        done += [f"took the structure {own.structure}"] if own.structure else []
        done += [f"joined {listing([str(label) for label in group])}" for group in own.join]
        done += [f"split {label} into {parts}" for label, parts in own.split.items()]
        done += ["gave names"] if own.names else []
    what = ", then ".join(dict.fromkeys(done)) or "changed nothing"
    return Notice(
        code="revised",
        message=f"A person shaped these clusters, and {what}. The probabilities of each number of "
        "clusters, and the overall stability, are those of the fit that they started from.",
    )


def _too_alike(labels: list[int]) -> InputError:
    return _refusal(
        f"Cluster {labels[0]} cannot be split into {len(labels)}: its rows are too few, or too "
        "much alike in the columns that were fitted. Ask for fewer parts, or fit other columns."
    )


def _refusal(detail: str) -> InputError:
    return InputError("invalid_revision", detail)
