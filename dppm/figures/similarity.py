"""How often two rows share a cluster."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dppm.figures.canvas import NARROW, SHADING, frame
from dppm.figures.palette import FAINT, INK, look
from dppm.figures.rows import sample_rows
from dppm.figures.text import count

if TYPE_CHECKING:
    from dppm.fitted import Fit

MAX_ROWS = 400


def draw(figure: Figure, fit: "Fit") -> None:
    all_labels = fit.labels
    rows = sample_rows(all_labels, MAX_ROWS, floor=5)
    labels = all_labels[rows]
    together = fit.similarity(rows)
    # Within its block, a row lies towards the side of the clusters that it strays to.
    leaning = (together * np.sign(labels - labels[:, None])).sum(axis=1)
    order = np.lexsort((leaning, labels))

    note = "Rows are sorted by cluster. Solid blocks are firm clusters; streaks are doubtful rows."
    if len(rows) < np.sum(all_labels >= 0):
        note += f" A sample of {count(len(rows), 'row')} is drawn."
    frame(figure, (NARROW, 4.0), "Which rows belong together?", note)
    axes = figure.add_subplot()
    n = len(rows)
    image = axes.imshow(
        together[np.ix_(order, order)],
        cmap=SHADING,
        vmin=0,
        vmax=1,
        extent=(0, n, n, 0),
        interpolation="nearest",
    )

    strip = 0.025 * n
    ticks: dict[float, str] = {}
    start = 0
    for label, size in zip(*np.unique(labels, return_counts=True), strict=True):
        middle, colour = start + size / 2, look(label).colour
        axes.barh(middle, strip, size, -1.3 * strip, color=colour)
        axes.bar(middle, strip, size, n + 0.3 * strip, color=colour)
        if middle - max(ticks, default=-n) >= 0.055 * n:
            ticks[middle] = str(label)
        start += size
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set(xlim=(-1.3 * strip, n), ylim=(n + 1.3 * strip, 0), xlabel="Cluster")
    axes.tick_params(length=0, labelcolor=INK)
    axes.spines[:].set_visible(False)
    bar = figure.colorbar(
        image, format=PercentFormatter(1), label="How often two rows share a cluster", shrink=0.85
    )
    bar.ax.spines[:].set_edgecolor(FAINT)
