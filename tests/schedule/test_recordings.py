"""Jobs with `sequence`, on simulated recordings whose states are known."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import dppm
from dppm.clusters.markov import Markov
from dppm.engine.agreement import rand_indices
from dppm.figures import figures_of, render
from dppm.figures.transitions import changes_between
from dppm.fitted.segments import memory_of
from dppm.prepare.columns.order import Order
from dppm.prepare.problem import prepare
from dppm.report import render_report
from dppm.schedule import rounds
from dppm.schemas.spec import parse_spec
from dppm.storage.codec import dumps, loads
from dppm.tables import as_table

TRIANGLE = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])
QUICK = {"structures": ["EII"], "sampler": {"chains": 2}}


def path_of(k, rows, lasting, rng):
    return np.cumsum((rng.random(rows) < 1 / lasting) * rng.integers(1, k, rows)) % k


def drift(rows, columns, correlation, rng):
    steps = np.sqrt(1 - correlation**2) * rng.standard_normal((rows + 2000, columns))
    return signal.lfilter([1], [1, -correlation], steps, axis=0)[2000:]


def recording(rows, lasting=30, apart=3.0, seed=0):
    rng = np.random.default_rng(seed)
    path = path_of(3, rows, lasting, rng)
    return apart * TRIANGLE[path] + rng.standard_normal((rows, 2)), path


def index(path, fit):
    return rand_indices(path[fit.labels >= 0], fit.labels[fit.labels >= 0])[1]


def codes(fit):
    return [notice.code for notice in fit.result.warnings]


@pytest.fixture(scope="module")
def interleaved():
    """Three recordings of unequal lengths, with a category, gaps and two blank rows."""
    values, path = recording(1201)
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(values, columns=["x", "y"])
    frame["mood"] = np.array(list("abc"))[np.where(rng.random(1201) < 0.5, path, 0)]
    frame = frame.mask(rng.random(frame.shape) < 0.05)
    frame.iloc[[100, 101]] = np.nan
    frame["take"] = np.repeat(["<one>", "two", "three"], [800, 400, 1])
    shuffled = rng.permutation(frame["take"])
    places = np.concatenate([np.flatnonzero(shuffled == name) for name in frame["take"].unique()])
    frame, path = frame.iloc[np.argsort(places)].reset_index(drop=True), path[np.argsort(places)]
    return frame, path, dppm.fit(frame, sequence="take", categorical=["mood"], **QUICK)


@pytest.mark.slow
def test_close_states_are_told_apart_by_their_order():
    values, path = recording(6000, lasting=70, apart=2.3)
    fit = dppm.fit(values, sequence=True)
    assert (fit.k, fit.result.settled) == (3, True)
    assert index(path, fit) > 0.9
    assert np.diag(fit.result.transitions) == pytest.approx(1 - 1 / 70, abs=0.01)
    assert np.sum(fit.result.transitions, axis=1) == pytest.approx(1)
    lasting = len(path) / (np.count_nonzero(np.diff(path)) + 1)
    assert np.mean([own.duration for own in fit.result.clusters]) == pytest.approx(lasting, rel=0.2)
    assert "rows_in_sequence" not in codes(fit)


def test_shuffled_rows_give_what_a_plain_job_gives():
    values = np.random.default_rng(0).permutation(recording(500, apart=5)[0])
    fit, plain = dppm.fit(values, sequence=True, **QUICK), dppm.fit(values, **QUICK)
    assert fit.result.labels == plain.result.labels
    assert fit.result.transitions[0] == pytest.approx([own.weight for own in plain.result.clusters])
    assert "order_says_nothing" in codes(fit)
    assert (plain.result.transitions, plain.result.segments) == (None, None)


def test_segments_follow_each_recording_through_its_blank_rows(interleaved):
    frame, path, fit = interleaved
    assert (fit.k, fit.result.categorical_columns) == (3, ["mood"])
    assert index(path, fit) > 0.9
    covered = np.zeros(len(frame), int)
    for segment in fit.result.segments:
        own = np.flatnonzero(frame["take"] == segment.recording)
        own = own[(own >= segment.start) & (own <= segment.end)]
        assert set(fit.labels[own]) - {-1} == {segment.cluster}
        assert len(own) == segment.rows
        covered[own] += 1
    assert (covered[fit.labels >= 0] == 1).all()
    labelled = pd.Series(fit.labels)[fit.labels >= 0]
    assert len(fit.result.segments) == (labelled.groupby(frame["take"]).diff() != 0).sum()


def test_a_prediction_is_the_sum_over_all_paths(interleaved):
    frame, _, fit = interleaved
    rows = frame[frame["take"] == "two"].iloc[:6].assign(mood=None, x=[0, 1.5, None, 2, 3, 1.4])
    rows["y"] = [0, 1, None, 0.5, 0, 1.2]
    points, densities = rows[["x", "y"]].to_numpy(float), np.zeros((6, 3))
    for own in fit.result.components:
        share = own.weight / fit.result.clusters[own.cluster].weight
        normal = stats.multivariate_normal(own.mean, own.covariance)
        densities[:, own.cluster] += share * np.nan_to_num(normal.pdf(points), nan=1)
    paths = np.array(list(product(range(3), repeat=6)))
    chances = np.array(fit.result.transitions)[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    chances *= fit.predictor.markov.initial[paths[:, 0]] * densities[range(6), paths].prod(axis=1)
    exact = np.tensordot(chances / chances.sum(), paths[..., None] == range(3), 1)
    exact[2] = np.nan
    prediction = dppm.load(fit.model.to_bytes()).predict(rows)
    assert prediction.probabilities == pytest.approx(exact, nan_ok=True)
    assert np.nansum(prediction.log_density) == pytest.approx(np.log(chances.sum()))


def test_predict_finds_the_recordings_wherever_their_rows_are(interleaved):
    frame, _, fit = interleaved
    together = frame.sort_values("take", kind="stable")
    assert (fit.predict(together).labels == fit.labels[together.index]).all()
    unnamed = fit.predict(frame.drop(columns="take"))
    assert [notice.code for notice in unnamed.warnings] == ["one_recording_assumed"]
    assert b"<one>" not in fit.model.to_bytes()


def test_other_numbers_of_states_and_the_report(interleaved):
    fit = loads(dppm.Fit, dumps(interleaved[2]))
    for k in (1, 2, 5):
        other = fit.select(k=k)
        assert np.shape(other.result.transitions) == (k, k)
        assert {segment.cluster for segment in other.result.segments} == set(range(k))
    assert {"timeline", "transitions"} < set(figures_of(fit.result.spec))
    assert b"&lt;one&gt;" in render(fit, "timeline", "svg")
    assert render(fit.select(k=1), "transitions").startswith(b"\x89PNG")


def test_a_ladder_that_is_stored_at_every_step_gives_the_same():
    values, spec = recording(240, lasting=12)[0], {"sequence": True, "k": 4, **QUICK}
    problem = loads(rounds.Problem, dumps(prepare(as_table(values), parse_spec(spec))))
    step = rounds.begin(problem)
    while isinstance(step, rounds.Round):
        units = step.units
        while not all(unit.done for unit in units):
            units = [unit if unit.done else rounds.advance(problem, unit) for unit in units]
            units = [loads(type(unit), dumps(unit)) for unit in units]
        step = rounds.conclude(problem, step.plan, units)
    assert step.result == dppm.fit(values, **spec).result
    assert len(set(step.labels)) == 4


def test_known_rows_name_their_states_and_keep_them():
    values, path = recording(900)
    said = np.full(900, None)
    for state, name in enumerate(["rest", "walk"]):
        said[np.flatnonzero(path == state)[::40]] = name
    slip = np.flatnonzero(path == 0)[5]
    said[slip] = "walk"
    table = {"x": values[:, 0], "y": values[:, 1], "said": said.tolist()}
    fit = dppm.fit(table, sequence=True, known="said", **QUICK)
    names = np.array([cluster.name for cluster in fit.result.clusters])[fit.labels]
    assert "order_says_nothing" not in codes(fit)
    assert np.mean(names == np.array(["rest", "walk", None])[path]) > 0.97
    assert all(name == given for name, given in zip(names, said, strict=True) if given)
    assert {cluster.name for cluster in fit.select(k=2).result.clusters} == {"rest", "walk"}


def test_only_rows_that_follow_each_other_get_the_note():
    def noted(data, **spec):
        problem = prepare(as_table(data), parse_spec(spec))
        return "rows_in_sequence" in [notice.code for notice in problem.table.warnings]

    values, path = recording(3000, lasting=20)
    values[:, 1] += 3 * values[:, 0]
    assert noted(values)
    assert not noted(values, sequence=True)
    assert not noted(values[np.argsort(values[:, 0])])
    shuffled = np.random.default_rng(0).permutation(3000)
    assert not noted(values[shuffled][np.argsort(path[shuffled], kind="stable")])
    groups = np.arange(3000) // 40
    blocks = values[shuffled] + 9 * np.random.default_rng(0).standard_normal((75, 2))[groups]
    assert not noted({"x": blocks[:, 0], "y": blocks[:, 1], "site": [f"s{g}" for g in groups]})


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        ({"sequence": True, "merge": False}, "`merge`"),
        ({"sequence": True, "components": {"min": 2, "max": 2}}, "`components`"),
        ({"sequence": "time"}, "If it is the time"),
        ({"sequence": "gappy"}, "names no recording in row 3"),
        ({"sequence": "tak"}, "take"),
        ({"sequence": "take", "columns": ["x", "take"]}, "`sequence`"),
    ],
)
def test_what_cannot_work_is_refused(spec, said):
    table = {"x": np.sqrt(range(8)), "time": [*range(8)], "take": [*"aaaabbbb"]}
    with pytest.raises(dppm.InputError, match=said):
        dppm.fit(table | {"gappy": [1, 1, None, 1, 2, 2, 2, 2]}, **spec)


def hard_recording(name):
    rng = np.random.default_rng(7)
    path, noise = path_of(3, 3000, 80, rng), rng.standard_normal((3000, 2))
    modes = np.array([[0, 0], [6, 0], [3, 1], [3, 7], [-4, 4], [9, 5]])
    fast = path_of(3, 3000, 3, rng)
    return {
        "a random walk": (noise.cumsum(axis=0), 0 * path),
        "one slow column": (drift(3000, 1, 0.95, rng), 0 * path),
        "slow noise": (6 * TRIANGLE[path] + drift(3000, 2, 0.95, rng), path),
        "drifting columns": (
            np.hstack([4 * TRIANGLE[path] + noise, drift(3000, 2, 0.999, rng)]),
            path,
        ),
        "two modes each": (modes[2 * path + rng.integers(2, size=3000)] + noise, path),
        "brief states": (6 * TRIANGLE[fast] + noise, fast),
        "categories": (
            np.where(
                rng.random((3000, 4)) < 0.5, path[:, None], rng.integers(3, size=(3000, 4))
            ).astype(str),
            path,
        ),
    }[name]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "a random walk",
        "one slow column",
        "slow noise",
        "drifting columns",
        "two modes each",
        "brief states",
        "categories",
    ],
)
def test_states_are_found_and_drift_is_not_cut_up(name):
    values, path = hard_recording(name)
    fit = dppm.fit(values, sequence=True, structures=["EII", "VVV"])
    assert fit.k == path.max() + 1
    assert index(path, fit) > 0.9


@pytest.mark.slow
def test_the_report_shows_the_order(interleaved):
    report = render_report(interleaved[2])
    assert "Over time" in report
    assert "independent" in report


def test_the_picture_of_what_follows_what_counts_the_changes_in_the_labels(interleaved):
    frame, _, fit = interleaved
    expected = np.zeros((fit.k, fit.k))
    for _, labels in pd.Series(fit.labels)[fit.labels >= 0].groupby(frame["take"]):
        np.add.at(expected, (labels.to_numpy()[:-1], labels.to_numpy()[1:]), 1)
    np.fill_diagonal(expected, 0)
    assert expected.sum() > 10 and (changes_between(fit) == expected).all()


@pytest.mark.parametrize("lengths", [[600], [5] * 60 + [100] * 3])
def test_a_states_count_varies_as_it_does_in_simulated_recordings(lengths):
    rng, chain = np.random.default_rng(0), np.array([[95, 5, 0], [0, 90, 10], [2, 0, 98]]) / 100
    shares = np.linalg.matrix_power(chain, 10_000)[0]
    order = Order(np.repeat(np.arange(len(lengths)), lengths), [])
    states, counts = np.zeros(4000, int), np.zeros((4000, 3))
    for begins in order.begins:
        below = (shares if begins else chain[states]).cumsum(axis=-1)[..., :-1]
        states = (below < rng.random((4000, 1))).sum(axis=1)
        counts += np.eye(3)[states]
    memory = memory_of(Markov(chain, shares, shares), order)
    np.testing.assert_allclose(memory * 600 * shares * (1 - shares), counts.var(axis=0), rtol=0.08)


@pytest.mark.slow
def test_the_intervals_of_the_states_shares_cover_the_chains_own():
    covered, widths = [], []
    for seed in range(30):
        fit = dppm.fit(recording(1500, seed=seed)[0], sequence=True, k=3, **QUICK)
        ends = [own.weight_interval for own in fit.result.clusters]
        covered += [low <= 1 / 3 <= high for low, high in ends]
        widths += [high - low for low, high in ends]
    # Its second eigenvalue is 0.95, so a share's variance is 1.95 / 0.05 times the binomial.
    assert np.mean(widths) == pytest.approx(2 * 1.96 * np.sqrt(39 * 2 / 9 / 1500), rel=0.1)
    assert np.mean(covered) >= 0.88  # three standard errors below 95%
