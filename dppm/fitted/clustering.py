"""One structure's draws, with the components of every draw matched to one list of components."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.markov import Markov
from dppm.clusters.mixture import Mixtures
from dppm.engine.draws import spread_out
from dppm.fitted.amended import Amended
from dppm.fitted.hierarchy import Step, reordered


@dataclass(frozen=True)
class Clustering:
    draws: Mixtures  # each component's group is its place in `components`
    origin: Ints  # each draw's place in the posterior
    components: Mixtures  # one mixture; each component's group is its cluster, or −1
    predictive_draws: int = 1  # how many draws a prediction averages over; 1 is `components`
    hierarchy: list[Step] = field(default_factory=list)
    stray: Flags | None = None  # of each component
    steps: Ints | None = None  # between the components, if the labels use the order of the rows
    numbers: list[int] = field(default_factory=list)  # as in `Predictor`
    names: list[str | None] = field(default_factory=list)
    summed: float = 1.0  # the share of the rows that `components` were fitted to
    amended: Amended | None = None  # once a person has joined or split some

    @property
    def k(self) -> int:
        return self.components.groups

    @property
    def markov(self) -> Markov | None:
        return None if self.steps is None else Markov.of(self.steps, self.components)

    def by_cluster(self) -> tuple[Mixtures, Ints]:
        """The draws that have every cluster, grouped by cluster, and their origins."""
        return self._having_every_cluster(self.components.group)

    def for_prediction(self) -> tuple[Mixtures, Mixtures]:
        """Draws to average over, and their average, grouped by the cluster that each votes for."""
        votes = self.components.group
        if self.stray is not None:
            votes = np.where(muted(votes, self.stray), -1, votes)
        average = replace(self.components, group=votes)
        if self.predictive_draws == 1:
            return average, average
        draws = self._having_every_cluster(votes)[0]
        return draws.take(spread_out(len(draws.size), self.predictive_draws)), average

    def _having_every_cluster(self, clusters: Ints) -> tuple[Mixtures, Ints]:
        draws = self.draws.regrouped(clusters)
        whole = np.flatnonzero((draws.group_weights(self.k) > 0).all(axis=1))
        return draws.take(whole), self.origin[whole]

    def with_clusters(self, clusters: Ints) -> "Clustering":
        return replace(self, components=replace(self.components, group=clusters))

    def in_order(self) -> "Clustering":
        """With the components by cluster, and the heaviest of each first."""
        own = self.components
        order = np.lexsort((-own.weight, own.group, own.group < 0))
        draws = self.draws.regrouped(np.argsort(order))
        stray = None if self.stray is None else self.stray[order]
        steps = None if self.steps is None else self.steps[np.ix_(np.append(order, -1), order)]
        components = own.components(order, own.size)
        moved = replace(self, hierarchy=reordered(self.hierarchy, np.argsort(order)))
        return replace(moved, draws=draws, components=components, stray=stray, steps=steps)


def muted(clusters: Ints, stray: Flags) -> Flags:
    """The stray components whose cluster has others to speak for it."""
    return stray & np.isin(clusters, clusters[~stray])


def moments(draws: Mixtures, groups: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Draw × group × …: its weight, mean, covariance and level probabilities.

    A diagonal covariance stays diagonal.
    """
    weight = draws.group_weights(groups)
    mean = draws.group_sums(draws.mean, groups) / weight[..., None]
    apart = (draws.mean - mean[draws.draw, draws.group])[..., None]
    spread = draws.covariance + apart * (apart if draws.covariance.shape[-1] == 1 else apart.mT)
    covariance = draws.group_sums(spread.reshape(len(spread), math.prod(spread.shape[1:])), groups)
    covariance = (covariance / weight[..., None]).reshape(*weight.shape, *spread.shape[1:])
    return weight, mean, covariance, draws.group_sums(draws.levels, groups) / weight[..., None]
