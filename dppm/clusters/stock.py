"""Making each stock answer, such as "Nothing" in a survey, a cluster of its own. Left to the
scores, one often joins the nearest topic."""

from dataclasses import replace

import numpy as np

from dppm.arrays import Ints
from dppm.clusters.choice import Choice, Level
from dppm.prepare.prepared import Prepared

BASIS = "stock answers set apart"


def with_stock_apart(table: Prepared, choice: Choice, asked: int | None) -> Choice:
    """Of a number of clusters that is `asked` for, they take at most half. One that has a known
    row stays with its class, and a recording's states stay as they are."""
    if table.stock is None or table.order is not None:
        return choice
    answers = table.stock[choice.sample.rows]
    named = table.stock[table.known.rows] if table.known else answers[:0]
    free = np.setdiff1d(answers[answers >= 0], named)
    sizes = np.bincount(table.stock + 1)[free + 1]
    free = free[np.argsort(-sizes, kind="stable")][: asked // 2 if asked else None]

    # Each number of clusters goes to the likeliest partition that has it with the most set apart.
    levels, becomes = dict[int, Level](), dict[int, int]()
    for count in range(len(free), -1, -1):
        own = np.where(np.isin(answers, free[:count]), answers, -1)
        for k in dict.fromkeys([*choice.ranking, *choice.levels]):
            level = _carved(choice.levels[k], own)
            becomes.setdefault(k, len(level.cluster_stability))
            levels.setdefault(len(level.cluster_stability), level)

    shares = dict[int, float]()
    for k, share in ((becomes[int(old)], share) for old, share in choice.k_posterior.items()):
        shares[k] = shares.get(k, 0) + share
    ranking = [*sorted(shares, key=lambda k: -shares[k]), *map(becomes.__getitem__, choice.ranking)]
    ranking = list(dict.fromkeys([*ranking, *sorted(levels)]))
    answer = choice.k if asked else ranking[0]
    return replace(
        choice,
        levels=dict(sorted(levels.items())),
        k=answer,
        k_posterior={str(k): shares[k] for k in sorted(shares)},
        ranking=ranking,
        basis=choice.basis if levels[answer] is choice.levels[choice.k] else BASIS,
        suggested_k=choice.suggested_k if answer == 1 else None,
    )


def _carved(level: Level, answers: Ints) -> Level:
    """The clusters keep their order, and the new ones come last."""
    k = len(level.cluster_stability)
    marked = np.where(answers >= 0, k + answers.astype(int), level.labels)
    used, labels = np.unique(marked, return_inverse=True)
    if len(used) == k == len(np.unique(labels * k + level.labels)):
        return level
    each = np.append(level.cluster_stability, 1.0)[np.minimum(used, k)]
    return level._replace(labels=labels.astype(np.int16), cluster_stability=each, basis=BASIS)
