"""The rows and their clusters: a histogram of one column, or points and ellipses."""

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from dppm.arrays import Flags, Floats
from dppm.figures.canvas import WIDE, frame, write_numbers
from dppm.figures.palette import INK, look
from dppm.figures.scene import FEW_CLUSTERS, SURE, Scene, build_scene
from dppm.figures.text import count

if TYPE_CHECKING:
    from dppm.fitted import Fit

_FEW_ROWS = 10
_MAX_KEYED = 40  # More clusters than this have only their numbers, and no key.
# A Gaussian in the plane has 95% of its mass within this many standard deviations.
_RADIUS = np.sqrt(-2 * np.log(0.05))
_RING: dict[str, Any] = {"marker": "o", "mfc": "none", "mec": INK, "mew": 0.7, "ls": ""}
_TICK: dict[str, Any] = {"marker": "|", "mec": INK, "mew": 0.7, "ls": ""}
_CROSS: dict[str, Any] = {"marker": "X", "mfc": INK, "mec": "white", "mew": 0.6, "ms": 8, "ls": ""}


def draw(figure: Figure, fit: "Fit") -> None:
    scene = build_scene(fit)
    n_axes = len(scene.names)
    labelled = sum(cluster.size for cluster in fit.result.clusters)
    title = f"{count(len(scene.means), 'cluster')} in {count(labelled, 'row')}"
    height = {1: 3.6, 2: 5.0}.get(n_axes, 6.2)
    frame(figure, (WIDE, height), title, _note(scene, labelled, len(fit.result.columns)))

    side = max(n_axes - 1, 1)
    grid = figure.add_gridspec(side, side)
    if n_axes == 1:
        _histogram(figure.add_subplot(grid[0, 0]), scene, fit)
    for x, y in combinations(range(n_axes), 2):
        axes = figure.add_subplot(grid[y - 1, x])
        _panel(axes, scene, x, y)
        axes.set(xlabel=scene.names[x], ylabel=scene.names[y])
        axes.label_outer()

    key = _key(scene, [cluster.size for cluster in fit.result.clusters])
    if side > 1:
        corner = figure.add_subplot(grid[0, side - 1])
        corner.set_axis_off()
        corner.legend(handles=key, loc="upper left", borderaxespad=0).set_in_layout(False)
    elif key:
        columns = 3 if len(scene.means) <= FEW_CLUSTERS else 8
        figure.legend(
            handles=key,
            loc="outside lower center",
            ncols=columns,
            handletextpad=0.1,
            columnspacing=0.8,
        )


def _note(scene: Scene, labelled: int, n_columns: int) -> str:
    if len(scene.names) == 1:
        return "Bars count the rows, and curves are the fitted clusters."
    notes = ["An ellipse holds about 95% of its cluster."]
    if scene.projected:
        aim = "the clusters apart" if len(scene.means) > 1 else "the widest spread"
        notes.append(f"The axes blend all {n_columns:,} columns to show {aim}.")
        if len(scene.means) > len(scene.names) + 1:
            notes.append("Clusters that overlap here may lie apart along other axes.")
    if len(scene.points) < labelled:
        notes.append(f"A sample of {count(len(scene.points), 'row')} is drawn.")
    if np.isnan(scene.points).any():
        notes.append("Rows are left out where they have a gap.")
    return " ".join(notes)


def _key(scene: Scene, sizes: list[int]) -> list[Line2D]:
    few = len(sizes) <= FEW_CLUSTERS
    key = [
        Line2D(
            [],
            [],
            ls="",
            color=look(label).colour,
            marker=look(label).marker,
            label=f"Cluster {label} ({count(size, 'row')})" if few else str(label),
        )
        for label, size in enumerate(sizes if len(sizes) <= _MAX_KEYED else [])
    ]
    if scene.uncertain.any():
        mark = _TICK if len(scene.names) == 1 else _RING
        key.append(Line2D([], [], ms=8, label=f"Under {SURE:.0%} sure", **mark))
    if _clamp(scene, list(range(len(scene.names))))[1].any():
        key.append(Line2D([], [], label="Wild or off scale", **_CROSS))
    return key


def _clamp(scene: Scene, columns: list[int]) -> tuple[Floats, Flags]:
    """The points held within the plot's edges, and which of them are to be marked as strays."""
    low, high = np.array([scene.limits(column) for column in columns]).T
    points = scene.points[:, columns]
    return np.clip(points, low, high), scene.wild | ((points < low) | (points > high)).any(axis=1)


def _panel(axes: Axes, scene: Scene, x: int, y: int) -> None:
    points, stray = _clamp(scene, [x, y])
    limits = np.array([scene.limits(x), scene.limits(y)])
    single = len(scene.names) == 2
    crowded = len(points) > 1000
    size = np.clip(60 / len(points) ** 0.4, 2.4, 6) * (1 if single else 0.62)
    for label, mean in enumerate(scene.means[:, [x, y]]):
        colour, marker, _ = look(label)
        members = points[(scene.labels == label) & ~stray]
        few = len(members) < _FEW_ROWS
        axes.plot(
            *members.T,
            ls="",
            marker=marker,
            ms=max(size, 4.5) if few else size,
            mew=0,
            color=colour,
            alpha=0.6 if crowded and not few else 0.85,
            rasterized=crowded,
        )
        outline = _ellipse(mean, scene.covariances[label][np.ix_([x, y], [x, y])])
        axes.add_patch(Polygon(outline, fc=to_rgba(colour, 0.07), ec=colour, lw=1.1, zorder=3))
    doubtful = points[scene.uncertain & ~stray]
    many = len(doubtful) > 150
    ring = size + (1 if many else 3)
    axes.plot(*doubtful.T, ms=ring, alpha=0.35 if many else 1, rasterized=crowded, **_RING)
    axes.plot(*points[stray].T, clip_on=False, in_layout=False, zorder=5, **_CROSS)
    axes.set(xlim=limits[0], ylim=limits[1])
    axes.locator_params(nbins=7 if single else 4, steps=[1, 2, 5, 10])
    axes.grid()

    # A number in the middle of a small cluster would hide it.
    inches = np.array([WIDE - 0.8, 4.2]) / max(len(scene.names) - 1, 1)
    reach = _RADIUS * scene.spreads[:, [x, y]]
    small = (reach / np.ptp(limits, axis=1) * inches < 0.16).all(axis=1)
    small |= np.bincount(scene.labels, minlength=len(small)) < _FEW_ROWS
    spots = scene.means[:, [x, y]] + np.outer(small, (0, 1)) * reach
    write_numbers(axes, spots, small, inches)


def _ellipse(mean: Floats, covariance: Floats) -> Floats:
    """The outline, from the correlation: eigenvectors fail when the columns' units differ a lot."""
    spread = np.sqrt(np.diagonal(covariance))
    correlation = covariance[0, 1] / spread[0] / spread[1] if spread.all() else 0.0
    angle = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    lag = np.arccos(np.clip(correlation, -1, 1))
    return mean + _RADIUS * spread * np.column_stack([np.cos(angle), np.cos(angle + lag)])


def _histogram(axes: Axes, scene: Scene, fit: "Fit") -> None:
    values, labels = fit.values[:, 0], fit.labels
    low, high = scene.limits(0)
    edges = _bin_edges(scene, len(values))
    stacked = np.zeros(len(edges) - 1)
    rows_per_density = np.sum(labels >= 0) * (edges[1] - edges[0])
    peaks = []
    for label, (mean, spread) in enumerate(np.hstack([scene.means, scene.spreads])):
        colour = look(label).colour
        counts = np.histogram(values[labels == label], edges)[0]
        axes.stairs(stacked + counts, edges, baseline=stacked, fill=True, fc=colour, alpha=0.4)
        stacked = stacked + counts
        z = np.linspace(-4, 4, 81)
        peaks.append(rows_per_density * scene.weights[label] / (spread * np.sqrt(2 * np.pi)))
        axes.plot(mean + spread * z, peaks[-1] * np.exp(-(z**2) / 2), color=colour, lw=1.6)
    # The curve of a cluster of tied values is a spike, which must not flatten the bars.
    ceiling = min(max(*peaks, stacked.max()), 1.5 * stacked.max())

    points, stray = _clamp(scene, [0])
    for marked, mark in ((scene.uncertain & ~stray, {"ms": 9, **_TICK}), (stray, _CROSS)):
        axes.plot(points[marked], np.zeros(marked.sum()), clip_on=False, in_layout=False, **mark)
    axes.set(xlim=(low, high), ylim=(0, 1.12 * ceiling), xlabel=scene.names[0], ylabel="Rows")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.grid(axis="y")
    spots = np.column_stack([scene.means, np.minimum(peaks, ceiling)])
    write_numbers(axes, spots, np.full(len(spots), True), np.array([WIDE - 0.8, 2.8]))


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
