"""The leading principal components of long vectors, which stand for them from then on.

They are found by subspace iteration (Halko, Martinsson and Tropp 2011) on a sample of the rows.
That takes only products with the rows, so sparse ones stay sparse and none is copied whole.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.errors import InputError
from dppm.prepare.geometry import cells_go_together
from dppm.tables.wording import quote

_SAMPLED_ROWS, _SAMPLED_CELLS = 10_000, 2**23
_PROBED_ROWS = 4000
_ITERATIONS, _SPARE_AXES = 4, 20
_CELLS_AT_A_TIME = 2**20
_LARGEST = 1e30  # so that a projection fits a float32


class Block(NamedTuple):
    """Vectors of one length, wherever a table keeps them."""

    name: str
    columns: list[str]  # the table's own
    length: int
    present: Flags  # which rows have one
    rows: Callable[[Ints], Any]  # a new float64 array of these rows, dense or sparse
    cells_a_row: float  # that are stored


@dataclass(frozen=True, eq=False)
class Basis:
    name: str
    columns: list[str]
    centre: Floats
    axes: Floats  # element × principal component
    cells_go_together: bool | None = None  # see `geometry`

    @property
    def names(self) -> list[str]:
        return [f"{self.name} PC{number + 1}" for number in range(self.axes.shape[1])]

    def project(self, block: Block) -> tuple[Floats, Ints]:
        """Row × principal component, and the rows in which a gap stood for its element's mean."""
        axes, present = self.axes.astype(float), np.flatnonzero(block.present)
        projected = np.full((len(block.present), axes.shape[1]), np.nan, np.float32, order="F")
        gappy = np.zeros(len(projected), bool)
        step = int(_CELLS_AT_A_TIME / max(block.cells_a_row, axes.shape[1])) + 1
        for start in range(0, len(present), step):
            rows = present[start : start + step]
            cells, gaps = _filled(block, rows, self.centre)
            projected[rows] = cells @ axes - self.centre @ axes
            projected[rows[gaps == block.length]] = np.nan
            gappy[rows] = (gaps > 0) & (gaps < block.length)
        return projected, np.flatnonzero(gappy)


def learn_basis(block: Block, most: int) -> tuple[Basis, float]:
    """Also gives the share of the variance that it holds. It has no axis if nothing varies."""
    present = np.flatnonzero(block.present)
    wanted = int(np.clip(_SAMPLED_CELLS / block.cells_a_row, 10 * most, _SAMPLED_ROWS))
    rng = np.random.default_rng(0)
    rows = np.sort(rng.permutation(present)[:wanted])
    cells, gaps = _filled(block, rows, np.zeros(block.length))
    centre = cells.sum(axis=0) / max((gaps < block.length).sum(), 1)
    if gaps.any():
        cells = _filled(block, rows, centre)[0]

    def centred_times(axes: Floats) -> Floats:
        return cells @ axes - centre @ axes

    width = min(most + _SPARE_AXES, len(rows), block.length)
    scores: Floats = rng.standard_normal((len(rows), width))
    for _ in range(_ITERATIONS):
        axes = np.linalg.qr(cells.T @ scores - np.outer(centre, scores.sum(axis=0)))[0]
        scores = centred_times(axes)
    squares, turn = np.linalg.eigh(scores.T @ scores)
    size = np.vdot(*[cells if isinstance(cells, np.ndarray) else cells.data] * 2)
    count = min(most, int((squares > max(1e-10 * squares[-1], 1e-24 * size)).sum()))
    axes = axes @ turn[:, ::-1][:, :count]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(count)])
    kept = squares[::-1][:count].sum()
    share = kept / max(size - len(rows) * centre @ centre, kept) if count else 0.0
    together = cells_go_together(cells[:: 1 + len(rows) // _PROBED_ROWS])
    return Basis(block.name, block.columns, centre, axes.astype(np.float32), together), float(share)


def _filled(block: Block, rows: Ints, fill: Floats) -> tuple[Any, Ints]:
    """These rows with `fill` in their gaps, and how many gaps each had."""
    cells = block.rows(rows)
    dense = isinstance(cells, np.ndarray)
    numbers = cells.reshape(-1) if dense else cells.data
    odd = np.flatnonzero(~((numbers < _LARGEST) & (numbers > -_LARGEST)))
    if dense:
        owners, elements = np.divmod(odd, block.length)
    else:
        owners, elements = np.searchsorted(cells.indptr, odd, "right") - 1, cells.indices[odd]
    for place in np.flatnonzero(~np.isnan(numbers[odd]))[:1]:
        raise InputError(
            "infinite_value",
            f"Row {rows[owners[place]] + 1} of {quote(block.name)} holds {numbers[odd[place]]:g}, "
            "which is too large to cluster. Correct it, or leave that row out.",
        )
    numbers[odd] = fill[elements]
    return cells, np.bincount(owners, minlength=len(rows))
