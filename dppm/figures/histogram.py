"""The clusters of a single column."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dppm.arrays import Floats
from dppm.figures.canvas import WIDE, write_numbers
from dppm.figures.log_axis import mark_log_axis
from dppm.figures.palette import look
from dppm.figures.scene import Scene

if TYPE_CHECKING:
    from dppm.fitted import Fit


def draw_histogram(axes: Axes, scene: Scene, fit: "Fit") -> None:
    values, labels = fit.table.space.to_log(fit.values)[:, 0], fit.positions
    (low, high), given = scene.limits(0), fit.table.weights
    weights = fit.table.row_weights * (given.unit if given else 1)
    edges = _bin_edges(scene, len(fit.table.fitted_rows if given else values))
    stacked = np.zeros(len(edges) - 1)
    rows_per_density = weights[labels >= 0].sum() * (edges[1] - edges[0])
    spots = np.empty((len(scene.sizes), 2))
    for label in range(len(spots)):
        colour, own = look(scene.numbers[label]).colour, scene.clusters == label
        counts = np.histogram(values[labels == label], edges, weights=weights[labels == label])[0]
        axes.stairs(stacked + counts, edges, baseline=stacked, fill=True, fc=colour, alpha=0.4)
        stacked = stacked + counts
        means, spreads = scene.means[own, 0], np.sqrt(scene.covariances[own, 0, 0])
        x = np.unique(np.clip(means + np.outer(np.linspace(-4, 4, 81), spreads), low, high))
        bells = np.exp(-(((x[:, None] - means) / spreads) ** 2) / 2) / spreads
        curve = rows_per_density * bells @ scene.weights[own] / np.sqrt(2 * np.pi)
        axes.plot(x, curve, color=colour, lw=1.6)
        spots[label] = x[curve.argmax()], curve.max()
    # The curve of a cluster of tied values is a spike, which must not flatten the bars.
    ceiling = min(max(*spots[:, 1], stacked.max()), 1.5 * stacked.max())

    axes.set(xlim=(low, high), ylim=(0, 1.12 * ceiling), xlabel=scene.names[0])
    axes.set_ylabel("Weight" if given else "Rows")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    mark_log_axis(axes.xaxis, scene.knees[0], 8)
    axes.grid(axis="y")
    spots[:, 1] = np.minimum(spots[:, 1], ceiling)
    inches = np.array([WIDE - 0.8, 2.8])
    write_numbers(axes, scene.numbers, spots, np.full(len(spots), True), inches)


def _bin_edges(scene: Scene, n_rows: int) -> Floats:
    low, high = scene.limits(0)
    width = (high - low) / np.clip(2 * np.sqrt(n_rows), 12, 200)
    # Rounded values comb a histogram unless every bar holds the same number of their steps.
    distinct = np.unique(scene.points[(scene.points > low) & (scene.points < high)])
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else np.inf
    if step > (high - low) / 5:
        return np.arange(low, high + width, width)
    width = step * max(round(width / step), 1)
    start = distinct[0] - step / 2
    return start + width * np.arange(np.floor((low - start) / width), (high - start) / width + 1)
