"""The chooser: small networks that weigh the measures, and the scores that they give.

    ranks       which partition is best, if there are groups: for tables, vectors and recordings
    ones        whether there are none, for tables and vectors, and for recordings
    certainty   how often the number of clusters that comes out on top is right

`python -m benchmarks.learn` makes `weights.json`. In each network a measure has one line: its
centre and spread, its own weight, and its weight in each hidden unit.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from dppm.arrays import Floats, Ints
from dppm.clusters.candidates import Partition, Shortlist
from dppm.clusters.choice import JOINED, POSTERIOR
from dppm.clusters.cloud import Cloud
from dppm.clusters.score.measures import measure

# A measure counts as no more than this many spreads from its centre, however odd the table.
FARTHEST = 4.0
TABLES, VECTORS, RECORDINGS = "tables", "vectors", "recordings"


class Network(NamedTuple):
    inputs: dict[str, list[float]]
    biases: list[float]  # of the sum itself, and of each hidden unit
    outputs: list[float]  # each hidden unit's weight

    def __call__(self, measures: dict[str, Floats]) -> Floats:
        """A measure that is not given, such as a recording's for a plain table, is 0."""
        absent, table = 0 * next(iter(measures.values())), np.array(list(self.inputs.values()))
        x = np.column_stack([measures.get(name, absent) for name in self.inputs])
        z = np.nan_to_num((x - table[:, 0]) / table[:, 1]).clip(-FARTHEST, FARTHEST)
        sums = z @ table[:, 2:] + self.biases
        return sums[:, 0] + np.tanh(sums[:, 1:]) @ self.outputs


class Chooser(NamedTuple):
    ranks: dict[str, Network]
    ones: dict[str, Network]
    certainty: Network
    new_class: Network  # with `known`: whether a cluster that has no known row is a class
    run_temperature: float  # at which a softmax of the scores is like another run's answer
    share_beside_known: float  # how much the scores count, beside the odds of new classes


class Contest(NamedTuple):
    """The partitions that the answer is one of."""

    partitions: list[Partition]
    scores: Floats  # each one's log odds of being another run's answer
    certainty: float | None  # that the best one's number of clusters is right, if the odds won't do
    classes: Ints  # of each row: the cluster that it must be in, or −1
    held: int = 0  # the first so many are an earlier model's, and stand in place of the others

    def without_held(self) -> "Contest":
        held = self.held
        return self._replace(partitions=self.partitions[held:], scores=self.scores[held:], held=0)


@cache
def learnt_chooser() -> Chooser:
    parts = json.loads(files(__package__).joinpath("weights.json").read_text())
    for name in ("ranks", "ones"):
        parts[name] = {kind: Network(**own) for kind, own in parts[name].items()}
    return Chooser(**parts | {name: Network(**parts[name]) for name in ("certainty", "new_class")})


def contest_of(cloud: Cloud, shortlist: Shortlist, kind: str, chooser: Chooser) -> Contest:
    n = len(cloud.weights)
    whole = Partition(np.zeros(n, np.int16), POSTERIOR if cloud.sampler.shares[1] > 0.5 else JOINED)
    if not shortlist.partitions:
        return Contest([whole], np.zeros(1), 1.0, np.full(n, -1))
    scores, certainty = judged(measure(cloud, shortlist), kind, chooser)
    return Contest([*shortlist.partitions, whole], scores, certainty, np.full(n, -1))


def judged(measures: dict[str, Floats], kind: str, chooser: Chooser) -> tuple[Floats, float]:
    """The scores, with that of a single cluster last, and the certainty of the best."""
    scores = chooser.ranks[kind](measures)
    summary = of_the_leaders(measures, scores)
    one = float(chooser.ones.get(kind, chooser.ones[TABLES])(summary)[0])
    # No number of clusters is surer than the verdict on whether there are any.
    odds = min(chooser.certainty(summary | of_the_verdict(summary, one))[0], abs(one))
    scores = scores / chooser.run_temperature
    return np.append(scores, scores.max() + one), float(expit(odds))


def of_the_leaders(measures: dict[str, Floats], scores: Floats) -> dict[str, Floats]:
    """The measures of the best partitions, and how clearly one number of clusters leads."""
    chances, counts = softmax(scores)[None], measures["clusters"]
    same = counts == counts[scores.argmax()]
    margin = scores.max() - scores[~same].max(initial=scores.max() - 30)
    return {name: chances @ values for name, values in measures.items()} | {
        "margin": np.arcsinh([margin]),
        "lead": chances @ same,
    }


def of_the_verdict(summary: dict[str, Floats], one: float) -> dict[str, Floats]:
    """`one` is the log odds of a single cluster. The margin among the others is then nothing."""
    several = float(one <= 0)
    return {
        "several": np.array([several]),
        "sureness": np.arcsinh([abs(one)]),
        "sureness of one": np.arcsinh([max(one, 0)]),
        "margin": several * summary["margin"],
        "lead": several * summary["lead"],
    }
