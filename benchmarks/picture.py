"""Draws the method page's picture: what each proposer offers for one table, and how it scores."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.cases import Case
from benchmarks.prior.drawn import Drawn
from benchmarks.trials import trial
from dppm.clusters.score.chooser import judged, learnt_chooser

_TITLES = {
    "posterior": "The sampler's components",
    "centres": "k-means",
    "communities": "Graph communities",
    "density": "Connected by density",
}


def _ring_and_blobs() -> Drawn:
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 2], [500, 150, 200])
    places = np.select([labels == 0, labels == 2], [np.exp(7j * rng.random(850)), 2.1 + 0.5j])
    spreads = np.array([0.07, 0.17, 0.2])[labels, None]
    return Drawn(
        np.column_stack([places.real, places.imag]) + rng.normal(0, spreads, (850, 2)), labels
    )


def main() -> None:
    own = trial(Case("picture", "picture", "picture", _ring_and_blobs), "all")
    scores = judged(own.measures, own.search.kind, learnt_chooser())[0][:-1]
    x, partitions = _ring_and_blobs().table[own.search.sample.rows], own.shortlist.partitions
    figure = Figure((11, 2.25), layout="constrained")
    for axes, (basis, title) in zip(figure.subplots(1, 4), _TITLES.items(), strict=True):
        # Equal partitions are listed once, so a proposer's is known by its finding it again.
        offered = np.array([each.basis == basis for each in partitions]) | (
            own.measures[f"found by {basis}"] == 1
        )
        best = int(np.where(offered, scores, -np.inf).argmax())
        behind = scores.max() - scores[best]
        verdict = f"{behind:.0f} behind the best score" if behind else "the answer"
        axes.scatter(*x.T, 5, partitions[best].labels % 20, cmap="tab20", vmin=0, vmax=10)
        axes.set_title(f"{title}\nK = {partitions[best].k}, {verdict}", fontsize=11)
        axes.set(aspect="equal", xticks=[], yticks=[])
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "choosing.png", dpi=90)


if __name__ == "__main__":
    main()
