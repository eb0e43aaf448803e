"""The unit of work that chooses the clusters: a step for the scene, one for each view, and one
for the score."""

from dataclasses import dataclass, field, replace

import numpy as np

from dppm.arrays import Ints
from dppm.clusters import by_neighbours
from dppm.clusters.candidates import gather
from dppm.clusters.choice import Choice
from dppm.clusters.choose import choose, field_of, undivided
from dppm.clusters.classes import choose_with_classes, with_known_rows
from dppm.clusters.mixture import Mixtures
from dppm.clusters.sample import Sample, draw_sample
from dppm.clusters.scene import Scene, build_scene
from dppm.clusters.score import learnt_weights
from dppm.clusters.views import VIEWS
from dppm.prepare.problem import Problem
from dppm.schedule.outcomes import Outcome

_STEPS = len(VIEWS) + 2
_SECONDS_A_ROW = 2e-4


@dataclass(frozen=True)
class Search:
    sample: Sample
    best: Mixtures  # a draw from each chain of the best model
    rivals: list[Mixtures]  # one from each of the others
    single: float  # the share of the best model's draws that have one component
    step: int = 0
    scene: Scene | None = None
    offers: dict[str, list[Ints]] = field(default_factory=dict)
    choice: Choice | None = None

    @property
    def cost(self) -> float:
        return _SECONDS_A_ROW * len(self.sample.rows)

    @property
    def done(self) -> bool:
        return self.choice is not None

    @property
    def fraction(self) -> float:
        return self.step / _STEPS


def begin(problem: Problem, best: Outcome, others: list[Outcome], components: list[Ints]) -> Search:
    """`components` has the labels of the fitted rows in each chain of the best model."""
    own, rivals = best.posterior, [other.posterior for other in others]
    return Search(
        draw_sample(problem.table, components, problem.spec.k),
        own.draws.take(own.lasts),
        [rival.draws.take(rival.lasts[:1]) for rival in rivals],
        float(best.size_shares[1]),
    )


def advance(problem: Problem, search: Search) -> Search:
    # The views' luck only breaks ties. Drawn from the job's seed, it would add to the runs' spread.
    rng, scene, sample = np.random.default_rng(search.step), search.scene, search.sample
    onward = replace(search, step=search.step + 1)
    if problem.table.by_neighbours and not problem.table.known:
        return _by_neighbours(problem, onward, rng)
    if scene is None:
        sampled = search.best, search.rivals, search.single
        sample = with_known_rows(problem.table, sample, problem.spec.k)
        scene = build_scene(problem.table, sample, *sampled, problem.spec.k, rng)
        return replace(onward, sample=sample, scene=scene)
    if search.step <= len(VIEWS):
        offers = VIEWS[search.step - 1](scene, rng)
        small = {name: [own.astype(np.int16) for own in view] for name, view in offers.items()}
        return replace(onward, offers=search.offers | small)
    candidates = gather(scene, search.offers)
    if known := problem.table.known:
        classes = known.codes[sample.rows].astype(np.int64)
        choice = choose_with_classes(scene, sample, candidates, classes, learnt_weights())
    elif len(candidates.labels):
        choice = choose(scene, sample, field_of(scene, candidates), learnt_weights())
    else:
        choice = undivided(sample)
    return replace(onward, scene=None, offers={}, choice=choice)


def _by_neighbours(problem: Problem, search: Search, rng: np.random.Generator) -> Search:
    table, sample, graph = problem.table, search.sample, len(search.offers)
    if graph < len(by_neighbours.GRAPHS):
        offers = [own.astype(np.int16) for own in by_neighbours.offer(table, sample, graph, rng)]
        return replace(search, offers=search.offers | {f"graph {graph}": offers})
    choice = by_neighbours.choose(table, sample, list(search.offers.values()), problem.spec.k)
    return replace(search, offers={}, choice=choice)
