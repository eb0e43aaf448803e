"""A job as rounds of independent units. Whoever drives them gets the same result.

    explore    the cheap, conjugate structures, from dispersed starts, on the first subsample
    judge      every model, from the best partitions found so far; losers drop out
    sample     the contenders, on the whole table
    extend     the best of those, until their order is plain or the budget is spent
    follow     with `sequence`: ladders of hidden Markov models, whose states are candidates too
    choose     the clusters, from the chains' components and other partitions of the rows

With `sweeps` given, every model is sampled in one round. Without `merge`, nothing is chosen.
"""

from dataclasses import dataclass, field, replace
from math import hypot
from typing import Literal

from dppm.errors import InputError
from dppm.fitted import Fit
from dppm.prepare.problem import Candidate, Problem
from dppm.schedule import budget, ladders, race, search, tasks
from dppm.schedule.conclusion import assemble
from dppm.schedule.evidence import Evidence, evidence_of, stated
from dppm.schedule.health import diagnose, ranked, unstuck
from dppm.schedule.ladders import Descent
from dppm.schedule.outcomes import Outcome, summarise
from dppm.schedule.search import Search
from dppm.schedule.units import Unit
from dppm.schedule.units import advance as chain_step

__all__ = ["Plan", "Round", "Unit", "Work", "advance", "begin", "conclude"]

Stage = Literal["explore", "judge", "sample", "choose", "follow"]
Work = Unit | Search | Descent

# Between them they have each kind of partition that the other structures would want.
_SCOUTS = ("EEI", "VVI", "EEE", "VVV")
# Draws of the parameters that the fit keeps of a model.
_BEST_DRAWS, _OTHER_DRAWS, _DROPPED_DRAWS = 1000, 120, 20
# An evidence with a smaller error than this gains nothing from longer chains.
_GOOD_ERROR = 0.5


@dataclass(frozen=True)
class Dropped:
    outcome: Outcome
    leader: Candidate  # its evidence is an offset from this model's


@dataclass(frozen=True)
class Plan:
    number: int
    stage: Stage
    waiting: list[Unit] = field(default_factory=list)  # finished earlier, and still needed
    dropped: list[Dropped] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)  # structures whose numbers broke down
    spent: float = 0.0  # on extensions
    outcomes: list[Outcome] = field(default_factory=list)  # once the sampling is over
    fallback: Search | None = None  # for a recording whose order turns out to say nothing


@dataclass(frozen=True)
class Round:
    plan: Plan
    units: list[Work]
    stage: str
    progress: tuple[float, float]


def begin(problem: Problem) -> Round:
    return _first_round(problem, Plan(0, "explore"))


def advance(problem: Problem, unit: Work) -> Work:
    """One short step."""
    if isinstance(unit, Descent):
        return ladders.advance(problem, unit)
    return search.advance(problem, unit) if isinstance(unit, Search) else chain_step(problem, unit)


def conclude(problem: Problem, plan: Plan, work: list[Work]) -> Round | Fit:
    if isinstance(work[0], Search):
        return assemble(problem, plan.outcomes, plan.failed, work[0].choice)
    if plan.fallback is not None:
        found = ladders.finished([own for own in work if isinstance(own, Descent)])
        unit = search.with_states(problem, plan.fallback, found)
        plan = replace(plan, number=plan.number + 1, stage="choose", fallback=None)
        return Round(plan, [unit], "Choosing the clusters", (0.98, 0.99))
    finished = [unit for unit in work if isinstance(unit, Unit)]
    broken = sorted({unit.task.candidate.structure for unit in finished if unit.failed})
    chains = race.group(
        [u for u in plan.waiting + finished if u.task.candidate.structure not in broken]
    )
    plan = replace(plan, number=plan.number + 1, waiting=[], failed=plan.failed + broken)
    if not chains or any(entry.leader.structure in broken for entry in plan.dropped):
        # The others were measured against a model that is gone.
        return _first_round(problem, Plan(plan.number, "explore", failed=plan.failed))
    if plan.stage == "explore":
        return _judge(problem, plan, chains, budget.row_levels(problem)[0])
    if plan.stage == "judge":
        return _after_judging(problem, plan, chains)
    return _after_sampling(problem, plan, chains)


def _entrants(problem: Problem, plan: Plan) -> list[Candidate]:
    return [each for each in problem.candidates if each.structure not in plan.failed]


def _first_round(problem: Problem, plan: Plan) -> Round:
    if not (entrants := _entrants(problem, plan)):
        raise InputError(
            "no_structure_fits",
            f"The arithmetic broke down under {', '.join(plan.failed)}. Try other `structures`, "
            "the default `prior`, or fewer columns with preprocess.pca.",
        )
    if problem.spec.sampler.sweeps:
        units = [
            u for each in entrants for u in tasks.main_chains(problem, each, plan.number, [], 0)
        ]
        return _round(replace(plan, stage="sample"), units, "Sampling", 0.0, 0.9)
    few = len({each.structure for each in entrants}) <= len(_SCOUTS)
    scouts = [each for each in entrants if few or each.structure in _SCOUTS] or entrants
    rows = budget.row_levels(problem)[0]
    shared = budget.races_briefly(problem) and set(_SCOUTS) <= {each.structure for each in scouts}
    units = [
        tasks.pilot(problem, scout, chain, plan.number, rows, None)
        for scout in scouts
        for chain in race.scouting_starts(scout, shared)
    ]
    return _round(plan, units, "Exploring", 0.0, 0.2)


def _judge(problem: Problem, plan: Plan, chains: race.Field, rows: int) -> Round:
    """On the scouts' rows every model has a turn; on more rows, only those still in the race."""
    first = plan.stage == "explore"
    units = [
        tasks.pilot(problem, candidate, chain, plan.number, rows, start)
        for candidate in (_entrants(problem, plan) if first else chains)
        for chain, start in enumerate(race.judging_starts(problem, chains, candidate, not first))
    ]
    waiting = [unit for own in chains.values() for unit in own] if first else []
    levels = budget.row_levels(problem)
    shares = (levels.index(rows) - 1) / len(levels), levels.index(rows) / len(levels)
    progress = (0.2, 0.4) if first else (0.4 + 0.05 * shares[0], 0.4 + 0.05 * shares[1])
    return _round(
        replace(plan, stage="judge", waiting=waiting), units, "Judging the structures", *progress
    )


def _after_judging(problem: Problem, plan: Plan, chains: race.Field) -> Round:
    # A Laplace value needs more draws than a pilot has, and a job's models share one method.
    if problem.spec.evidence != "laplace":
        standings = race.standings(problem, chains)
        beaten = [candidate for candidate in chains if standings[candidate].beaten]
        dropped = [_drop(problem, chains.pop(each), standings[each]) for each in beaten]
        plan = replace(plan, dropped=plan.dropped + dropped)
        # A forecast from few rows cannot part close rivals, and the whole table is dear.
        levels, judged = budget.row_levels(problem), next(iter(chains.values()))[0].task.rows
        larger = [rows for rows in levels[: max(2, len(levels) - 1)] if rows > judged]
        if larger and len(chains) > 1:
            return _judge(problem, plan, chains, larger[0])
    share = budget.allowance(problem, problem.n) / len(chains) ** 0.5
    units = [
        unit
        for candidate, own in chains.items()
        for unit in tasks.main_chains(
            problem, candidate, plan.number, race.sound_labels(own), share
        )
    ]
    return _round(replace(plan, stage="sample"), units, "Sampling", 0.45, 0.8)


def _drop(problem: Problem, units: list[Unit], standing: race.Standing) -> Dropped:
    offset = Evidence(-standing.gap, standing.error)
    outcome = summarise(problem, ranked(units)[:1], offset, _DROPPED_DRAWS)
    return Dropped(replace(outcome, dropped=True), standing.leader)


def _after_sampling(problem: Problem, plan: Plan, chains: race.Field) -> Round | Fit:
    evidence = evidence_of(problem, chains)
    leader = max(chains, key=evidence.__getitem__)
    if not problem.spec.sampler.sweeps and (
        more := _extend(problem, plan, chains, evidence, leader)
    ):
        return more
    outcomes = {
        each: summarise(
            problem,
            units,
            stated(problem, evidence[each]),
            _BEST_DRAWS if each == leader else _OTHER_DRAWS,
        )
        for each, units in chains.items()
    }
    for entry in reversed(plan.dropped):
        own, base = entry.outcome, outcomes[entry.leader]
        outcomes[own.candidate] = replace(
            own,
            log_evidence=own.log_evidence + base.log_evidence,
            standard_error=hypot(own.standard_error, base.standard_error),
        )
    if not problem.spec.merge:
        return assemble(problem, list(outcomes.values()), plan.failed)
    rivals = [own for each, own in outcomes.items() if each != leader]
    labels = [race.labels_of(unit) for unit in unstuck(problem, chains[leader])]
    unit = search.begin(problem, outcomes[leader], rivals, labels)
    plan = Plan(plan.number, "choose", failed=plan.failed, outcomes=list(outcomes.values()))
    if descents := ladders.begin(problem, leader.structure, labels[0]):
        plan = replace(plan, stage="follow", fallback=unit)
        return Round(plan, [*descents], "Finding the states", (0.9, 0.98))
    return Round(plan, [unit], "Choosing the clusters", (0.9, 0.99))


def _extend(
    problem: Problem,
    plan: Plan,
    chains: race.Field,
    evidence: dict[Candidate, Evidence],
    leader: Candidate,
) -> Round | None:
    """Rivals run on if their order is in doubt. Where its components are the clusters, so does the
    leader if its chains disagree."""
    value, error = evidence[leader]
    tied = [each for each, own in evidence.items() if value - own.value < hypot(error, own.error)]
    wanted = [each for each in tied if len(tied) > 1 and evidence[each].error > _GOOD_ERROR]
    if not problem.spec.merge and not diagnose(chains[leader]).converged:
        wanted = [leader, *(each for each in wanted if each != leader)]

    allowed, spent, more = budget.extension_seconds(problem), plan.spent, list[Unit]()
    for candidate in wanted:
        units, sound = chains[candidate], unstuck(problem, chains[candidate])
        if len(sound) < len(units) and (len(sound) == 1 or not problem.spec.merge):
            # Some are stuck in a far worse mode, and start again from the better ones.
            starts = race.sound_labels(sound)
            option = tasks.main_chains(problem, candidate, plan.number, starts, allowed / 4)
        else:
            option = [tasks.lengthened(problem, unit, plan.number) for unit in units]
        cost = sum(unit.cost for unit in option)
        if spent + cost <= allowed and option[0].task.sweeps <= budget.MAX_SWEEPS:
            spent, more = spent + cost, more + option
    if not more:
        return None
    again = {unit.task.candidate for unit in more}
    waiting = [unit for each, units in chains.items() if each not in again for unit in units]
    progress = (0.8 + 0.1 * seconds / allowed for seconds in (plan.spent, spent))
    return _round(replace(plan, waiting=waiting, spent=spent), more, "Converging", *progress)


def _round(plan: Plan, units: list[Unit], stage: str, start: float, end: float) -> Round:
    return Round(plan, [*sorted(units, key=lambda unit: -unit.cost)], stage, (start, end))
