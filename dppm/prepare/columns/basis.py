"""The leading principal components of long vectors, which stand for them from then on.

They are found on a sample of the rows, so sparse vectors stay sparse and none is copied whole.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.errors import InputError
from dppm.prepare.geometry import (
    MOST_DIRECTIONS,
    ROWS_A_DIRECTION,
    USUAL_DIRECTIONS,
    cells_go_together,
    directions_worth_keeping,
)
from dppm.prepare.leftovers import left_out, most_left_out
from dppm.prepare.pca import leading_axes
from dppm.tables.wording import quote
from dppm.text.encoding import Encoding

_SAMPLED_ROWS, _SAMPLED_CELLS = 10_000, 2**23
_PROBED_ROWS = 4000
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

    def without_zeros(self) -> "Block":
        """A vector of zeros is what an encoder gives for an empty text."""
        present, step = self.present.copy(), int(_CELLS_AT_A_TIME / self.cells_a_row) + 1
        for rows in np.split(np.flatnonzero(present), range(step, int(present.sum()), step)):
            present[rows] = (self.rows(rows) != 0).sum(axis=1) > 0
        return self._replace(present=present)


@dataclass(frozen=True, eq=False)
class Basis:
    name: str
    columns: list[str]
    centre: Floats
    axes: Floats  # element × principal component
    cells_go_together: bool | None = None  # see `geometry`
    share: float = 1.0  # of the variance, that the axes hold
    skips_zeros: bool = False  # Earlier models label a vector of zeros as any other.
    most_left_out: float | None = None  # of a familiar vector; None before format 4
    text: Encoding | None = None  # if the vectors were made from texts

    @property
    def names(self) -> list[str]:
        return [f"{self.name} PC{number + 1}" for number in range(self.axes.shape[1])]

    def project(self, block: Block) -> tuple[Floats, Floats, Ints]:
        """Row × principal component, the squares that these leave out of each row, and the rows
        in which a gap stood for its element's mean."""
        axes, present = self.axes.astype(float), np.flatnonzero(block.present)
        projected = np.full((len(block.present), axes.shape[1]), np.nan, np.float32, order="F")
        leftovers, gappy = np.zeros(len(projected)), np.zeros(len(projected), bool)
        step = int(_CELLS_AT_A_TIME / max(block.cells_a_row, axes.shape[1])) + 1
        for start in range(0, len(present), step):
            rows = present[start : start + step]
            cells, gaps = _filled(block, rows, self.centre)
            projected[rows] = scores = cells @ axes - self.centre @ axes
            leftovers[rows] = left_out(cells, self.centre, scores)
            projected[rows[gaps == block.length]] = np.nan
            gappy[rows] = (gaps > 0) & (gaps < block.length)
        return projected, leftovers, np.flatnonzero(gappy)


def learn_basis(block: Block, fitted: Flags, least: int) -> Basis:
    """From the `fitted` rows, with `least` axes or more. It has none if nothing varies."""
    present = np.flatnonzero(fitted)
    fewest = 10 * max(least, USUAL_DIRECTIONS)
    wanted = int(np.clip(_SAMPLED_CELLS / block.cells_a_row, fewest, _SAMPLED_ROWS))
    rng = np.random.default_rng(0)
    rows = np.sort(rng.permutation(present)[:wanted])
    cells, gaps = _filled(block, rows, np.zeros(block.length))
    centre = cells.sum(axis=0) / max((gaps < block.length).sum(), 1)
    if gaps.any():
        cells = _filled(block, rows, centre)[0]
    dense = isinstance(cells, np.ndarray)
    most = MOST_DIRECTIONS if dense else USUAL_DIRECTIONS
    found = leading_axes(cells, centre, max(least, most))
    size = np.vdot(*[cells if dense else cells.data] * 2) / len(rows)
    total = (size - centre @ centre) * len(rows) / max(len(rows) - 1, 1)
    together = cells_go_together(cells[:: 1 + len(rows) // _PROBED_ROWS])
    if dense:
        cells -= centre
        most = directions_worth_keeping(cells, *found, total)
    count = max(min(most, len(rows) // ROWS_A_DIRECTION), least, 2)
    count = min(count, found.rank, int((found.variances > 1e-24 * size).sum()))
    kept = found.variances[:count].sum()
    share = float(kept / max(total, kept)) if count else 0.0
    axes = found.axes[:, :count].astype(np.float32)
    limit = most_left_out(cells, count) if count else None
    return Basis(block.name, block.columns, centre, axes, together, share, True, limit)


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
