"""Turning a table's vectors into columns of numbers, for a fit or for new rows.

A short vector becomes a column for each element. A long one, such as an embedding, is clustered on
alone and by its principal components, so a job never holds the vectors themselves.
"""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.errors import InputError
from dppm.names import fold
from dppm.prepare.columns.basis import Basis, Block, learn_basis
from dppm.prepare.geometry import WIDE, are_vectors, has_own_geometry
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.tables.limits import Limits
from dppm.tables.naming import NameIndex
from dppm.tables.table import Column, Table, Vectors
from dppm.tables.wording import count, list_rows, quote, quote_all

# Plain columns count as one vector only in a table whose copies would take gigabytes.
_HUGE_CELLS, _HUGE_COLUMNS = 2**24, 128
_ROWS_JUDGED = 500
# The column that new rows gain, with the squares that a basis leaves out of each vector.
LEFTOVER = "(left out by the principal components)"
# As numpy, PyTorch and pandas print a long array: a few numbers, and then dots.
_ELIDED = re.compile(r"(\w*\()?\[+\s*([-+]?[\d.]*\d\.?(e[-+]?\d+)?[\s,]+){2,}[-\d.]*?(\.\.\.|…)")


class Opened(NamedTuple):
    """A table of plain columns, and the spec that chooses the right ones of them."""

    table: Table
    spec: Spec
    basis: Basis | None
    notes: list[Notice]


def open_vectors(table: Table, spec: Spec, weights: Floats | None = None) -> Opened:
    block, options = find_block(table, spec), spec.preprocess
    if block is None:
        wanted = NameIndex(table.names if spec.columns is None else spec.columns)
        _refuse_elided([column for column in table.columns if column.name in wanted])
        return _by_element(table, spec)
    if not options.reduce or isinstance(options.pca, float):
        columns = spec.columns or block.columns
        return _by_element(table, spec.model_copy(update={"columns": columns}))
    given, block = block, block.without_zeros()
    fitted = block.present if weights is None else block.present & (weights > 0)
    basis = learn_basis(block, fitted, options.pca or 0) if fitted.any() else None
    if basis is None or not basis.names:
        raise InputError(
            "all_rows_equal",
            f"All rows have the same {quote(block.name)}, so there is nothing to cluster. "
            "Send vectors that vary.",
        )
    opened, _, gappy = _with_components(table, block, basis)
    taken = NameIndex(block.columns)
    columns = basis.names + [name for name in spec.columns or () if name not in taken]
    notes = _notes(table, spec, block, basis, gappy) + _zero_notes(given, block)
    return Opened(opened, spec.model_copy(update={"columns": columns}), basis, notes)


def find_block(table: Table, spec: Spec) -> Block | None:
    """The long vectors that the spec clusters on, with no other number beside them."""
    index, considered = NameIndex(table.names), table.columns
    if spec.columns is not None:
        if not all(name in index for name in spec.columns):
            return None
        listed = NameIndex(spec.categorical if isinstance(spec.categorical, list) else [])
        considered = [table.columns[index.find(n)] for n in spec.columns if n not in listed]
    numbers = [c for c in considered if c.kind == "number" or c.vectors is not None]
    long = [c for c in numbers if c.vectors is not None and _is_long(c.vectors)]
    if long and (spec.columns is None or len(numbers) == 1):
        # Whole numbers beside an embedding are most often its tokens.
        return _stored(min(long, key=_is_whole))
    plain = [column for column in numbers if column.vectors is None]
    if spec.merge is False or len(plain) <= WIDE:
        return None
    huge = len(plain) >= _HUGE_COLUMNS and len(plain) * table.n_rows >= _HUGE_CELLS
    sample = _plain(plain).rows(np.linspace(0, table.n_rows - 1, _ROWS_JUDGED).astype(int))
    fractional = (sample > np.floor(sample)).any(axis=0)
    fewest = _HUGE_COLUMNS if huge else WIDE + 1
    if fractional.sum() < (fewest if spec.columns is None else len(numbers)):
        return None
    chosen = [column for column, keep in zip(plain, fractional, strict=True) if keep]
    sample = sample[:, fractional]
    sample = sample[sample.any(axis=1)]
    if huge:
        return _plain(chosen) if has_own_geometry(sample) else None
    return _plain(chosen) if _have_zero_rows(chosen) and are_vectors(sample) else None


def _have_zero_rows(columns: list[Column]) -> bool:
    return bool(np.logical_and.reduce([column.numbers == 0 for column in columns]).any())


def _refuse_elided(columns: list[Column]) -> None:
    for column in columns:
        cells = column.texts.labels[:20] if column.texts else []
        if 2 * sum(bool(_ELIDED.match(cell[:300].strip())) for cell in cells) > len(cells):
            raise InputError(
                "elided_vector",
                f"The vectors in {quote(column.name)} were cut short when the file was saved: "
                "'...' stands for most of their numbers. Save it again as Parquet, or turn each "
                "array into a list first, with .tolist(). To fit without them, give `columns`.",
            )


def open_new_vectors(table: Table, names: list[str], basis: Basis | None) -> Table:
    """New rows, with the columns that a fit of these `names` made of its own vectors."""
    if basis is None:
        wanted = {fold(name.rpartition("[")[0]) for name in names}
        alone = len(table.columns) == 1
        vectors = [
            c for c in table.columns if c.vectors is not None and (alone or fold(c.name) in wanted)
        ]
        return _spread(table, vectors)
    index = NameIndex(table.names)
    if all(name in index for name in basis.names):
        return table
    if basis.text is not None:
        encoded, notes = basis.text.encode(table)
        own = Column(basis.name, "text", None, None, vectors=encoded)
        others = [column for column in table.columns if fold(column.name) != fold(basis.name)]
        table = replace(table, columns=[own, *others], warnings=table.warnings + notes)
    given = _matching_block(table, basis)
    block = given.without_zeros() if basis.skips_zeros else given
    warnings = table.warnings + _zero_notes(given, block)
    opened, leftovers, _ = _with_components(table, block, basis)
    columns = [*opened.columns, Column(LEFTOVER, "number", leftovers, None)]
    return replace(opened, columns=columns, named=True, warnings=warnings)


def _matching_block(table: Table, basis: Basis) -> Block:
    """By name or, failing that, the only columns that have its length."""
    index, length = NameIndex(table.names), len(basis.centre)
    found = [table.columns[index.find(name)] for name in basis.columns if name in index]
    if len(found) == length and not any(len(column.word_rows()) for column in found):
        return _plain(found)
    stored = [c for c in found if c.vectors] or [c for c in table.columns if c.vectors]
    numbers = [column for column in table.columns if column.kind == "number"]
    if len(stored) == 1:
        block = _stored(stored[0])
        if block.length == length:
            return block
        has = f"{quote(block.name)} has {block.length:,}"
    elif len(numbers) == length and not (table.named and len(basis.columns) > 1):
        return _plain(numbers)
    else:
        _refuse_elided(found)
        has = f"the new rows have {quote_all(table.names)}"
    raise InputError(
        "column_mismatch",
        f"The model needs {count(length, 'number')} a row in {quote_all(basis.columns, 3)}, and "
        f"{has}. Send vectors made in the same way as those that were fitted.",
    )


def _is_long(vectors: Vectors) -> bool:
    """Lists of whole numbers and of many lengths are tokens or ids, and no vectors."""
    return vectors.length > WIDE and (vectors.is_mostly_even or not vectors.is_whole)


def _is_whole(column: Column) -> bool:
    return column.vectors is not None and column.vectors.is_whole


def _checked(column: Column) -> Vectors:
    assert column.vectors is not None
    if fault := column.vectors.fault:
        raise InputError(
            "ragged_vector",
            f"Column {quote(column.name)} cannot be clustered on: {fault}. Give every row a whole "
            "vector of one length, or null, or leave the column out of `columns`.",
        )
    return column.vectors


def _stored(column: Column) -> Block:
    vectors = _checked(column)
    cells = max(len(vectors.numbers) / max(vectors.present.sum(), 1), 1)
    return Block(column.name, [column.name], vectors.length, vectors.present, vectors.rows, cells)


def _plain(columns: list[Column]) -> Block:
    numbers = [column.numbers for column in columns if column.numbers is not None]

    def rows(chosen: Ints) -> Any:
        return np.ascontiguousarray(np.array([column[chosen] for column in numbers]).T, float)

    names, present = [column.name for column in columns], np.ones(len(numbers[0]), bool)
    return Block("vector", names, len(columns), present, rows, len(columns))


def _with_components(table: Table, block: Block, basis: Basis) -> tuple[Table, Floats, Ints]:
    projected, leftovers, gappy = basis.project(block)
    components = [
        Column(name, "number", numbers, None)
        for name, numbers in zip(basis.names, projected.T.astype(float), strict=True)
    ]
    replaced = {*block.columns, *basis.names}
    others = [widened(column) for column in table.columns if column.name not in replaced]
    return replace(table, columns=others + components), leftovers, gappy


def _by_element(table: Table, spec: Spec) -> Opened:
    stored = [column for column in table.columns if column.vectors is not None]
    if spec.columns is None:
        return Opened(_spread(table, list(filter(_is_short, stored))), spec, None, [])
    index, names = NameIndex(table.names), []
    stems = {fold(name.rpartition("[")[0]) for name in spec.columns}
    chosen = [c for c in stored if fold(c.name) in stems or not table.named]
    for name in spec.columns:
        column = table.columns[index.find(name)] if name in index else None
        if column is None or column.vectors is None:
            names.append(name)
        else:
            names += _element_names(table, column)
            chosen.append(column)
    return Opened(_spread(table, chosen), spec.model_copy(update={"columns": names}), None, [])


def _is_short(column: Column) -> bool:
    """Uneven lists are left out, unless they are vectors with a fault, which is then refused."""
    vectors = column.vectors
    assert vectors is not None
    meant = not vectors.fault or (vectors.is_mostly_even and not vectors.is_whole)
    return meant and 1 < vectors.length <= WIDE


def _element_names(table: Table, column: Column) -> list[str]:
    length = _checked(column).length
    if length > Limits.max_columns:
        raise InputError(
            "too_many_columns",
            f"The vectors in {quote(column.name)} have {length:,} numbers, too many to take one "
            "by one. Cluster on that column alone, and leave `preprocess` at its defaults.",
        )
    if not table.named and len(table.columns) == 1:
        return [f"column_{place + 1}" for place in range(length)]
    return [f"{column.name}[{place}]" for place in range(length)]


def _spread(table: Table, chosen: list[Column]) -> Table:
    """With a column for each element of the chosen vectors, and every number as a float64."""
    columns = []
    for column in table.columns:
        if column not in chosen:
            columns.append(widened(column))
            continue
        names, vectors = _element_names(table, column), _checked(column)
        cells = vectors.rows(np.flatnonzero(vectors.present))
        matrix = np.full((vectors.length, table.n_rows), np.nan)
        matrix[:, vectors.present] = (cells if vectors.places is None else cells.toarray()).T
        columns += [Column(name, "number", matrix[j], None) for j, name in enumerate(names)]
    return table if columns == table.columns else replace(table, columns=columns)


def widened(column: Column) -> Column:
    if column.numbers is None or column.numbers.dtype == np.float64:
        return column
    return replace(column, numbers=column.numbers.astype(float))


def _zero_notes(given: Block, block: Block) -> list[Notice]:
    rows = np.flatnonzero(given.present & ~block.present)
    message = (
        f"The vectors of {list_rows(rows[:5].tolist(), len(rows))} are all zeros, as those of "
        "empty texts are. They count as missing."
    )
    return [Notice(code="zero_vectors", message=message)] if len(rows) else []


def _notes(table: Table, spec: Spec, block: Block, basis: Basis, gappy: Ints) -> list[Notice]:
    where = f"in {quote(block.name)}" if len(block.columns) == 1 else "that the columns make"
    message = (
        f"The vectors {where} have {block.length:,} numbers, and were reduced to "
        f"{count(len(basis.names), 'principal component')} with {basis.share:.0%} of their "
        "variance."
    )
    named = {*block.columns, spec.truth, spec.known, *(spec.categorical or ())}
    if spec.columns is None and (others := [name for name in table.names if name not in named]):
        message += f" Left out of the fit: {quote_all(others)}."
    notes = [Notice(code="columns_reduced", message=message)]
    if len(gappy):
        message = (
            f"The vectors {where} have gaps in {list_rows(gappy[:5].tolist(), len(gappy))}. "
            "Each gap counts as the mean of the other rows there."
        )
        notes.append(Notice(code="missing_values", message=message))
    return notes
