from dataclasses import replace

import numpy as np
import pytest

import dppm
from benchmarks.simulated import mixture
from dppm.engine.agreement import rand_indices
from dppm.engine.model import fixed
from dppm.examples import EXAMPLES
from dppm.prepare.problem import Problem, prepare
from dppm.schedule import rounds
from dppm.schedule.conclusion import verdict
from dppm.schemas.spec import parse_spec
from dppm.storage import codec
from dppm.tables import as_table


def test_storing_every_step_and_changing_their_order_changes_nothing():
    values, spec = mixture(2500, 2, 3, seed=0).values, {"structures": ["EII", "VEV", "VVV"]}
    problem = codec.loads(Problem, codec.dumps(prepare(as_table(values), parse_spec(spec))))
    step = rounds.begin(problem)
    while isinstance(step, rounds.Round):
        finished = []
        for unit in reversed(step.units):
            while not unit.done:
                unit = codec.loads(type(unit), codec.dumps(rounds.advance(problem, unit)))
            finished.append(unit)
        step = rounds.conclude(problem, codec.loads(rounds.Plan, codec.dumps(step.plan)), finished)

    shares = []
    fit = dppm.fit(values, threads=3, progress=lambda share, _: shares.append(share), **spec)
    assert codec.loads(dppm.Fit, codec.dumps(step)).result == fit.result
    assert shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize(
    "data",
    [EXAMPLES["diabetes"].path, mixture(2200, 2, 4, seed=0).values],
    ids=["whole", "subsampled"],
)
def test_racing_picks_what_the_full_run_picks(data):
    raced, full = (dppm.fit(data, sampler=s) for s in ({}, {"sweeps": 300, "chains": 2}))
    assert (raced.structure, raced.k) == (full.structure, full.k)
    assert raced.result.models[0].k == full.result.models[0].k
    assert len(raced.result.models) == 14 and not any(m.dropped for m in full.result.models)
    dropped = {model.structure for model in raced.result.models if model.dropped}
    assert len(dropped) >= 7
    assert sum(m.probability for m in full.result.models if m.structure in dropped) < 0.01
    rough = {model.structure: model for model in raced.result.models}
    misses = [
        abs(rough[m.structure].log_marginal_likelihood - m.log_marginal_likelihood)
        / rough[m.structure].standard_error
        for m in full.result.models
        if m.structure in dropped
    ]
    assert np.median(misses) < 2
    assert "rough_fit" in [notice.code for notice in raced.select(min(dropped)).result.warnings]


@pytest.mark.parametrize("merge", [True, False])
def test_a_chain_that_is_stuck_in_a_far_worse_mode_is_not_counted(merge):
    table = mixture(400, 2, 2, seed=0)
    spec = parse_spec(
        {"structures": ["VVV"], "merge": merge, "sampler": {"chains": 2, "sweeps": 200}}
    )
    problem = prepare(as_table(table.values), spec)
    step, finished = rounds.begin(problem), []
    # This chain believes in one cluster, and so can never leave it.
    blind = replace(problem, priors=problem.priors._replace(alpha=fixed(1e-300)))
    for unit, world in zip(step.units, (problem, blind), strict=True):
        while not unit.done:
            unit = rounds.advance(world, unit)
        finished.append(unit)
    fit = rounds.conclude(problem, step.plan, finished)
    if merge:
        (unit,) = fit.units
        while not unit.done:
            unit = rounds.advance(problem, unit)
        fit = rounds.conclude(problem, fit.plan, [unit])

    alone = finished[0].estimates[0].log_evidence
    assert fit.result.log_marginal_likelihood == pytest.approx(alone, abs=1)
    assert fit.k == 2 and "1" not in fit.result.k_posterior
    assert [set(chain.k) == {1} for chain in fit.draws().chains] == [False, True]
    # With `merge`, the other views bear the one sound chain out.
    assert ("chains_disagree" in [notice.code for notice in fit.result.warnings]) != merge


def test_given_values_are_used_exactly_and_the_filled_spec_repeats_the_result():
    path = EXAMPLES["faithful"].path
    sampler = {"chains": 3, "sweeps": 150, "burn_in": 30, "seed": 7}
    fit = dppm.fit(path, structures=["vev", "EII"], sampler=sampler, prior={"alpha": 0.5})
    assert {(m.diagnostics.chains, m.diagnostics.sweeps) for m in fit.result.models} == {(3, 150)}
    for chain in fit.draws().chains:
        assert (chain.sweep[0], chain.sweep[-1], set(chain.alpha)) == (31, 150, {0.5})
    assert dppm.fit(path, **fit.result.spec.model_dump()).result == fit.result


@pytest.mark.parametrize("given", [{"kappa": 0.1}, {"scale": 1}])
def test_fixing_kappa_or_the_scale_gives_the_papers_form_of_prior(given):
    spec = parse_spec({"prior": given})
    problem = prepare(as_table(EXAMPLES["faithful"].path), spec)
    prior = problem.spec.prior
    assert (prior.kappa, prior.scale, prior.nu, prior.covariance) == (0.1, 1, 4, "total")
    np.testing.assert_allclose(problem.priors.covariance, np.cov(problem.data.x))


@pytest.mark.parametrize("sweeps", [1, 2, 5, 9])
@pytest.mark.parametrize("evidence", ["chib", "laplace"])
def test_the_shortest_runs_give_finite_figures_and_a_warning(sweeps, evidence):
    sampler = {"sweeps": sweeps, "chains": 1}
    result = dppm.fit(EXAMPLES["iris"].path, sampler=sampler, evidence=evidence).result
    assert np.isfinite([(m.log_marginal_likelihood, m.standard_error) for m in result.models]).all()
    assert {"few_effective_draws", "chains_disagree"} & {notice.code for notice in result.warnings}


@pytest.mark.parametrize(("n", "d"), [(40, 2), (300, 1), (100, 12), (3000, 3)])
def test_one_blob_is_one_cluster(n, d):
    assert dppm.fit(mixture(n, d, 1, seed=0).values, sampler={"chains": 1}).k == 1


@pytest.mark.parametrize("k", [1, 2])
def test_each_spare_component_of_a_finite_mixture_lowers_its_evidence(k):
    spec = {"structures": ["EEE", "VVV"], "components": {"max": k + 3}}
    result = dppm.fit(mixture(200, 2, k, seed=5).values, threads=1, **spec).result
    assert result.k == k and result.k_posterior[str(k)] > 0.8
    order = [m.components for m in result.models if m.structure == result.structure]
    assert order[:2] == [k, k + 1]


def test_a_pilot_with_spare_components_does_not_knock_out_the_right_model():
    spec = {"structures": ["EII", "VII", "EEI", "VEI", "EEE", "VEE"], "components": {"max": 5}}
    apart = [4.5, 0] * (np.arange(200) % 2)[:, None]
    tables = (np.random.default_rng(seed).normal(size=(200, 2)) + apart for seed in range(10))
    assert [dppm.fit(x, threads=1, **spec).k for x in tables] == [2] * 10


def test_close_rivals_are_judged_on_more_rows_before_they_get_the_whole_table():
    spec = parse_spec({})
    problem = prepare(as_table(mixture(100_000, 10, 10, 0).values, spec.read), spec)
    step, rows, progress = rounds.begin(problem), [], []
    while step.plan.stage != "sample":
        rows.append(step.units[0].task.rows)
        progress += step.progress
        units = step.units
        while not all(unit.done for unit in units):
            units = [unit if unit.done else rounds.advance(problem, unit) for unit in units]
        step = rounds.conclude(problem, step.plan, units)
    assert 10_000 < max(rows) < problem.n
    assert {unit.task.candidate.structure for unit in step.units} == {"VVV"}
    assert progress == sorted(progress)


def test_many_clusters_of_unequal_size_are_all_found():
    table = mixture(3000, 3, 25, seed=0, size_ratio=10)
    fit = dppm.fit(table.values, structures=["EII", "VVV"])
    assert fit.k == 25 and rand_indices(table.labels, fit.labels)[1] > 0.99


def test_the_verdicts_follow_the_papers_scale():
    words = ["not bad", "substantial", "strong", "decisive"]
    assert [verdict(value) for value in (1.9, 2.1, 5.1, 10.1)] == words
