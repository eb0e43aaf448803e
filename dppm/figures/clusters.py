"""The rows and their clusters: a histogram of one column, points and outlines, or a map."""

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch

from dppm.arrays import Flags, Floats
from dppm.figures.canvas import WIDE, frame, write_numbers
from dppm.figures.circle_axis import mark_circle_axes
from dppm.figures.histogram import draw_histogram
from dppm.figures.log_axis import mark_log_axis
from dppm.figures.map import draw_map, needs_map
from dppm.figures.outlines import outline
from dppm.figures.palette import INK, look
from dppm.figures.scene import SURE, Scene, build_scene
from dppm.figures.text import called, count, size_of
from dppm.figures.viewpoint import FEW_CLUSTERS

if TYPE_CHECKING:
    from dppm.fitted import Fit

_FEW_ROWS = 10
_MAX_KEYED = 40  # More clusters than this have only their numbers, and no key.
_COARSE = 25  # distinct values
_RING: dict[str, Any] = {"marker": "o", "mfc": "none", "mec": INK, "mew": 0.7, "ls": ""}
_TICK: dict[str, Any] = {"marker": "|", "mec": INK, "mew": 0.7, "ls": ""}
_CROSS: dict[str, Any] = {"marker": "X", "mfc": INK, "mec": "white", "mew": 0.6, "ms": 8, "ls": ""}


def draw(figure: Figure, fit: "Fit") -> None:
    if needs_map(fit):
        draw_map(figure, fit)
        return
    scene = build_scene(fit)
    n_axes = len(scene.names)
    labelled = sum(cluster.size for cluster in fit.result.clusters)
    title = f"{count(fit.k, 'cluster')} in {count(labelled, 'row')}"
    height = {1: 3.6, 2: 5.0}.get(n_axes, 6.2)
    frame(figure, (WIDE, height), title, _note(scene, fit))

    side = max(n_axes - 1, 1)
    grid = figure.add_gridspec(side, side)
    if n_axes == 1:
        axes = figure.add_subplot(grid[0, 0])
        draw_histogram(axes, scene, fit)
        points, stray = _clamp(scene, [0])
        for marked, mark in ((scene.uncertain & ~stray, {"ms": 9, **_TICK}), (stray, _CROSS)):
            axes.plot(points[marked], 0 * points[marked], clip_on=False, in_layout=False, **mark)
    for x, y in combinations(range(n_axes), 2):
        axes = figure.add_subplot(grid[y - 1, x])
        _panel(axes, scene, x, y)
        axes.set(xlabel=scene.names[x], ylabel=scene.names[y])
        axes.label_outer()
    if circles := fit.table.layout.circles:
        mark_circle_axes(figure, circles)

    key = _key(scene, [size_of(cluster) for cluster in fit.result.clusters], fit.names)
    if side > 1:
        corner = figure.add_subplot(grid[0, side - 1])
        corner.set_axis_off()
        corner.legend(handles=key, loc="upper left", borderaxespad=0).set_in_layout(False)
    elif key:
        columns = (2 if fit.result.spec.weights else 3) if fit.k <= FEW_CLUSTERS else 8
        figure.legend(
            handles=key,
            loc="outside lower center",
            ncols=columns,
            handletextpad=0.1,
            columnspacing=0.8,
        )


def _note(scene: Scene, fit: "Fit") -> str:
    if len(scene.names) == 1:
        counted = "add up the weights" if fit.result.spec.weights else "count the rows"
        return f"Bars {counted}, and curves are the fitted clusters."
    k, n_columns = len(scene.sizes), len(fit.table.layout.names)
    notes = ["An outline holds about 95% of its cluster."]
    if scene.areas is not None:
        notes.append("A point's area shows its weight.")
    if scene.projected:
        aim = "the clusters apart" if k > 1 else "the widest spread"
        notes.append(f"The axes blend all {count(n_columns, 'column')} to show {aim}.")
        if k > len(scene.names) + 1:
            notes.append("Clusters that overlap here may lie apart along other axes.")
        if any(own.missing.keys() & fit.result.importance for own in fit.result.clusters):
            notes.append("A gap is drawn as if it held its cluster's average.")
    elif len(scene.names) < n_columns:
        shown = f"These {len(scene.names)} of the {n_columns} columns"
        notes.append(f"{shown} are enough to tell the clusters apart.")
    if len(scene.points) < scene.sizes.sum():
        notes.append(f"A sample of {count(len(scene.points), 'row')} is drawn.")
    if np.isnan(scene.points).any():
        notes.append("Rows are left out where they have a gap.")
    if any(map(_coarse_step, scene.points.T)):
        notes.append("Equal values are spread a little.")
    return " ".join(notes)


def _key(scene: Scene, sizes: list[str], names: list[str | None]) -> list[Line2D]:
    few = len(sizes) <= FEW_CLUSTERS
    key = [
        Line2D(
            [],
            [],
            ls="",
            color=look(label).colour,
            marker=look(label).marker,
            label=f"Cluster {label}{called(name, 16)} ({size})" if few else str(label),
        )
        for label, size, name in zip(scene.numbers, sizes, names, strict=True)
        if len(sizes) <= _MAX_KEYED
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
    points = _loosened(points, limits)
    single = len(scene.names) == 2
    crowded = len(points) > 1000
    size = np.clip(60 / len(points) ** 0.4, 2.4, 6) * (1 if single else 0.62)
    for label in range(len(scene.sizes)):
        colour, marker, _ = look(scene.numbers[label])
        members = (scene.labels == label) & ~stray
        few = members.sum() < _FEW_ROWS
        width, alpha = max(size, 4.5) if few else size, 0.6 if crowded and not few else 0.85
        style: dict[str, Any] = {"marker": marker, "color": colour, "rasterized": crowded}
        if scene.areas is None:
            axes.plot(*points[members].T, ls="", ms=width, mew=0, alpha=alpha, **style)
        else:
            (across, up), areas = points[members].T, size**2 * scene.areas[members]
            axes.scatter(across, up, areas, lw=0, alpha=0.6, zorder=2, **style)
        own = scene.clusters == label
        if not few:  # The outline of a handful of rows would be the prior's, not theirs.
            covariances = scene.covariances[np.ix_(own, [x, y], [x, y])]
            equal_rows = points[members & (scene.areas is None)]
            path = outline(
                scene.weights[own],
                scene.means[own][:, [x, y]],
                covariances,
                limits,
                equal_rows,
            )
            axes.add_patch(PathPatch(path, fc=to_rgba(colour, 0.07), ec=colour, lw=1.1, zorder=3))
    doubtful = points[scene.uncertain & ~stray]
    many = len(doubtful) > 150
    ring = size + (1 if many else 3)
    axes.plot(*doubtful.T, ms=ring, alpha=0.35 if many else 1, rasterized=crowded, **_RING)
    cross: dict[str, Any] = _CROSS | ({"ms": 5, "mew": 0.3} if stray.sum() > _FEW_ROWS else {})
    axes.plot(*points[stray].T, clip_on=False, in_layout=False, zorder=5, **cross)
    axes.set(xlim=limits[0], ylim=limits[1])
    axes.locator_params(nbins=7 if single else 4, steps=[1, 2, 5, 10])
    mark_log_axis(axes.xaxis, scene.knees[x], 7 if single else 4)
    mark_log_axis(axes.yaxis, scene.knees[y], 7 if single else 5)
    axes.grid()

    # A number in the middle of a small cluster would hide it.
    inches = np.array([WIDE - 0.8, 4.2]) / max(len(scene.names) - 1, 1)
    low, middle, high = np.clip(scene.quantiles[:, :, [x, y]], *limits.T)
    small = ((high - low) / np.ptp(limits, axis=1) * inches < 0.22).all(axis=1)
    small |= scene.sizes < _FEW_ROWS
    middle[small, 1] = high[small, 1]
    write_numbers(axes, scene.numbers, middle, small, inches)


def _loosened(points: Floats, limits: Floats) -> Floats:
    """Rows with one value would hide each other, so they are spread over part of the step."""
    points, rng = points.copy(), np.random.default_rng(0)
    for values, width in zip(points.T, np.ptp(limits, axis=1), strict=True):
        if step := _coarse_step(values):
            values += min(0.3 * step, 0.06 * width) * rng.uniform(-1, 1, len(values))
    return points


def _coarse_step(values: Floats) -> float:
    """The usual distance between the values of a rating or a count; 0 for finer ones."""
    distinct = np.unique(values[~np.isnan(values)])
    coarse = 1 < len(distinct) <= min(_COARSE, len(values) / 5)
    return float(np.median(np.diff(distinct))) if coarse else 0
