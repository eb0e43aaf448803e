"""The rows in order: the most telling columns, and under them the state of each row."""

import re
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from dppm.arrays import Floats, Ints
from dppm.figures.canvas import WIDE, axis_names, frame
from dppm.figures.palette import FAINT, INK, MUTED, look
from dppm.figures.text import count, display_name

if TYPE_CHECKING:
    from dppm.fitted import Fit
    from dppm.prepare.columns.order import Order

_COLUMNS, _NAMED_LEVELS, _NAMED_RECORDINGS, _PARTED_RECORDINGS = 3, 8, 8, 60
_POINTS = 1200  # across the figure, which a screen can just tell apart
# With more segments than this, they would be too thin to see.
_MOST_SEGMENTS = 600


def draw(figure: Figure, fit: "Fit") -> None:
    result, order = fit.result, fit.table.order
    assert order is not None
    labels = fit.positions[order.rows]
    changes = np.flatnonzero(np.diff(labels))
    shown = int(changes[_MOST_SEGMENTS]) if len(changes) > _MOST_SEGMENTS else len(labels)
    rows, labels = order.rows[:shown], labels[:shown]
    columns = list(result.importance)[:_COLUMNS]

    note = "The most telling columns, and under them each row's cluster."
    if len(order.names) > 1:
        note += f" The {count(len(order.names), 'recording')} are laid end to end."
    if shown < len(order.rows):
        note += f" These are the first {shown:,} of {len(order.rows):,} rows."
    heights = [0.8] * len(columns) + [float(np.clip(0.19 * result.k, 0.5, 4))]
    frame(figure, (WIDE, sum(heights) + 0.8), "The clusters over time", note)
    *panels, lanes = figure.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=heights
    )[:, 0]
    for axes, column, name in zip(panels, columns, axis_names(columns, 60), strict=True):
        _column(axes, fit, column, rows)
        axes.set_title(name, loc="left", size=8.5, color=MUTED, pad=2)
        axes.tick_params(axis="x", length=0)
    _lanes(lanes, labels, fit.clusters)
    if order.stamps:
        _times(lanes, order, shown)

    starts = np.flatnonzero(order.begins[:shown])
    for axes in [*panels, lanes] if len(starts) <= _PARTED_RECORDINGS else ():
        axes.vlines(starts[1:] + 0.5, 0, 1, FAINT, lw=0.8, transform=axes.get_xaxis_transform())
    starts = np.flatnonzero(order.firsts[:shown])
    if 1 < len(starts) <= _NAMED_RECORDINGS:
        lengths = np.diff(starts, append=shown)
        names = [
            display_name(name, max(int(80 * length / shown), 4)) if 20 * length > shown else ""
            for name, length in zip(order.names, lengths, strict=False)
        ]
        above = panels[0].secondary_xaxis(1.15)
        above.set_xticks(starts + lengths / 2, names)
        above.tick_params(length=0, labelcolor=INK)
        above.spines[:].set_visible(False)


def _times(axes: Axes, order: "Order", shown: int) -> None:
    """The rows stay evenly spaced, since a pause or a new recording breaks the clock."""
    stamps = dict(zip(order.round_places.tolist(), order.stamps, strict=True))
    ticks = MaxNLocator(7, steps=[1, 2, 5, 10], integer=True).tick_values(0, shown - 1)
    places = [place for place in map(round, ticks) if place < shown and stamps.get(place)]
    # A date goes above its time of day.
    words = [re.sub(r"[T ](?=\d\d?:)", "\n", display_name(stamps[own], 32)) for own in places]
    axes.set_xticks(np.add(places, 1), words)
    axes.set_xlabel(axis_names([order.clock or ""], 60)[0])


def _column(axes: Axes, fit: "Fit", column: str, rows: Ints) -> None:
    table, layout = fit.table, fit.table.layout
    if column in layout.numeric:
        values = table.values[rows, layout.numeric.index(column)]
        wild = table.wild_cells[table.wild_cells[:, 1] == layout.numeric.index(column), 0]
        values = np.where(np.isin(rows, wild), np.nan, values)
    else:
        place = layout.categorical.index(column)
        values = np.where(table.codes[rows, place] < 0, np.nan, table.codes[rows, place])
        names = layout.levels[place].names[:_NAMED_LEVELS]
        axes.set_yticks(range(len(names)), [display_name(name, 12) for name in names], size=7)
    places, drawn = _envelope(values)
    known = ~np.isnan(drawn)
    axes.plot(places[known], drawn[known], color=INK, lw=0.6)


def _envelope(values: Floats) -> tuple[Floats, Floats]:
    """A long series is drawn by the least and the greatest value under each point."""
    if len(values) <= 2 * _POINTS:
        return np.arange(len(values)) + 1.0, values
    edges = np.linspace(0, len(values), _POINTS, endpoint=False).astype(np.int64)
    ends = np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)
    return edges.repeat(2) + 1.0, np.transpose(ends).ravel()


def _lanes(axes: Axes, labels: Ints, numbers: list[int]) -> None:
    """A lane for each cluster, so that colour need not tell them apart."""
    k, points = len(numbers), min(len(labels), _POINTS)
    cells = (labels + 1) * points + np.arange(len(labels)) * points // len(labels)
    rows = np.bincount(cells, minlength=(k + 1) * points).reshape(k + 1, points)
    image = np.empty((k, points, 4))
    image[..., :3] = np.array([to_rgb(look(label).colour) for label in numbers])[:, None]
    image[..., 3] = np.sqrt(rows[1:] / rows.sum(axis=0))
    extent = (0.5, len(labels) + 0.5, k - 0.5, -0.5)
    axes.imshow(image, aspect="auto", interpolation="nearest", extent=extent)
    axes.hlines(np.arange(k + 1) - 0.5, *extent[:2], "white", lw=1.5 if k <= 25 else 0)
    step = 1 + (k - 1) // 25
    axes.set_yticks(range(0, k, step), map(str, numbers[::step]))
    axes.set(xlabel="Row", ylabel="Cluster", xlim=extent[:2])
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.tick_params(axis="y", length=0, labelcolor=INK)
