"""What follows what: where the rows go when they leave a cluster, and how long they stay."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from dppm.arrays import Floats
from dppm.figures.canvas import SHADING, WIDE, frame
from dppm.figures.palette import GRID, INK, MUTED, look
from dppm.figures.text import measure

if TYPE_CHECKING:
    from dppm.fitted import Fit

_MAX_WRITTEN, _WORTH_WRITING = 14, 0.05


def changes_between(fit: "Fit") -> Floats:
    """Cluster × next cluster: how often the segments change so, as the timeline shows them. The
    model's own `transitions` also count brief visits that no row's label records."""
    counts, places = np.zeros((fit.k, fit.k)), {label: n for n, label in enumerate(fit.clusters)}
    for before, after in pairwise(fit.result.segments or ()):
        counts[places[before.cluster], places[after.cluster]] += before.recording == after.recording
    return counts


def draw(figure: Figure, fit: "Fit") -> None:
    result, k = fit.result, fit.k
    leaving = np.where(np.eye(k, dtype=bool), np.nan, changes_between(fit))
    leaving /= np.maximum(np.nansum(leaving, axis=1, keepdims=True), 1e-300)
    note = "Each line is a cluster: which one comes next when it ends, and how long it lasts."
    frame(figure, (WIDE, float(np.clip(0.9 + 0.33 * k, 1.8, 6))), "What follows what?", note)
    grid, bars = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])

    edges, labels = np.arange(k + 1) - 0.5, range(0, k, 1 + (k - 1) // 25)
    shading = SHADING.with_extremes(bad=GRID)
    grid.pcolormesh(edges, edges, leaving, cmap=shading, vmin=0, vmax=1, ec="white", lw=k <= 40)
    for before, after in np.argwhere(leaving >= _WORTH_WRITING) if k <= _MAX_WRITTEN else ():
        share = leaving[before, after]
        colour = "white" if share > 0.55 else INK
        grid.text(after, before, f"{share:.0%}", ha="center", va="center", size=8, color=colour)
    grid.set(xticks=labels, yticks=labels, ylim=(k - 0.5, -0.5))
    names = [str(fit.clusters[label]) for label in labels]
    grid.set(xticklabels=names, yticklabels=names)
    grid.set(xlabel="Next cluster", ylabel="Cluster")
    grid.spines[:].set_visible(False)

    durations = [cluster.duration or 0 for cluster in result.clusters]
    drawn = bars.barh(
        range(k), durations, 0.6, color=[look(label).colour for label in fit.clusters]
    )
    if k <= 25:
        written = [measure(rows, min(rows, 10)) for rows in durations]
        bars.bar_label(drawn, written, padding=2, size=8, color=MUTED)
    bars.set(xlabel="Rows that a visit lasts", xlim=(0, 1.35 * max(durations)))
    bars.locator_params(axis="x", nbins=3)
    for axes in (grid, bars):
        axes.tick_params(axis="y", length=0, labelcolor=INK)
    grid.tick_params(axis="x", length=0, labelcolor=INK)
