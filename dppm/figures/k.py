"""The posterior probability of each number of clusters."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dppm.figures.canvas import NARROW, frame
from dppm.figures.palette import ACCENT, FAINT
from dppm.figures.text import percent

if TYPE_CHECKING:
    from dppm.fitted import Fit

_MAX_LABELLED_BARS = 10


def draw(figure: Figure, fit: "Fit") -> None:
    result = fit.result
    posterior = {int(k): share for k, share in result.k_posterior.items()}
    seen = [
        result.k,
        *(result.k_range or ()),
        *(k for k, share in posterior.items() if share >= 0.005),
    ]
    first = max(min(seen) - 2, 1)
    ks = range(first, max(max(seen) + 2, first + 4) + 1)
    shares = [posterior.get(k, 0.0) for k in ks]

    note = f"The dark bar is the number that the labels use: {result.k}."
    if posterior.get(result.k, 0) < 0.001:
        note = f"The labels use {result.k}, which has no bar."
    asked = result.spec.components
    if asked and asked.min == asked.max and not result.spec.merge:
        note = f"The spec asked for {asked.min}, so no other number was tried."
    # Where clusters were chosen, low stability is no flaw in the probabilities.
    lost = not result.settled and result.stability is None
    if lost:
        note = f"The chains disagree, so the bars show only where they went. {note}"
    frame(figure, (NARROW, 3.9), "How many clusters?", note)
    axes = figure.add_subplot()
    bars = axes.bar(ks, shares, 0.72, color=[ACCENT if k == result.k else FAINT for k in ks])
    roomy = len(ks) <= _MAX_LABELLED_BARS
    written = [
        percent(share) if k == result.k or (roomy and share >= 0.001) else ""
        for k, share in zip(ks, shares, strict=True)
    ]
    axes.bar_label(bars, written, padding=2, size=9, visible=not lost)
    axes.set(xlabel="Number of clusters", ylabel="Probability")
    axes.set(xlim=(ks[0] - 0.6, ks[-1] + 0.6), ylim=(0, 1.12 * max(shares)))
    axes.xaxis.set_major_locator(MaxNLocator(14, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.grid(axis="y")
    if lost:
        axes.set(yticks=[], ylabel="Time that the chains spent there")
