"""Format 3 → 4. An older fit holds a recipe where a new one holds its answer, so it gains a copy
of all that `dppm.legacy` needs. The arrays are shared.

Checkpoints have no migration: an unfinished job starts again from its Problem.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Tree = dict[str, Any]

_PARTS_OF_TABLE = {
    "order": "recordings",
    "weights": "each rows are_counts exact",
    "known": "names codes rows",
    "earlier": "numbers names issued weight mean covariance levels labels x codes level_counts",
}
_OF_MODEL = "structure components k k_posterior log_marginal_likelihood probability"


def _fit(fit: Tree) -> Tree:
    source = fit["_source"]
    spec, posteriors = source["spec"], source["posteriors"]
    source["legacy"] = {
        "table": _table(source["table"]),
        "merge": spec["merge"],
        "k": spec.get("k"),
        "seed": spec["sampler"]["seed"],
        "models": [
            _only(model, _OF_MODEL) | {"r_hat": model["diagnostics"]["r_hat"]}
            for model in source["models"]
        ],
        "posteriors": {
            name: _only(own, "reported_size chain draws joined") for name, own in posteriors.items()
        },
        "choice": source.get("choice") and dict(source["choice"]),
        "structure": fit["result"]["structure"],
        "clustering": dict(fit["_clustering"]),
    }
    for own in posteriors.values():
        own.pop("joined", None)
    return fit


def _table(table: Tree) -> Tree:
    kept = _only(table, "values codes wild_cells fitted_rows space by_neighbours")
    parts = {
        name: _only(table[name], own) for name, own in _PARTS_OF_TABLE.items() if table.get(name)
    }
    counts = [len(levels["names"]) for levels in table["layout"].get("levels", [])]
    return kept | parts | {"level_counts": np.array(counts, np.int64)}


def _only(tree: Tree, names: str) -> Tree:
    return {name: tree[name] for name in names.split() if name in tree}


BY_KIND: dict[str, Callable[[Any], Any]] = {"Fit": _fit} | dict.fromkeys(
    ("Table", "Dataset", "Problem", "SavedModel", "ReadOptions"), lambda tree: tree
)
