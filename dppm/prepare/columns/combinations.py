"""Finding columns that are exact linear combinations of earlier ones."""

import numpy as np

from dppm.arrays import Floats

# What may be left of a column, as a share of its spread. Six digits pass; noise does not.
_TOLERANCE = 1e-4
# Any d + 1 distinct rows satisfy some linear relation. It counts once this many more do.
_SPARE_ROWS = 4
_ROWS_AT_ONCE = 20_000


def find_combinations(values: Floats, tolerance: float = _TOLERANCE) -> dict[int, list[int]]:
    """Each redundant column of `values` (n × d, finite), and the columns that make it up."""
    n, d = values.shape
    if n < 2 or d < 2:
        return {}
    sample = values[:: n // _ROWS_AT_ONCE + 1]
    size = np.maximum(np.maximum(values.max(axis=0), -values.min(axis=0)), np.finfo(float).tiny)
    centre = np.median(sample / size, axis=0)
    spread = _spreads(sample / size - centre)

    def scaled(chunk: Floats) -> Floats:
        rows = np.column_stack([np.ones(len(chunk)), (chunk / size - centre) / spread])
        # Scaling a row keeps every exact relation, and stops one wild row from faking one.
        rows /= np.abs(rows).max(axis=1, keepdims=True)
        return rows

    distinct: dict[bytes, int] = {}
    for place, row in enumerate(values):
        distinct.setdefault(row.tobytes(), place)
        if len(distinct) > d + _SPARE_ROWS:
            break
    else:
        rows = scaled(values[list(distinct.values())])
        return _rescaled_copies(rows, tolerance) if len(rows) >= 2 + _SPARE_ROWS else {}
    gram = np.zeros((d + 1, d + 1))
    for start in range(0, n, _ROWS_AT_ONCE):
        rows = scaled(values[start : start + _ROWS_AT_ONCE])
        gram += rows.T @ rows
    lengths = np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
    gram /= lengths
    gram /= lengths[:, None]
    return _dependent(gram, tolerance)


def _spreads(deviations: Floats) -> Floats:
    """The median size of each column's deviations that are not 0, or 1 if it has none."""
    sizes, columns = np.sort(np.abs(deviations), axis=0), np.arange(deviations.shape[1])
    last = len(sizes) - 1
    first = np.minimum(np.count_nonzero(sizes == 0, axis=0), last)
    middle = sizes[(first + last) // 2, columns] + sizes[(first + last + 1) // 2, columns]
    return np.where(middle > 0, np.maximum(middle / 2, 1e-300), 1.0)


def _dependent(gram: Floats, tolerance: float) -> dict[int, list[int]]:
    """A Cholesky factorisation that passes over each column it has no need of.

    Column 0 of `gram` is the constant term.
    """
    factor = np.zeros_like(gram)
    kept: list[int] = []
    found = {}
    for column in range(len(gram)):
        rank = len(kept)
        rest = gram[column:, column] - factor[column:, :rank] @ factor[column, :rank]
        if rest[0] > tolerance**2:
            factor[column:, rank] = rest / np.sqrt(rest[0])
            kept.append(column)
        elif rank > 1:
            weights = _back_substitute(factor, kept, column)
            parts = [kept[place] - 1 for place in np.flatnonzero(np.abs(weights) > 10 * tolerance)]
            if parts := [part for part in parts if part >= 0]:
                found[column - 1] = parts
    return found


def _back_substitute(factor: Floats, kept: list[int], column: int) -> Floats:
    """The weights by which the kept columns add up to `column`."""
    from scipy.linalg import solve_triangular  # Slow to import, and seldom needed.

    return solve_triangular(factor[kept, : len(kept)].T, factor[column, : len(kept)])


def _rescaled_copies(rows: Floats, tolerance: float) -> dict[int, list[int]]:
    """With too few rows to judge all columns together, judge them in pairs. Copies cast the same
    shadow on a random line, so only those whose shadows are close need be compared."""
    units = np.ascontiguousarray(rows.T) / np.linalg.norm(rows, axis=0).clip(1e-300)[:, None]
    rests = units[1:] - np.outer(units[1:] @ units[0], units[0])
    sizes = np.linalg.norm(rests, axis=1).clip(tolerance)
    line = np.random.default_rng(0).standard_normal(len(rows))
    shadows = np.abs(rests @ line) / (sizes * np.linalg.norm(line))
    order, reach = np.argsort(shadows), 2 * tolerance / sizes
    firsts, ends = np.searchsorted(shadows[order], [shadows - reach, shadows + reach])
    found, original = dict[int, list[int]](), sizes > tolerance
    for column in np.flatnonzero(original).tolist():
        near = order[firsts[column] : ends[column]]
        near = near[(near < column) & original[near]]
        explained = (rests[near] @ rests[column] / sizes[near]) ** 2
        if len(twins := near[explained >= sizes[column] ** 2 - tolerance**2]):
            found[column], original[column] = [int(twins.min())], False
    return found
