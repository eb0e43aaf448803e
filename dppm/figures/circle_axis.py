"""An axis that runs past the end of a cyclic column's range, and is marked within it."""

import numpy as np
from matplotlib.figure import Figure

from dppm.figures.text import plain_number
from dppm.prepare.columns.circles import Circles

_PARTS = (4, 7, 8, 12, 24)  # of a period, between ticks
_FEWEST_TICKS = 3


def mark_circle_axes(figure: Figure, circles: Circles) -> None:
    """Axes are known by their labels. Their limits must be final."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        name = axis.get_label_text()
        if name not in circles.periods:
            continue
        period, (low, high) = circles.periods[name], axis.get_view_interval()
        steps = [period / parts for parts in _PARTS if period % parts == 0]
        ticks = np.array(axis.get_majorticklocs())
        if step := next((own for own in steps if (high - low) / own >= _FEWEST_TICKS), None):
            ticks = step * np.arange(np.ceil(low / step), high / step)
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        marks = ticks - circles.excess(ticks[:, None], [name])[:, 0]
        axis.set_ticks(ticks, [plain_number(float(f"{mark:.4g}")) for mark in marks])
