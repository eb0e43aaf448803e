"""The clusters of a wide table, on a map that keeps neighbours together."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dppm.arrays import Floats
from dppm.figures.canvas import WIDE, frame
from dppm.figures.neighbours import neighbour_map
from dppm.figures.palette import FAINT, look
from dppm.figures.rows import sample_rows
from dppm.figures.text import count, display_name
from dppm.figures.viewpoint import FEW_CLUSTERS

if TYPE_CHECKING:
    from dppm.fitted import Fit

_MOST_POINTS, _FEWEST_OF_A_CLUSTER = 4000, 12
_FEWEST_POINTS = 20
_HEIGHT = 6.4
_CROWD = 40  # With more clusters, each gets one word in smaller type.
# Where a name may go, in lines of type from its cluster, nearest first.
_OFFSETS = np.array(
    sorted(((x, y) for x in range(-6, 7, 2) for y in range(-4, 5)), key=lambda to: np.hypot(*to))
)


def needs_map(fit: "Fit") -> bool:
    """Straight axes can show the clusters of a few columns, or a few clusters."""
    result = fit.result
    if len(result.columns) <= 2 or len(fit.table.fitted_rows) < _FEWEST_POINTS:
        return False
    many = result.dimensions is not None and fit.k > FEW_CLUSTERS and not result.categorical_columns
    return many or result.from_vectors or result.text_column is not None


def draw_map(figure: Figure, fit: "Fit") -> None:
    table, result = fit.table, fit.result
    rows = sample_rows(fit.labels, _MOST_POINTS, _FEWEST_OF_A_CLUSTER)
    rows = np.setdiff1d(rows, table.wild_cells[:, 0])
    labels, labelled = fit.labels[rows], sum(cluster.size for cluster in result.clusters)
    points = table.space.scale(table.values[rows])
    if (result.dimensions or 0) > 1:
        points = table.space.project(points)
    places = neighbour_map(np.nan_to_num(points))
    places = 0.05 + 0.9 * (places - places.min(axis=0)) / np.ptp(places, axis=0)

    note = "Rows that are alike lie together. The axes, and the distances between clusters, mean "
    note += "nothing. The map was drawn without the labels."
    if len(rows) < labelled:
        note += f" It shows {count(len(rows), 'row')}."
    frame(figure, (WIDE, _HEIGHT), f"{count(fit.k, 'cluster')} in {count(labelled, 'row')}", note)
    axes = figure.add_subplot(xlim=(0, 1), ylim=(0, 1))
    axes.set_axis_off()
    size, crowded = np.clip(60 / len(rows) ** 0.4, 2.4, 6), len(rows) > 1000
    few, names, spots = fit.k <= _CROWD, [], []
    for cluster in result.clusters:
        if not len(own := places[labels == cluster.label]):
            continue
        colour, marker, _ = look(cluster.label)
        axes.plot(
            *own.T,
            ls="",
            marker=marker,
            ms=size,
            mew=0,
            color=colour,
            alpha=0.7,
            rasterized=crowded,
        )
        words = (
            display_name(cluster.title.split(", ")[0], 28 if few else 18) if cluster.words else ""
        )
        names.append(f"{cluster.label} {words}".rstrip())
        spots.append(own[np.abs(own - np.median(own, axis=0)).sum(axis=1).argmin()])
    _write_names(axes, names, np.array(spots), 8.5 if few else 6)


def _write_names(axes: Axes, names: list[str], spots: Floats, size: float) -> None:
    """The largest cluster's first. Each goes where it covers least."""
    page = 72 * np.array([WIDE - 0.15, _HEIGHT - 0.15])  # In points, as is all that follows.
    centres, halves = (
        spots * page,
        np.full(spots.shape, size / 3),
    )  # A name could hide a tight cluster.
    for name, spot in zip(names, spots * page, strict=True):
        half = size * np.array([0.33 * len(name) + 0.2, 0.62])
        tried = np.clip(spot + 1.25 * size * _OFFSETS, half, page - half)
        overlaps = np.maximum(halves + half - np.abs(tried[:, None] - centres), 0)
        place = tried[overlaps.prod(axis=2).sum(axis=1).argmin()]
        centres, halves = np.vstack([centres, place]), np.vstack([halves, half])
        if (np.abs(place - spot) > half + size / 2).any():
            axes.plot(*np.transpose([spot, place] / page), color=FAINT, lw=0.6, zorder=5)
        axes.text(
            place[0] / page[0],
            place[1] / page[1],
            name,
            ha="center",
            va="center_baseline",
            size=size,
            weight="bold",
            # An outline would turn the text into paths, which only this machine's fonts could draw.
            bbox={"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8},
            zorder=6,
            in_layout=False,
        )
