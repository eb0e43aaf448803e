"""Each cluster's medians across all the columns of a wide table, such as a spectrum."""

import numpy as np
from matplotlib.axes import Axes

from dppm.figures.canvas import axis_names
from dppm.figures.palette import MUTED, look
from dppm.schemas.result import Result

# Columns share an axis if their spreads are within this factor, and their centres within this
# many usual spreads.
_ALIKE = 20
_TICKS = 7


def draw_curves(axes: Axes, result: Result) -> None:
    def each(key: str) -> np.ma.MaskedArray:
        rows = [
            [c.summary[name].get(key, np.nan) for name in result.columns] for c in result.clusters
        ]
        return np.ma.masked_invalid(rows)

    medians, centres = each("median"), each("median").mean(axis=0)
    spreads = each("upper_quartile").max(axis=0) - each("lower_quartile").min(axis=0)
    least, usual, most = np.quantile(spreads.compressed(), [0.05, 0.5, 1])
    alike = most <= _ALIKE * least and np.ptp(centres.compressed()) <= _ALIKE * usual
    if not alike:
        medians = (medians - centres) / (spreads + (spreads == 0))
    places = np.arange(len(result.columns))
    for label, curve in zip((own.label for own in result.clusters), medians, strict=True):
        colour, marker, _ = look(label)
        axes.plot(places, curve, color=colour, lw=1.2, marker=marker, ms=5, markevery=0.12)
        if curve.count():
            end = places[~np.ma.getmaskarray(curve)][-1], curve.compressed()[-1]
            axes.annotate(str(label), end, (5, -3), textcoords="offset points", weight="bold")
    ticks = np.linspace(0, places[-1], _TICKS).round().astype(int)
    axes.set_xticks(ticks, axis_names([result.columns[place] for place in ticks], 12))
    axes.set_ylabel("Median" if alike else "Median, rescaled")
    title = f"All {len(places):,} numeric columns, in the table's order"
    axes.set_title(title, loc="left", size=8.5, color=MUTED)
    axes.margins(x=0.03)
    axes.grid(axis="y")
