"""From a fit's labelled rows to its tree, and to an honest figure for each number of rules."""

from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from dppm.arrays import Floats, Ints
from dppm.prepare.prepared import Prepared
from dppm.schemas.result import Result
from dppm.segments.rules.columns import own_columns
from dppm.segments.rules.growing import Rows, binned, grow
from dppm.segments.rules.tree import (
    FEWEST_ROWS,
    MOST_LEAVES,
    Node,
    RuleColumn,
    RuleTree,
    leaves_of,
    prunings,
)

_MOST_COLUMNS = 40
_LEAVES, _LEAVES_A_CLUSTER = 64, 4
# A tree is learnt from so many rows. It is tested on others if there are enough, and else in folds.
_LEARNT_ROWS, _TESTED_ROWS, _FOLDS = 20_000, 2000, 5
_STRETCHES = 20  # of a recording


def learn_tree(result: Result, table: Prepared, positions: Ints) -> RuleTree | None:
    """None where the columns are coordinates that the user never had."""
    if table.layout.basis is not None:
        return None
    wanted = list(result.importance)[:_MOST_COLUMNS] if result.k > 1 else []
    found = list(own_columns(table, wanted, result.spec.read.missing or []))
    columns = [own.column for own in found]
    labelled = np.flatnonzero((positions >= 0) & (table.row_weights > 0))
    drawn, weights = _drawn(table, labelled)
    cells = np.array([own.cells[drawn] for own in found]).reshape(len(found), len(drawn))
    rows = Rows(cells, binned(columns, cells), positions[drawn], weights)
    most = min(max(_LEAVES, _LEAVES_A_CLUSTER * result.k), MOST_LEAVES)

    spare = len(drawn) - min(len(drawn) - _TESTED_ROWS, _LEARNT_ROWS)
    if len(drawn) >= 4 * _TESTED_ROWS:
        nodes = grow(columns, rows.take(np.arange(spare, len(drawn))), most, FEWEST_ROWS)
        hits = _tested(nodes, rows.take(np.arange(spare)), most) / weights[:spare].sum()
    else:
        nodes = grow(columns, rows, most, FEWEST_ROWS)
        hits = _cross_validated(columns, rows, most) / weights.sum()
    # The best of many noisy figures would flatter, so those that do not rise are averaged.
    hits = isotonic_regression(hits).x.round(9)

    # Each rule's precision and recall are of the whole table.
    everything = [own.cells[labelled] for own in found], positions[labelled]
    totals = _totals(nodes, *everything, table.row_weights[labelled])
    for node, (weight, right) in zip(nodes, totals.tolist(), strict=True):
        node.weight, node.hits = weight, right
    sizes = np.bincount(positions[labelled], table.row_weights[labelled], result.k)
    counts = sizes if table.counted_rows else [own.size for own in result.clusters]
    titles = [
        own.title if count >= FEWEST_ROWS else ""
        for own, count in zip(result.clusters, counts, strict=True)
    ]
    tree = RuleTree(columns, nodes, sizes.tolist(), titles, hits.tolist(), result.spec.entity)
    return _trimmed(tree)


def _drawn(table: Prepared, rows: Ints) -> tuple[Ints, Floats]:
    """In random order. A counted row is so many rows, of which some may be left out of a fold."""
    rng, most, weights = np.random.default_rng(0), 2 * _LEARNT_ROWS, table.row_weights
    if table.order is not None:  # Whole stretches, or each tested row's neighbour would be learnt.
        rows = table.order.rows[np.isin(table.order.rows, rows)]
        stretches = np.array_split(rows[:: -(-len(rows) // most)], _STRETCHES)
        drawn = np.concatenate([stretches[own] for own in rng.permutation(_STRETCHES)])
        return drawn, weights[drawn]
    if not table.counted_rows:
        drawn = rng.permutation(rows)[:most]
        return drawn, weights[drawn]
    edges = np.cumsum(weights[rows])
    size = int(np.clip(round(edges[-1]), 1, most))
    drawn = rows[np.searchsorted(edges, (np.arange(size) + 0.5) * edges[-1] / size)]
    return rng.permutation(drawn), np.ones(size)


def _cross_validated(columns: list[RuleColumn], rows: Rows, most: int) -> Floats:
    """Each fold has its share of every cluster, in rows that follow one another."""
    ranks, sizes = np.argsort(np.argsort(rows.clusters, kind="stable")), np.bincount(rows.clusters)
    ranks -= (sizes.cumsum() - sizes)[rows.clusters]
    folds = (ranks * _FOLDS // sizes[rows.clusters] + rows.clusters) % _FOLDS
    if len(sizes) == 1 or not np.ptp(folds):
        return np.full(most, np.bincount(rows.clusters, rows.weights).max())
    hits = np.zeros(most)
    for fold in np.unique(folds):
        learnt, tested = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        nodes = grow(columns, rows.take(learnt), most, FEWEST_ROWS * (_FOLDS - 1) // _FOLDS)
        hits += _tested(nodes, rows.take(tested), most)
    return hits


def _tested(nodes: list[Node], rows: Rows, most: int) -> Floats:
    """The weight of these rows that at most 1, 2… rules label rightly."""
    right = _totals(nodes, list(rows.cells), rows.clusters, rows.weights)[:, 1]
    hits = prunings(nodes, right)[0].tested
    return np.pad(hits, (0, most - len(hits)), "edge")


def _totals(nodes: list[Node], cells: list[Floats], clusters: Ints, weights: Floats) -> Floats:
    """Node × (the weight of its rows, and of those in its cluster)."""
    totals, reaching = np.zeros((len(nodes), 2)), {0: np.arange(len(clusters))}
    for place, node in enumerate(nodes):
        rows = reaching.pop(place)
        totals[place] = weights[rows].sum(), weights[rows[clusters[rows] == node.cluster]].sum()
        if node.split:
            first = node.split.takes_first(cells[node.split.column][rows])
            reaching[node.first], reaching[node.first + 1] = rows[first], rows[~first]
    return totals


def _trimmed(tree: RuleTree) -> RuleTree:
    """Without the splits that no rule would have, and the columns that only they use."""
    fidelities = tree.fidelities[: int(np.argmax(tree.fidelities)) + 1]
    pruned = prunings(tree.nodes)
    needed = {
        id(split)
        for most in range(1, len(fidelities) + 1)
        for _, path in leaves_of(tree.nodes, pruned, most)
        for split, _ in path
    }
    nodes, used = [replace(tree.nodes[0])], dict[int, int]()
    for node in nodes:  # It grows as it goes.
        if node.split and id(node.split) in needed:
            branches = tree.nodes[node.first : node.first + 2]
            column = used.setdefault(node.split.column, len(used))
            node.split, node.first = replace(node.split, column=column), len(nodes)
            nodes += map(replace, branches)
        else:
            node.split, node.first = None, 0
    columns = [tree.columns[own] for own in used]
    return replace(tree, columns=columns, nodes=nodes, fidelities=fidelities)
