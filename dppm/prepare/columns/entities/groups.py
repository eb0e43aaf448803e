"""Rows in groups: numbering a column's values, and summing up each group. None of it sorts."""

from dataclasses import replace

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.tables.table import Column, Texts, spell


def numbered(keys: Ints) -> tuple[Ints, Ints]:
    """Each key's number, in order of first appearance, and the distinct keys."""
    # Every fit imports this module, and a fit of an array has no other use for pyarrow.
    import pyarrow as pa
    import pyarrow.compute as pc

    from dppm.tables.cells.arrow import to_numpy

    keys = np.ascontiguousarray(keys, np.int64)
    given = pa.Array.from_buffers(pa.int64(), len(keys), [None, pa.py_buffer(keys)])
    encoded = pc.dictionary_encode(given)
    return to_numpy(encoded.indices, np.int32), to_numpy(encoded.dictionary, np.int64)


def codes_of(column: Column) -> Ints:
    """Equal cells have one code, from 0 and in order of first appearance. A gap has −1."""
    if column.texts is not None:
        keys, present = column.texts.codes, column.texts.codes >= 0
    else:
        assert column.numbers is not None
        keys = (column.numbers.astype(np.float64) + 0.0).view(np.int64)  # −0 is 0
        present = ~np.isnan(column.numbers)
    codes = np.full(len(keys), -1, np.int32)
    codes[present] = numbered(keys[present])[0]
    return codes


def cells_at(column: Column, rows: Ints) -> list[str]:
    if column.texts is not None:
        return [column.texts.labels[code] for code in column.texts.codes[rows].tolist()]
    assert column.numbers is not None
    return list(map(spell, column.numbers[rows].tolist()))


def first_rows(groups: Ints, count: int | None = None) -> Ints:
    """Of each group; −1 for one without rows. Rows of group −1 are in none."""
    count = int(groups.max(initial=-1)) + 1 if count is None else count
    firsts = np.full(count + 1, len(groups))
    np.minimum.at(firsts, groups, np.arange(len(groups)))
    return np.where(firsts < len(groups), firsts, -1)[:-1]


def pairs(groups: Ints, codes: Ints) -> Ints:
    """A number for each group and code that go together; −1 where either is."""
    both, paired = (groups >= 0) & (codes >= 0), np.full(len(groups), -1, np.int32)
    keys = groups[both].astype(np.int64) * (int(codes.max(initial=0)) + 1) + codes[both]
    paired[both] = numbered(keys)[0]
    return paired


def differs(groups: Ints, codes: Ints) -> Flags:
    """Whether each row has another code than the first of its group. Gaps do not count."""
    groups = np.where(codes >= 0, groups, -1)
    usual = np.append(codes[first_rows(groups)], -1)[groups]
    return (groups >= 0) & (codes != usual)


def totals(groups: Ints, values: Floats, count: int) -> Floats:
    """NaN for a group that has no value."""
    groups = np.where(np.isnan(values), -1, groups) + 1
    sums = np.bincount(groups, values, count + 1)[1:]
    return np.where(np.bincount(groups, minlength=count + 1)[1:] > 0, sums, np.nan)


def means(groups: Ints, values: Floats, count: int) -> Floats:
    with np.errstate(invalid="ignore"):
        return totals(groups, values, count) / totals(groups, values * 0 + 1, count)


def extremes(groups: Ints, values: Floats, count: int) -> tuple[Floats, Floats]:
    """Each group's least and greatest value, or NaN."""
    known = (groups >= 0) & ~np.isnan(values)
    least, greatest = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, groups[known], values[known])
    np.maximum.at(greatest, groups[known], values[known])
    least[least > greatest] = np.nan
    return least, np.where(np.isnan(least), np.nan, greatest)


def commonest_rows(groups: Ints, codes: Ints, count: int) -> Ints:
    """For each group the first row that has its commonest code, or −1."""
    paired = pairs(groups, codes)
    sizes = np.bincount(paired + 1)[paired + 1] * (paired >= 0)
    most = np.zeros(count + 1, np.int64)
    np.maximum.at(most, groups, sizes)
    return first_rows(np.where((sizes == most[groups]) & (paired >= 0), groups, -1), count)


def taken(column: Column, rows: Ints) -> Column:
    """These rows of a column that holds no vectors, with a gap for −1."""

    def numbers(own: Floats | None) -> Floats | None:
        return None if own is None else np.where(rows >= 0, own[rows], np.nan)

    texts = column.texts
    if texts is not None:
        codes = np.where(rows >= 0, texts.codes[rows], -1)
        used, places = np.unique(np.append(codes, -1), return_inverse=True)
        labels = [texts.labels[code] for code in used[1:].tolist()]
        texts = Texts((places[:-1] - 1).astype(np.int32), labels)
    column = replace(
        column, numbers=numbers(column.numbers), texts=texts, serials=numbers(column.serials)
    )
    if column.missing() == len(rows):
        return Column(column.name, "empty", np.full(len(rows), np.nan), None)
    return column
