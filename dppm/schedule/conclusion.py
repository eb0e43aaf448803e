"""Comparing the models, and putting the fit together."""

from dataclasses import replace

import numpy as np

from dppm.clusters.choice import Choice
from dppm.fitted import Fit
from dppm.fitted.source import Source
from dppm.prepare.problem import Problem, skipped_notice
from dppm.schedule.outcomes import Outcome
from dppm.schedule.writing import written
from dppm.schemas.base import Notice
from dppm.schemas.result import Model, Skipped, Verdict
from dppm.structures import STRUCTURES

_BROKE_DOWN = (
    "Its arithmetic broke down on this table. Fewer columns, with preprocess.pca, may cure it."
)


def verdict(two_log_bayes_factor: float) -> Verdict:
    """The paper's scale."""
    if two_log_bayes_factor <= 2:
        return "not bad"
    if two_log_bayes_factor <= 5:
        return "substantial"
    return "strong" if two_log_bayes_factor <= 10 else "decisive"


def _held_notice(stability: float) -> Notice:
    return Notice(
        code="held_by_earlier_model",
        message="The earlier model holds these clusters in place. By itself the table has no sharp "
        f"groups (stability {stability:.2f} of 1), so they are one convenient way to divide it.",
    )


def assemble(
    problem: Problem, outcomes: list[Outcome], failed: list[str], choice: Choice | None = None
) -> Fit:
    outcomes = [outcome for outcome in outcomes if outcome.candidate.structure not in failed]
    outcomes = sorted(outcomes, key=lambda outcome: (-outcome.log_evidence, outcome.candidate))
    winner = next(outcome for outcome in outcomes if not outcome.dropped)
    outcomes = [winner, *(outcome for outcome in outcomes if outcome is not winner)]
    gaps = np.maximum([winner.log_evidence - outcome.log_evidence for outcome in outcomes], 0)
    probabilities = np.exp(-gaps) / np.exp(-gaps).sum()
    models = [
        Model(
            structure=outcome.candidate.structure,
            formula=STRUCTURES[outcome.candidate.structure].formula,
            components=outcome.candidate.components,
            k=outcome.candidate.components or outcome.posterior.reported_size,
            k_posterior={str(k): share for k, share in enumerate(outcome.size_shares) if share},
            log_marginal_likelihood=outcome.log_evidence + problem.log_jacobian,
            standard_error=outcome.standard_error,
            evidence_method="laplace" if problem.spec.evidence == "laplace" else "chib",
            two_log_bayes_factor=2 * gap,
            verdict="selected" if outcome is winner else verdict(2 * gap),
            probability=probability,
            dropped=outcome.dropped,
            diagnostics=outcome.diagnostics,
        )
        for outcome, gap, probability in zip(outcomes, gaps, probabilities, strict=True)
    ]
    table = problem.table
    if choice and choice.held is not None:
        table = replace(table, warnings=[*table.warnings, _held_notice(choice.held)])
    # Of a structure's finite mixtures, only the best can be asked for.
    posteriors = {outcome.candidate.structure: outcome.posterior for outcome in reversed(outcomes)}
    broken = [Skipped(structure=name, reason=_BROKE_DOWN) for name in failed]
    if broken:
        table = replace(table, warnings=[*table.warnings, skipped_notice(broken)])
    source = Source(
        problem.spec, table, problem.skipped + broken, models, posteriors, choice=choice
    )
    return Fit.of(written(source), winner.candidate.structure)
