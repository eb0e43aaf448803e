"""Comparing the columns of two profiles."""

import math

import numpy as np

from dppm.arrays import Floats
from dppm.fitted.monitoring import causes
from dppm.fitted.monitoring.baseline import Baseline
from dppm.fitted.monitoring.cells import first_slots
from dppm.fitted.monitoring.profile import Profile
from dppm.fitted.monitoring.shares import Move, mean_move, share_move
from dppm.prepare.columns import ColumnLayout
from dppm.schemas.drift import ColumnDrift
from dppm.tables.wording import quote


def tests_in(profile: Profile) -> int:
    return profile.below.size + len(profile.known) + len(profile.slots)


def compare_columns(
    layout: ColumnLayout, baseline: Baseline, now: Profile, bar: float
) -> list[ColumnDrift]:
    """`bar` is the evidence that a move needs."""
    columns = _numbers(layout, baseline, now, bar) + _categories(layout, baseline, now, bar)
    return sorted(columns, key=lambda column: (not column.drifted, -column.shift))


def _numbers(
    layout: ColumnLayout, baseline: Baseline, now: Profile, bar: float
) -> list[ColumnDrift]:
    before, names = baseline.profile, layout.numeric
    rows_before, rows = before.rows * before.known, now.rows * now.known
    unit = np.maximum(before.scaled_deviation, 1e-150)
    steps, stretch = (now.scaled_mean - before.scaled_mean) / unit, now.scaled_deviation / unit
    means = mean_move(steps, rows_before, rows, stretch)
    cuts = share_move(before.below, rows_before[:, None], now.below, rows[:, None])
    gaps = share_move(before.known, before.rows * (not baseline.simulated), now.known, now.rows)
    # Principal components spread the rows that made them further than any others, and simulated
    # rows have the table's means but not its shapes. So only the means of those are compared.
    of_vector = np.isin(names, layout.basis.names if layout.basis else [])
    by_mean = (of_vector | baseline.simulated)[:, None]
    moves = Move(*(np.where(by_mean, a[:, None], b) for a, b in zip(means, cuts, strict=True)))
    moved, gone = moves.beyond(bar).max(axis=1, initial=0), gaps.beyond(bar)
    shifts = np.maximum(moves.size.max(axis=1, initial=0), gaps.size)
    means_before, means_now = (_within_range(layout, own.mean) for own in (before, now))

    def compared(place: int) -> ColumnDrift:
        name, how = names[place], None
        if layout.basis and of_vector[place]:
            name = layout.basis.name
        if gone[place] > moved[place]:
            how = causes.of_share("missing", 1 - before.known[place], 1 - now.known[place])
        elif moved[place] and of_vector[place]:
            how = "has vectors that lie elsewhere, which suggests other subjects or another encoder"
        elif moved[place]:
            cyclic = layout.circles is not None and name in layout.circles.periods
            how = causes.of_numbers(place, names, before, now, cyclic)
        plain = not of_vector[place]
        return ColumnDrift(
            name=name,
            kind="number" if plain else "vector",
            drifted=how is not None,
            shift=shifts[place],
            message=how and f"{quote(name)} {how}.",
            fitted_mean=_finite(means_before[place]) if plain else None,
            mean=_finite(means_now[place]) if plain and rows[place] else None,
            fitted_missing=None if baseline.simulated else round(1 - before.known[place], 12),
            missing=round(1 - now.known[place], 12),
        )

    places = np.flatnonzero(~of_vector).tolist()
    if of_vector.any():
        ranked = np.lexsort((shifts, np.maximum(moved, gone), of_vector))
        places.append(int(ranked[-1]))
    return list(map(compared, places))


def _categories(
    layout: ColumnLayout, baseline: Baseline, now: Profile, bar: float
) -> list[ColumnDrift]:
    before, columns = baseline.profile, []
    firsts = first_slots(layout.level_counts)
    for name, levels, first in zip(layout.categorical, layout.levels, firsts, strict=True):
        old, new = (own.slots[first : first + len(levels) + 2].copy() for own in (before, now))
        # The gaps are a share of all the rows, and the levels of those that have one.
        sizes = []
        for own, rows in ((old, before.rows), (new, now.rows)):
            known = own[1:].sum()
            own[1:] /= max(known, 1e-300)
            sizes.append(np.append(rows, np.full(len(levels) + 1, rows * known)))
        sizes[0][0] *= not baseline.simulated
        moves = share_move(old, sizes[0], new, sizes[1])
        moved, how = moves.beyond(bar), None
        if moved[-1]:
            how = causes.of_unseen(new[-1] * (1 - new[0]))
        elif moved.any():
            slot = int(moved.argmax())
            what = quote(levels.without_rare_name().names[slot - 1]) if slot else "missing"
            how = causes.of_share(what, old[slot], new[slot])
        columns.append(
            ColumnDrift(
                name=name,
                kind="category",
                drifted=how is not None,
                shift=moves.size.max(),
                message=how and f"{quote(name)} {how}.",
                fitted_missing=None if baseline.simulated else round(old[0], 12),
                missing=round(new[0], 12),
            )
        )
    return columns


def _within_range(layout: ColumnLayout, means: Floats) -> Floats:
    return means - layout.circles.excess(means, layout.numeric) if layout.circles else means


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
