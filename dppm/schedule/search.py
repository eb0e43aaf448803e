"""The unit of work that chooses the clusters: propose partitions, score them, constrain them, and
decide. It takes a step for the cloud, one for each proposer, and one for the rest."""

from dataclasses import dataclass, field, replace

import numpy as np

from dppm.arrays import Ints
from dppm.clusters.candidates import gather
from dppm.clusters.choice import STABLE, Choice
from dppm.clusters.cloud import Cloud, build_cloud
from dppm.clusters.constrain.order import along_the_rows, places_of, with_one_state
from dppm.clusters.decide import decide
from dppm.clusters.propose import states
from dppm.clusters.propose.offer import Offer
from dppm.clusters.sample import Sample, with_known_rows
from dppm.clusters.sampled import Sampled
from dppm.clusters.score.chooser import RECORDINGS, Contest, contest_of, learnt_chooser
from dppm.clusters.strategy import strategy_for
from dppm.engine.sequence.search import Ladder
from dppm.prepare.problem import Problem
from dppm.schedule.ladders import crowded
from dppm.schedule.outcomes import Outcome

_SECONDS_A_ROW = 2e-4


@dataclass(frozen=True)
class Search:
    sample: Sample
    sampled: Sampled
    kind: str  # whose weights rank the partitions
    steps: int
    step: int = 0
    cloud: Cloud | None = None
    offers: list[Offer] = field(default_factory=list)
    drift: float | None = None  # of a recording that has states: its autocorrelation time
    one_state: bool = False  # whether every search of a recording found no more
    choice: Choice | None = None

    @property
    def cost(self) -> float:
        return _SECONDS_A_ROW * len(self.sample.rows)

    @property
    def done(self) -> bool:
        return self.choice is not None

    @property
    def fraction(self) -> float:
        return self.step / self.steps


def begin(problem: Problem, best: Outcome, others: list[Outcome], components: list[Ints]) -> Search:
    """`components` has the labels of the fitted rows in each chain of the best model."""
    table, own, rivals = problem.table, best.posterior, [other.posterior for other in others]
    sample = _sample(problem, table.fitted_rows, components, np.arange(len(table.values)))
    draws = own.draws.take(own.lasts), [rival.draws.take(rival.lasts[:1]) for rival in rivals]
    strategy, sampled = strategy_for(table), Sampled(*draws, best.size_shares)
    return Search(sample, sampled, strategy.kind, len(strategy.proposers) + 2)


def with_states(problem: Problem, search: Search, ladders: list[Ladder]) -> Search:
    """The sample is drawn afresh, from the rows that the ladders saw."""
    if not ladders:
        return search
    searched = _searched(problem)
    pool = np.intersect1d(problem.table.fitted_rows, searched.rows)
    finest = ladders[0].merged[0].labels[places_of(pool, searched)]
    sample = _sample(problem, pool, [finest], searched.rows[searched.sound])
    offers = states.offers(ladders, searched, places_of(sample.rows, searched))
    drift = float(np.median([np.mean(ladder.best.drift.columns) for ladder in ladders]))
    # Hundreds of topics are more than a ladder has states for.
    kind = search.kind if any(map(crowded, ladders)) else RECORDINGS
    one = all(ladder.best.states == 1 for ladder in ladders)
    return replace(search, sample=sample, kind=kind, offers=offers, drift=drift, one_state=one)


def advance(problem: Problem, search: Search) -> Search:
    # Luck only breaks ties here. Drawn from the job's seed, it would add to the runs' spread.
    rng, strategy = np.random.default_rng(search.step), strategy_for(problem.table)
    cloud, onward = search.cloud, replace(search, step=search.step + 1)
    if cloud is None:
        parts = search.sample, search.sampled, strategy.metric, problem.spec.k
        return replace(onward, cloud=build_cloud(problem.table, *parts, rng))
    if search.step <= len(strategy.proposers):
        offers = [
            replace(offer, partitions=[own.astype(np.int16) for own in offer.partitions])
            for offer in strategy.proposers[search.step - 1](cloud, rng)
        ]
        return replace(onward, offers=search.offers + offers)
    contest = contest_of(cloud, gather(cloud, search.offers), search.kind, learnt_chooser())
    return concluded(problem, onward, contest)


def concluded(problem: Problem, search: Search, free: Contest) -> Search:
    table, sample, cloud, contest = problem.table, search.sample, search.cloud, free
    assert cloud is not None
    if search.one_state:
        contest = with_one_state(contest)
    for constraint in strategy_for(table).constraints:
        contest = constraint(table, sample, cloud, contest)
    choice = decide(cloud, sample, contest)
    if contest.held and choice.stability >= STABLE:
        alone = decide(cloud, sample, contest.without_held()).stability
        choice = replace(choice, held=alone if alone < STABLE else None)
    if search.drift is not None:
        choice = along_the_rows(table, choice, _searched(problem), search.drift)
    return replace(search, cloud=None, offers=[], choice=choice)


def _sample(problem: Problem, pool: Ints, components: list[Ints], among: Ints) -> Sample:
    table, k = problem.table, problem.spec.k
    return with_known_rows(table, strategy_for(table).sample(table, pool, components, k), among, k)


def _searched(problem: Problem) -> states.Searched:
    rows, begins = problem.searched
    return states.Searched(rows, begins, problem.table.sound[rows])
