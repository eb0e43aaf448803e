"""The chains of the sampler, sweep by sweep."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dppm.figures.canvas import NARROW, frame
from dppm.figures.palette import COLOURS

if TYPE_CHECKING:
    from dppm.fitted import Fit

_MAX_CHAINS = len(COLOURS)
_MAX_DRAWS = 500
_COUNTS = ("k", "components")


def draw(figure: Figure, fit: "Fit") -> None:
    everything = fit.draws().chains
    chains = everything[:_MAX_CHAINS]
    series = {"log_posterior": "Log posterior", "k": "Clusters"}
    if fit.result.spec.merge:
        series["components"] = "Components"
    if len({alpha for chain in chains for alpha in chain.alpha or ()}) > 1:
        series["alpha"] = "Concentration α"

    title, note = (
        "Did the sampler settle?",
        "Each line is one run. They should overlap, with no drift.",
    )
    if fit.choice:
        title = "How the sampler ran"
        note = "Each line is one run. They need not agree: see the clusters' stability."
    if len(chains) < len(everything):
        note += f" These are the first {len(chains)} of {len(everything)}."
    frame(figure, (NARROW, 0.8 + 1.15 * len(series)), title, note)
    panels = dict(zip(series, figure.subplots(len(series), sharex=True), strict=True))
    for number, chain in enumerate(chains):
        kept = slice(None, None, 1 + len(chain.sweep) // _MAX_DRAWS)
        for field, axes in panels.items():
            values = np.array(getattr(chain, field)[kept], dtype=float)
            if field in _COUNTS:
                # Chains that agree would hide each other.
                values += 0.24 * ((number + 0.5) / len(chains) - 0.5)
            axes.plot(
                chain.sweep[kept],
                values,
                color=COLOURS[number],
                lw=0.8,
                alpha=0.8,
                marker="o" if len(values) < 10 else "",
                ms=3,
                drawstyle="steps-mid" if field in _COUNTS else "default",
                label=f"Chain {number + 1}",
            )

    for field, axes in panels.items():
        axes.set_ylabel(series[field], size=9)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=field in _COUNTS, steps=[1, 2, 5, 10]))
        axes.margins(x=0.01)
        axes.grid(axis="y")
        if field in _COUNTS:
            counts = [count for chain in chains for count in getattr(chain, field)]
            axes.set_ylim(min(counts) - 1.1, max(counts) + 1.1)
    panels["log_posterior"].ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 10))
    axes.set_xlabel("Sweep")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    figure.align_ylabels()
    key = figure.legend(
        handles=axes.get_lines(), loc="outside lower center", ncols=4, handlelength=1.2
    )
    for line in key.get_lines():
        line.set_linewidth(2.5)
