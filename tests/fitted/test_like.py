"""A refit that keeps its numbers. Each group's number is checked against where it was drawn."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import dppm
from dppm.figures import FIGURES, render
from dppm.fitted.like import prepare_like
from dppm.report.finding import describe_finding
from dppm.report.html import article
from dppm.schemas.spec import Spec
from dppm.spreadsheet import assignments_csv
from dppm.storage import codec
from dppm.tables import as_table
from tests.promises import make_model

QUICK = {"structures": ["VVV"], "sampler": {"chains": 2, "sweeps": 150}, "threads": 1}
A, B, C, D, E = (0, 0), (10, 0), (0, 10), (10, 10), (-9, -4)


def table(groups, seed=1):
    rng = np.random.default_rng(seed)
    x, y = np.vstack([rng.normal(centre, 1, (n, 2)) for centre, n in groups.items()]).T
    return {"x": x, "y": y}


def refit(groups, like, **spec):
    return dppm.fit(table(groups), like=like, **QUICK | spec)


def numbers(fit, groups):
    """The number that nearly all the rows of each group have."""
    parts = np.split(fit.labels, np.cumsum(list(groups.values()))[:-1])
    found = [int(np.bincount(part).argmax()) for part in parts]
    assert all((part == n).mean() > 0.9 for part, n in zip(parts, found, strict=True))
    return found


@cache
def first():
    return dppm.fit(table({A: 120, B: 80, C: 50}, seed=0), **QUICK)


@cache
def replaced():
    """B has gone, D is new, and C has grown and moved."""
    return refit({A: 60, (0, 11.5): 120, D: 70}, first())


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ({A: 50, B: 80, C: 120}, [0, 1, 2]),
        ({A: 50, B: 50, C: 50, E: 12}, [0, 1, 2, 3]),
        ({A: 50, (-6, 0): 150, B: 50, C: 50}, [0, 3, 1, 2]),
        ({A: 80, B: 80, (-3, 10): 70, (3, 10): 40}, [0, 1, 2, 3]),
        ({B: 60, C: 100}, [1, 2]),
        ({C: 100}, [2]),
        ({(30, 30): 100, (40, 30): 60}, [3, 4]),
    ],
    ids=["resized", "small new", "new next door", "split", "gone", "one left", "all new"],
)
def test_groups_keep_their_numbers_and_new_ones_take_new_numbers(groups, expected):
    fit = refit(groups, first())
    assert numbers(fit, groups) == expected and fit.clusters == sorted(expected)
    assert fit.result.drift.new == [number for number in expected if number > 2]
    assert fit.result.drift.gone == sorted({0, 1, 2} - {*expected})


def test_clusters_that_run_together_become_one():
    earlier = dppm.fit(table({A: 120, (6, 0): 80, C: 50}, seed=0), **QUICK)
    fit = refit({(2.5, 0): 200, C: 50}, earlier)
    assert fit.clusters == [0, 2] and fit.result.drift.gone == [1]


def test_a_retired_number_is_never_given_again():
    second = refit({A: 80, B: 60}, first())
    third = refit({A: 80, B: 60}, second.model.to_bytes())
    groups = {A: 80, B: 60, D: 100}
    assert third.result.drift.gone == []
    assert numbers(refit(groups, third.model.to_bytes()), groups) == [0, 1, 3]


@pytest.mark.parametrize(("groups", "k"), [({A: 120, B: 80, C: 50}, 2), ({A: 300}, 3)])
def test_an_unchanged_table_keeps_segments_that_it_would_not_choose(groups, k):
    earlier = dppm.fit(table(groups, seed=0), k=k, **QUICK)
    fit = refit(groups, earlier)
    assert fit.clusters == list(range(k))
    assert np.mean(fit.labels == earlier.predict(table(groups)).labels) > 0.9
    told = " ".join(describe_finding(fit.result))
    assert f"without it, the fit gives {len(groups)}" in told and "No cluster is new" in told


@pytest.mark.parametrize("spec", [{"k": 3}, {"merge": False}])
def test_numbers_are_kept_however_the_clusters_are_chosen(spec):
    groups = {A: 50, B: 80, C: 120}
    assert numbers(refit(groups, first(), **spec), groups) == [0, 1, 2]


def test_drift_measures_what_was_done_to_the_table():
    result = replaced().result
    still, grown = result.drift.clusters
    assert (result.drift.new, result.drift.gone, still.label, grown.label) == ([3], [1], 0, 2)
    assert grown.earlier_weight == pytest.approx(50 / 250, abs=0.01)
    assert grown.growth == pytest.approx(120 / 50, rel=0.02)
    before, now = table({A: 120, B: 80, C: 50}, seed=0)["y"][200:], replaced().values[60:180, 1]
    shift = (now.mean() - before.mean()) / before.std()
    assert grown.moved == grown.shifts["y"] == pytest.approx(shift, rel=0.1)
    assert result.drift.unchanged == 180 / 250
    page = article(result, dict.fromkeys(FIGURES, ""))
    for words in (
        "Cluster 3 is new",
        "Cluster 1 is gone",
        "grown from 20% to 48%",
        "moved up in y",
    ):
        assert words in page and words in " ".join(describe_finding(result))


def test_every_view_uses_the_numbers():
    fit, centres = replaced(), [D, A, [None, None], C]
    assert fit.k == 3 and [own.size for own in fit.result.clusters] == [60, 120, 70]
    assert {own.cluster for own in fit.result.components} == {0, 2, 3}
    assert fit.result.clusters[2].summary["x"]["median"] == pytest.approx(10, abs=0.5)
    for model in (fit, dppm.load(fit.model.to_bytes())):
        found = model.predict(centres)
        assert found.labels.tolist() == [3, 0, -1, 2] and found.clusters == [0, 2, 3]
        assert found.probabilities[0].argmax() == 2
    assert (fit.assignments().labels == fit.labels).all()
    header = next(assignments_csv(fit.assignments()))
    assert header.endswith(b"probability_0,probability_2,probability_3\r\n")
    rows, labels = fit.sample(60, np.random.default_rng(0))
    assert (fit.predict(rows).labels == labels).all()
    stored = codec.loads(dppm.Fit, codec.dumps(fit))
    assert stored.result == fit.result and 1 not in stored.select(k=4).clusters


@pytest.mark.parametrize("name", ["clusters", "profile", "hierarchy", "similarity"])
def test_figures_colour_by_number(name):
    drawn = render(replaced(), name, "svg")
    assert b"#cc79a7" in drawn and b"#e69f00" not in drawn


def test_a_recording_s_states_keep_their_numbers():
    rows = np.transpose(list(table({A: 60, C: 90}).values()))
    rows = rows[np.r_[0:30, 60:105, 30:60, 105:150]]
    fit = dppm.fit(rows, columns=["x", "y"], sequence=True, like=first(), **QUICK)
    assert [segment.cluster for segment in fit.result.segments] == [0, 2, 0, 2]
    assert (fit.predict(rows).labels == fit.labels).all()
    for name in ("timeline", "transitions"):
        drawn = render(fit, name, "svg")
        assert b">2</text>" in drawn and b"#e69f00" not in drawn


def test_growth_is_by_weight():
    rows = table({A: 60, C: 60}) | {"n": [1] * 60 + [3] * 60}
    fit = dppm.fit(rows, weights="n", like=first(), **QUICK)
    assert numbers(fit, {A: 60, C: 60}) == [0, 2]
    assert fit.result.drift.clusters[1].growth == pytest.approx(0.75 / 0.2, rel=0.02)


def test_names_are_handed_down():
    model = first().model
    model = replace(model, predictor=replace(model.predictor, names=["ants", "bees", None]))
    fit = refit({D: 100, B: 60, C: 50}, model.to_bytes())
    assert fit.clusters == [1, 2, 3] and fit.predictor.names == ["bees", None, None]


def test_categories_and_gaps():
    def survey(sizes, seed):
        rng, kinds = np.random.default_rng(seed), np.repeat(np.arange(4), sizes)
        answers = np.where(
            rng.random((8, len(kinds))) < 0.9, kinds, rng.integers(0, 4, (8, len(kinds)))
        )
        cells = np.array(["ash", "elm", "fir", "oak"], object)[answers]
        cells[rng.random(cells.shape) < 0.1] = None
        return {f"q{place}": column.tolist() for place, column in enumerate(cells)}

    earlier = dppm.fit(survey([120, 80, 50, 0], 0), **QUICK)
    fit = dppm.fit(survey([50, 0, 80, 120], 1), like=earlier, **QUICK)
    assert numbers(fit, {"ash": 50, "fir": 80, "oak": 120}) == [0, 2, 3]


def test_a_model_of_format_2_serves():
    path, rows = make_model.MODELS / "format-2.dppm", make_model.rows(240, 5)
    fit = dppm.fit(rows, like=path, read={"missing": ["gone"]}, **QUICK)
    assert np.mean(fit.labels == dppm.load(path).predict(rows).labels) > 0.9


def odd(part, **changes):
    model = first().model
    own = model.predictor
    changed = {part: replace(getattr(own, part), **changes)} if part else changes
    return codec.dumps(replace(model, predictor=replace(own, **changed)))


def test_an_odd_model_is_refused():
    own = first().predictor.average
    models = [
        odd("average", mean=own.mean * np.nan),
        odd("average", mean=own.mean[:, :1]),
        odd("average", weight=-own.weight),
        odd("average", weight=None),
        odd("average", covariance=0 * own.covariance),
        odd("average", group=own.group * 2),
        odd("average", group=own.group * 10**9),
        odd("space", spread=np.zeros(2)),
        odd("space", axes=np.eye(3)),
        odd("layout", numeric=["x", 7]),
        odd("layout", missing_codes=3),
        odd(None, numbers=[0, 0, 1]),
        odd(None, numbers=[0, 1]),
        odd(None, numbers=[0, 1, 10**30]),
        odd(None, issued="3"),
        odd(None, names=["a", "\ud800", None]),
        odd(None, space=None),
        first().model.to_bytes()[:-9],
    ]
    for model in models:
        with pytest.raises(dppm.InputError) as refusal:
            refit({A: 30}, model)
        assert refusal.value.code == "unreadable_model"


@pytest.mark.parametrize(
    ("like", "words"), [("f" * 32, "service"), (3, "Give a Fit"), ("nowhere.dppm", "Cannot open")]
)
def test_what_is_no_model_is_refused(like, words):
    with pytest.raises(dppm.InputError, match=words):
        refit({A: 30}, like)


def test_other_columns_are_refused_or_noted():
    x, y = table({A: 30}).values()
    with pytest.raises(dppm.InputError, match="like: The model needs 'y'"):
        dppm.fit({"x": x, "z": y}, like=first())
    problem = prepare_like(as_table({"x": x, "y": y, "z": x * y}), Spec(), first().model)
    assert "adds 'z'" in problem.table.warnings[-1].message


def test_clusters_that_only_the_earlier_model_holds_in_place_are_said_to_be():
    def codes(fit):
        return [notice.code for notice in fit.result.warnings]

    square = dict(zip("xy", np.random.default_rng(0).random((2, 300)), strict=True))
    earlier = dppm.fit(square, k=5, **QUICK)
    again = dppm.fit(square, k=5, like=earlier, **QUICK)
    assert not earlier.result.settled and again.result.settled
    assert "held_by_earlier_model" in codes(again)
    assert "held_by_earlier_model" not in codes(refit({A: 100, B: 100, C: 100}, first()))
