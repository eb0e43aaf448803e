"""The arrays that kernels work in. A kernel allocates nothing itself."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine.draws import blank_draws, blank_parameters
from dppm.engine.model import max_k
from dppm.engine.observations import Observations
from dppm.engine.state import (
    BLOCK,
    SPARE_SLOTS,
    Components,
    Draws,
    Model,
    Rows,
    Scoring,
    Scratch,
    Sheet,
    Sums,
)

# The padding keeps one row's densities out of a single cache set.
_PADDED_BLOCK = BLOCK + 8
_CACHE_LINE = 64  # bytes


def workspace(
    model: Model, data: Observations, labels: Ints, cells: Floats, k: int | None = None
) -> tuple[Components, Rows]:
    """For the first len(labels) rows, whose first gaps hold `cells`.

    A `k` promises that there will never be more components, which saves making room for them.
    """
    slots, table = (k or max_k(model)) + 2 + SPARE_SLOTS, sheet_of(data, cells)
    gappy = len(table.gap_columns) > 0
    d = len(data.x)
    lines = _aligned_lines(3 + d + 2 * slots)
    lines[: 3 + d] = 0
    block = Sheet(
        lines[3 : 3 + d],
        np.empty((len(data.codes), _PADDED_BLOCK), np.int8),
        np.zeros(gappy * (BLOCK + 1), np.int64),
        np.empty(gappy * BLOCK * d, np.int32),
    )
    rows = Rows(
        table=table,
        labels=labels.astype(np.int8),
        trial=np.empty(len(labels), np.int8),
        trial_cells=np.empty(len(table.gap_columns)),
        members=np.empty(len(labels) + 1, np.int32),
        block=block,
        log_density=lines[-2 * slots : -slots],
        density=lines[-slots:],
        peak=lines[0, :BLOCK],
        total=lines[1, :BLOCK],
        chosen=lines[2, :BLOCK],
    )
    return _blank_components(model, slots, gappy), rows


def _aligned_lines(count: int) -> Floats:
    """Count × padded block. Lanes that straddle two cache lines are slow to load."""
    room = np.empty(count * _PADDED_BLOCK + _CACHE_LINE // 8)
    start = -room.ctypes.data % _CACHE_LINE // 8
    return room[start : start + count * _PADDED_BLOCK].reshape(count, _PADDED_BLOCK)


def sheet_of(data: Observations, cells: Floats) -> Sheet:
    """The gaps that `cells` does not reach are filled with 0."""
    rows, columns = data.gaps()
    x, edges = np.ascontiguousarray(data.x, np.float64), np.zeros(0, np.int64)
    if len(rows):
        x, edges = x.copy(), np.searchsorted(rows, np.arange(data.n + 1))
        x[columns, rows] = np.append(cells, np.zeros(len(rows)))[: len(rows)]
    return Sheet(x, np.ascontiguousarray(data.codes, np.int8), edges, columns.astype(np.int32))


def cells_of(rows: Rows) -> Floats:
    """What the gaps of the labelled rows hold now."""
    table = rows.table
    if not len(table.gap_columns):
        return np.zeros(0)
    lengths = np.diff(table.gap_edges[: len(rows.labels) + 1])
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return table.x[table.gap_columns[: len(owners)], owners]


def with_room(model: Model, draw: Draws) -> Draws:
    """A writable copy of one draw, with slots for as many components as there can be."""
    roomy = blank_draws(model, 1, max_k(model))
    roomy.k[:], roomy.hyper[:] = draw.k, draw.hyper
    for target, source in zip(roomy.parameters, draw.parameters, strict=True):
        target[: len(source)] = source
    return roomy


def _blank_components(model: Model, slots: int, gappy: bool) -> Components:
    parameters = blank_parameters(model, slots, neutral=True)
    matrix, shape, axes = model.covariance.shape, model.shape_scale.shape, parameters.axes.shape[1:]
    d, levels = matrix[0], len(model.level_counts)
    return Components(
        k=np.zeros(1, np.int64),
        hyper=np.array([model.kappa.floor, model.scale.floor]),
        parameters=parameters,
        sums=Sums(
            total=np.zeros((slots, d)),
            squares=np.zeros((slots, *matrix)),
            scatter=np.zeros((slots, *matrix)),
            tallies=np.zeros((slots, levels)),
        ),
        scoring=Scoring(
            root=np.zeros((slots, *matrix)),
            centre=np.zeros((slots, d)),
            precision=np.zeros((slots, *matrix) if gappy else (slots, 0, 0)),
            rounding=np.zeros((slots, len(model.blur))),
            log_peak=np.zeros(slots),
            log_levels=np.zeros((slots, levels + len(model.level_edges) - 1)),
        ),
        scratch=Scratch(
            shape_scale=np.zeros(shape),
            shape_root=np.zeros(shape),
            proposed_shape=np.zeros(shape),
            prior_root=np.zeros(shape),
            proposed_axes=np.zeros(axes),
            held_axes=np.zeros(axes),
            principal_axes=np.empty((slots, *axes)),
            turned=np.empty((slots, *axes)),
            spreads=np.empty((slots, d)),
            crosses=np.empty(slots),
            by_length=np.zeros(d, np.int64),
            side_guess=np.zeros(matrix),
            side_scatter=np.zeros((2, *matrix)),
            side_centre=np.zeros(d),
            vector=np.zeros(d),
            gap_factor=np.zeros(matrix),
            gap_deviation=np.zeros(d),
            gap_offset=np.zeros(d),
        ),
        slots=np.zeros(slots, np.int64),
    )
