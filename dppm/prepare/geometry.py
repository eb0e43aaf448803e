"""Whether a wide table's columns are coordinates of one space, whose distances mean something.

Standardising or logging such columns one by one would blow up those that are only noise.
"""

from typing import Any

import numpy as np
from scipy import sparse

from dppm.arrays import Floats

WIDE = 24
# Communities of text vectors gained up to about this many principal components, and no further.
USUAL_DIRECTIONS = 64
MOST_DIRECTIONS = 192  # for hundreds of weak groups, which no few directions hold
MOST_GRAPH_ROWS = 16_000  # A neighbour graph costs the square of its rows.
ROWS_A_DIRECTION = 4  # With fewer, the axes would only spell out the rows.

_ROWS_JUDGED = 1000
# Rounding to three decimals, or to 8 bits, leaves the lengths of unit vectors this even.
_EVEN_LENGTHS = 0.02
# How far from the median a column's range lay, above and below, in most tables of one unit.
_WIDER, _NARROWER = 4.0, 8.0
_PROBES, _NEIGHBOURS = 500, 3
# Noise gave up to 1.02, and the word counts of seven corpora 1.09 or more.
_SHARING = 1.05
# Where later directions are noise, the median cosine is 0 with a standard error under 0.007.
_AGREEING = 0.025
_FAINT = 0.9  # of the distance to a neighbour by chance


def has_own_geometry(values: Floats) -> bool:
    """For row × column. Such are vectors, and readings in one unit."""
    sample = _sample(values)
    return sample is not None and (_have_even_ranges(sample) or are_vectors(sample))


def are_vectors(values: Floats) -> bool:
    """Rows of one length, or principal components: their columns mean nothing one by one."""
    sample = _sample(values)
    return sample is not None and (_have_one_length(sample) or _are_principal_components(sample))


def directions(points: Floats) -> Floats:
    return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-300)


def nearest_cosine(rows: Any) -> float:
    """The mean cosine of a row and its nearest few others. The rows may be sparse."""
    lengths = np.sqrt((rows * rows).sum(axis=1)).clip(1e-30)
    units = (rows / lengths[:, None]).astype(np.float32)
    units = units.tocsr() if sparse.issparse(units) else units
    cosines = units[:_PROBES] @ units.T
    cosines = cosines.toarray() if sparse.issparse(cosines) else cosines
    np.fill_diagonal(cosines, -1)
    return float(np.partition(cosines, -_NEIGHBOURS)[:, -_NEIGHBOURS:].mean())


def directions_worth_keeping(centred: Floats, variances: Floats, axes: Floats, total: float) -> int:
    """The usual number or, if rows that are neighbours in those agree in later ones too, enough
    for half of the `total` variance. Groups that the usual number hardly shows get the most."""
    half = int(np.searchsorted(np.cumsum(variances), total / 2)) + 1
    most = min(MOST_DIRECTIONS, len(variances), len(centred) // ROWS_A_DIRECTION)
    if half < most > USUAL_DIRECTIONS and not _are_faint(centred @ axes[:, :USUAL_DIRECTIONS]):
        most = half
    if most < 1.25 * USUAL_DIRECTIONS:
        return USUAL_DIRECTIONS
    points = centred @ axes[:, :most]
    leading, later = map(directions, np.hsplit(points, [USUAL_DIRECTIONS]))
    cosines = leading[:_PROBES] @ leading.T
    cosines[cosines > 0.9] = -1  # itself, and its copies
    nearest = np.argpartition(cosines, -_NEIGHBOURS)[:, -_NEIGHBOURS:]
    agreement = np.median(np.einsum("ij,ikj->ik", later[:_PROBES], later[nearest]))
    return most if agreement > _AGREEING else USUAL_DIRECTIONS


def _are_faint(points: Floats) -> bool:
    """Whether neighbours are hardly nearer than with each direction shuffled."""

    def apart(rows: Floats) -> float:
        cosines = (units := directions(rows))[:_PROBES] @ units.T
        np.fill_diagonal(cosines, -1)
        return float(1 - cosines.max(axis=1).mean())

    return apart(points) > _FAINT * apart(np.random.default_rng(0).permuted(points, axis=0))


def cells_go_together(rows: Any) -> bool | None:
    """Whether neighbours share more than they do with each column shuffled, as texts share words.
    None unless most cells are zero: only then are rows neighbours for a single shared one."""
    n, d = rows.shape
    filled = rows.nnz if sparse.issparse(rows) else np.count_nonzero(rows)
    if 2 * filled > n * d or n <= _NEIGHBOURS:
        return None
    columns, rng = sparse.csc_array(rows), np.random.default_rng(0)
    counts = np.diff(columns.indptr)
    owners = [rng.choice(n, count, replace=False) for count in counts[counts > 0]]
    places = np.concatenate([columns.indices[:0], *owners])
    shuffled = sparse.csc_array((columns.data, places, columns.indptr), (n, d))
    return nearest_cosine(columns.tocsr()) > _SHARING * nearest_cosine(shuffled.tocsr())


def _sample(values: Floats) -> Floats | None:
    sample = values[:: (len(values) - 1) // _ROWS_JUDGED + 1]
    sample = sample[np.isfinite(sample).all(axis=1)]
    return sample if len(sample) > 2 and sample.shape[1] > WIDE else None


def _have_even_ranges(sample: Floats) -> bool:
    # A network may leave a few of its outputs dead.
    least, usual, most = np.quantile(np.ptp(sample, axis=0), [0.01, 0.5, 1], method="lower")
    return bool(most / _WIDER < usual < least * _NARROWER)


def _have_one_length(sample: Floats) -> bool:
    lengths = np.linalg.norm(sample, axis=1)
    # A column that is far from zero evens out the lengths too.
    around_zero = sample.var(axis=0).sum() > (10 * _EVEN_LENGTHS * lengths.mean()) ** 2
    return bool(around_zero and lengths.std() < _EVEN_LENGTHS * lengths.mean())


def _are_principal_components(sample: Floats) -> bool:
    """Uncorrelated columns whose variances fall. A subset of their rows passes too."""
    leading = sample[:, : min(WIDE, len(sample) // 2)]
    spreads = leading.std(axis=0)
    if len(spreads) < 5 or not spreads.all():
        return False
    ranks = np.argsort(np.argsort(-sample.std(axis=0)))
    falling = np.corrcoef(ranks, np.arange(len(ranks)))[0, 1] > 0.9
    correlations = np.asarray(np.corrcoef(leading.T))[np.triu_indices(len(spreads), 1)]
    return bool(falling and np.median(np.abs(correlations)) < 0.05 + len(sample) ** -0.5)
