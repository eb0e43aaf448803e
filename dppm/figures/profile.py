"""Clusters by columns, the telling ones first."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from dppm.arrays import Floats
from dppm.figures.canvas import WIDE, axis_names, frame
from dppm.figures.curves import draw_curves
from dppm.figures.palette import FAINT, INK, MUTED, OPPOSITES, look
from dppm.figures.text import cell_value, display_name, share_of_rows
from dppm.schemas.result import Result

if TYPE_CHECKING:
    from dppm.fitted import Fit

_MAX_USED, _MAX_UNUSED, _MAX_LEVELS = 16, 4, 5
_MANY_COLUMNS = 30  # More numeric columns than this also get curves, in a panel of this size:
_CURVES_HEIGHT, _CURVES_LINES = 2.5, 8
_MAX_WRITTEN = 12  # With more clusters than this, cells have only their colour.
_DARKEST = 2.0  # standard deviations from the table's average
_SHADING = LinearSegmentedColormap.from_list("opposites", OPPOSITES).with_extremes(bad="white")


class _Line(NamedTuple):
    level: str | None
    texts: list[str]
    scores: Floats  # for each cluster


def draw(figure: Figure, fit: "Fit") -> None:
    result = fit.result
    used = list(result.importance.items())[:_MAX_USED]
    ranked = sorted(result.unused_columns, key=lambda column: -column.importance)
    unused = [(column.name, column.importance) for column in ranked[:_MAX_UNUSED]]
    numeric = {*result.columns, *(column.name for column in ranked if column.kind == "number")}
    sections = [
        [(name, share, _lines(result, name, name in numeric)) for name, share in columns]
        for columns in (used, unused)
        if columns
    ]
    heights = [sum(len(lines) for *_, lines in section) for section in sections]

    note = (
        "A number is the median of a cluster's rows, and a percentage is the share of them that "
        "have a level. Orange is above the table's average and blue is below it."
    )
    if len(used) < len(result.importance):
        note += f" These are the {len(used)} most telling of {len(result.importance):,} columns."
    height = 0.3 + 0.35 * len(sections) + 0.23 * sum(heights)
    wide = len(result.columns) > _MANY_COLUMNS
    frame(figure, (WIDE, height + wide * _CURVES_HEIGHT), "What sets the clusters apart?", note)
    if wide:
        heights.append(_CURVES_LINES)
    panels = figure.subplots(
        len(heights), 2, squeeze=False, height_ratios=heights, width_ratios=[5, 1]
    )
    if wide:
        draw_curves(panels[-1, 0], result)
        panels[-1, 1].set_axis_off()
    for (cells, bars), section in zip(panels, sections, strict=False):
        names = axis_names([name for name, *_ in section], 28)
        _cells(cells, names, [lines for *_, lines in section])
        _bars(bars, [(share, len(lines)) for _, share, lines in section])
    _head(figure, panels[0, 0], fit.clusters)
    panels[0, 1].set_title("Importance", loc="left", size=8.5, color=MUTED)
    if unused:
        panels[1, 0].set_title("Not used in the fit", loc="left", size=8.5, color=MUTED)


def _lines(result: Result, column: str, numeric: bool) -> list[_Line]:
    own = [
        cluster.summary.get(column) or cluster.profile.get(column) for cluster in result.clusters
    ]
    weights = np.array([c.size - c.missing.get(column, 0) for c in result.clusters], float)
    weights *= [(c.total_weight or c.size) / c.size for c in result.clusters]
    weights /= weights.sum() or 1

    def each(key: str) -> Floats:
        return np.array([summary[key] if summary else np.nan for summary in own])

    def line(level: str | None, texts: list[str], centres: Floats, variances: Floats) -> _Line:
        apart = centres - np.nansum(weights * centres)
        return _Line(
            level, texts, apart / (np.sqrt(np.nansum(weights * (apart**2 + variances))) or 1)
        )

    if numeric:
        lower, medians, upper = map(each, ("lower_quartile", "median", "upper_quartile"))
        texts = [cell_value(summary) if summary else "–" for summary in own]
        return [line(None, texts, medians, ((upper - lower) / 1.35) ** 2)]
    lines = []
    for level in next(filter(None, own), {"": 0}):
        shares = each(level)
        texts = ["–" if np.isnan(share) else share_of_rows(share) for share in shares]
        lines.append(line(level, texts, shares, shares * (1 - shares)))
    if len(lines) == 2:
        return lines[1:]  # One of two levels says it all.
    lines.sort(key=lambda line: -np.nansum(weights * line.scores**2))
    return lines[: max(_MAX_LEVELS, min(result.k, _MAX_WRITTEN))]


def _cells(axes: Axes, names: list[str], columns: list[list[_Line]]) -> None:
    lines = [line for own in columns for line in own]
    scores = np.array([line.scores for line in lines])
    k = scores.shape[1]
    axes.pcolormesh(
        np.arange(k + 1) - 0.5,
        np.arange(len(lines) + 1) - 0.5,
        scores,
        cmap=_SHADING,
        vmin=-_DARKEST,
        vmax=_DARKEST,
        edgecolors="white",
        linewidth=1 if k <= 40 else 0,
    )
    for row, line in enumerate(lines if k <= _MAX_WRITTEN else []):
        size = min(8.5, 440 / k / max(map(len, line.texts)))
        for label, text in enumerate(line.texts):
            axes.text(
                label, row, text, ha="center", va="center_baseline", size=size, in_layout=False
            )
    labels = [
        name if line.level is None else f"{name}: {display_name(line.level, 20)}"
        for name, own in zip(names, columns, strict=True)
        for line in own
    ]
    axes.set_yticks(range(len(lines)), labels)
    axes.set(xticks=[], ylim=(len(lines) - 0.5, -0.5))
    axes.tick_params(length=0, labelcolor=INK)
    axes.spines[:].set_visible(False)


def _head(figure: Figure, axes: Axes, numbers: list[int]) -> None:
    k = len(numbers)
    shown = range(0, k, 1 + (k - 1) // 25)
    axes.xaxis.tick_top()
    axes.set_xticks(shown, [f"{'Cluster ' * (k <= 6)}{numbers[label]}" for label in shown])
    axes.tick_params(axis="x", length=0, pad=8)
    for label in range(k):
        colour, place = look(numbers[label]).colour, axes.get_xaxis_transform()
        line = axes.plot([label - 0.46, label + 0.46], [1, 1], color=colour, lw=3, clip_on=False)[0]
        line.set(transform=offset_copy(place, figure, y=3, units="points"), in_layout=False)
        line.set_solid_capstyle("butt")


def _bars(axes: Axes, columns: list[tuple[float, int]]) -> None:
    """A bar for each column's importance, beside the first of its lines."""
    shares, counts = np.array(columns).T
    bars = axes.barh(np.cumsum(counts) - counts, shares, 0.6, color=FAINT)
    axes.bar_label(bars, [f"{share:.2f}" for share in shares], padding=2, size=8, color=MUTED)
    axes.set(xlim=(0, 1.5), ylim=(counts.sum() - 0.5, -0.5))
    axes.set_axis_off()
