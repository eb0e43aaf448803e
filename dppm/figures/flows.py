"""The best few numbers of clusters side by side, and where the rows go from each to the next."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dppm.arrays import Floats, Ints
from dppm.clusters.choice import Choice
from dppm.figures.canvas import WIDE, frame
from dppm.figures.palette import FAINT, INK, look
from dppm.figures.text import count, percent

if TYPE_CHECKING:
    from dppm.fitted import Fit

_GAPS = 0.12  # of a bar's height, between its clusters in all
_HALF_WIDTH = 0.07
_LEAST_WRITTEN, _LEAST_DRAWN = 0.035, 0.002  # shares of the rows


def draw_flows(figure: Figure, fit: "Fit", choice: Choice) -> None:
    ks, own = choice.alternatives(fit.k), fit.positions[choice.sample.rows]
    shares, survey = choice.sample.weights, fit.table.survey_weights
    shares = shares if survey is None else shares * survey[choice.sample.rows]
    shares = shares / shares.sum()
    columns = [own if k == fit.k else choice.levels[k].labels.astype(np.int64) for k in ks]
    # Outwards from the result's own, each cluster goes beside those that it shares rows with.
    here = ks.index(fit.k)
    for place in sorted(range(len(ks)), key=lambda place: abs(place - here))[1:]:
        inner = columns[place + (1 if place < here else -1)]
        middles = np.bincount(columns[place], shares * inner) / np.bincount(columns[place], shares)
        columns[place] = np.argsort(np.argsort(middles))[columns[place]]

    note = (
        "Each bar divides all the rows, and the bands follow them from one choice to the next. "
        "The colours are this result's clusters. Stability is how far another run would agree."
    )
    frame(figure, (WIDE, 4.4), "Fewer or more clusters", note)
    axes = figure.add_subplot()
    tops = [
        _bar(axes, x, labels, shares, fit.clusters if x == here else None)
        for x, labels in enumerate(columns)
    ]
    for x, (left, right) in enumerate(pairwise(columns)):
        _bands(
            axes,
            x,
            np.column_stack([left, right, fit.predictor.numbered(own)]),
            shares,
            tops[x],
            tops[x + 1],
        )
    names = [
        f"{count(k, 'cluster')}\nprobability {percent(choice.k_posterior.get(str(k), 0))}\n"
        f"stability {choice.levels[k].stability:.2f}"
        for k in ks
    ]
    axes.set_xticks(range(len(ks)), names)
    axes.get_xticklabels()[here].set_fontweight("bold")
    axes.set(xlim=(-0.4, len(ks) - 0.6), ylim=(1.02 + _GAPS, -0.02), yticks=[])
    axes.tick_params(length=0, labelcolor=INK)
    axes.spines[:].set_visible(False)


def _bar(axes: Axes, x: int, labels: Ints, shares: Floats, numbers: list[int] | None) -> Floats:
    """Gives the top of each cluster. Only the result's own have `numbers`."""
    heights = np.bincount(labels, shares)
    tops = np.cumsum(heights) - heights + np.linspace(0, _GAPS, len(heights))
    colours = [look(numbers[label]).colour if numbers else FAINT for label in range(len(heights))]
    axes.bar(x, heights, 2 * _HALF_WIDTH, tops, color=colours, zorder=3)
    for label in np.flatnonzero(heights >= _LEAST_WRITTEN):
        text = f"{numbers[label]}: {heights[label]:.0%}" if numbers else f"{heights[label]:.0%}"
        place = x + 1.3 * _HALF_WIDTH, tops[label] + heights[label] / 2
        axes.text(*place, text, va="center_baseline", size=8.5, zorder=4, in_layout=False)
    return tops


def _bands(axes: Axes, x: int, paths: Ints, shares: Floats, left: Floats, right: Floats) -> None:
    """`paths` has each row's cluster on the left, on the right, and in the result."""
    distinct, which = np.unique(paths, axis=0, return_inverse=True)
    left, right, along = left.copy(), right.copy(), np.linspace(0, 1, 24)
    xs, eased = x + _HALF_WIDTH + along * (1 - 2 * _HALF_WIDTH), along**2 * (3 - 2 * along)
    for (start, end, label), height in zip(distinct, np.bincount(which, shares), strict=True):
        if height >= _LEAST_DRAWN:
            top = left[start] + eased * (right[end] - left[start])
            axes.fill_between(xs, top, top + height, color=look(label).colour, alpha=0.3, lw=0)
        left[start] += height
        right[end] += height
