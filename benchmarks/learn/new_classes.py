"""With `known`: the odds that a cluster without a known row is a new class. They are learnt by
showing a few rows of each class, with some classes hidden or none."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.known import draw_known
from benchmarks.learn.networks import Plan, classifier
from benchmarks.learn.ranking import WRONG_K
from benchmarks.trials import Trial, best_index
from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.constrain.classifiers import class_votes
from dppm.clusters.constrain.known import novelty_measures, sources
from dppm.clusters.partition import members
from dppm.clusters.score.chooser import Chooser, Contest, judged

PLAN = Plan(hidden=3, ridge=1e-3, steps=500)
_SHARES, _SHIFTS = (0.2, 0.4, 0.8, 1.6), (-2.0, -1.5, -1.0, -0.5, 0.0)
_EVERY = 5  # of the simulated tables, one in so many is shown


class _Source(NamedTuple):
    labels: Ints
    score: float
    empty: Flags  # cluster: whether it has no known row
    measures: dict[str, Floats]  # of the empty ones
    hidden: Floats  # the share of each of those that is of a hidden class


class _Showing(NamedTuple):
    unknown: Ints  # the classes of the rows that were not shown, and −1 for the others
    agreed: Ints
    sources: list[_Source]
    hidden: int | None  # how many classes were, where their number is plain


def with_new_classes(chooser: Chooser, trials: Sequence[Trial]) -> Chooser:
    """Real tables of every other family are left out, for `benchmarks.known` to judge on."""
    real = [t for t in trials if t.case.kind == "real, numeric" and not t.case.seed]
    tuning = sorted({trial.case.family for trial in real})[::2]
    simulated = [t for t in trials if t.case.simulated and t.grouped and t.search.drift is None]
    chosen = 3 * [t for t in real if t.case.family in tuning] + simulated[::_EVERY]
    shown = [own for seed, t in enumerate(chosen) for own in _showings(t, chooser, seed)]
    offered = [own for showing in shown for own in showing.sources if own.empty.any()]
    hidden = np.concatenate([own.hidden for own in offered])
    worth = np.concatenate([np.full(len(own.hidden), len(own.hidden) ** -0.5) for own in offered])
    network = classifier([own.measures for own in offered], hidden, worth, PLAN)

    odds = [[network(own.measures) for own in showing.sources] for showing in shown]
    share, shift = max(
        product(_SHARES, _SHIFTS),
        key=lambda pair: sum(_index(*own, *pair) for own in zip(shown, odds, strict=True)),
    )
    biases = [round(network.biases[0] + shift, 2), *network.biases[1:]]
    return chooser._replace(new_class=network._replace(biases=biases), share_beside_known=share)


def _showings(trial: Trial, chooser: Chooser, seed: int) -> Iterator[_Showing]:
    rng, truth, cloud = np.random.default_rng(seed), trial.classes[0], trial.search.cloud
    scores, present = (
        judged(trial.measures, trial.search.kind, chooser)[0][:-1],
        np.unique(truth[truth >= 0]),
    )
    contest = Contest(trial.shortlist.partitions, scores, None, -np.ones_like(truth))
    for hidden in (0, rng.choice([1, rng.integers(1, len(present))])):
        kept = rng.permutation(present)[hidden:]
        visible = np.where(np.isin(truth, kept), np.searchsorted(np.sort(kept), truth), -1)
        classes = draw_known(visible, rng.choice([3, 3, 10]), seed)
        agreed = np.where(
            classes >= 0, classes, class_votes(cloud, contest, classes).sum(0).argmax(0)
        )
        found = []
        for labels, score in sources(contest):
            empty, marks = np.bincount(labels, classes >= 0) == 0, members(labels)
            measures = novelty_measures(cloud, labels, classes, agreed)
            shares = marks @ ((visible < 0) & (truth >= 0)) / marks.sum(axis=1)
            own = {name: values[empty] for name, values in measures.items()}
            found.append(_Source(labels, score, empty, own, shares[empty]))
        yield _Showing(
            np.where(classes < 0, truth, -1),
            agreed,
            found,
            hidden if trial.case.simulated else None,
        )


def _index(showing: _Showing, odds: list[Floats], share: float, shift: float) -> float:
    """Of the answer that these odds would give."""
    gains = [np.maximum(own + shift, 0) for own in odds]
    best = np.argmax(
        [share * s.score + g.sum() for s, g in zip(showing.sources, gains, strict=True)]
    )
    source = showing.sources[best]
    new = np.isin(source.labels, np.flatnonzero(source.empty)[gains[best] > 0])
    labels = np.where(new, showing.agreed.max() + 1 + source.labels, showing.agreed)
    right = showing.hidden in (None, np.count_nonzero(gains[best]))
    return best_index(labels, showing.unknown) * (1 if right else WRONG_K)
