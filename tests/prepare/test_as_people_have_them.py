"""Surveys, cytometry, maps and labels, with what each brings besides its measurements."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

from dppm.errors import InputError
from dppm.prepare.columns import describe, match_rows, select_features
from dppm.prepare.problem import prepare
from dppm.schemas.spec import parse_spec
from dppm.tables import as_table

ROWS = 200
PLAIN = pd.DataFrame(np.random.default_rng(0).normal(size=(ROWS, 2)), columns=["x", "y"])
TICKS = np.random.default_rng(1).random((ROWS, 4)) < 0.4
TICKS = TICKS | ~TICKS.any(axis=1, keepdims=True)


def features(table, **spec):
    return select_features(as_table(table), parse_spec(spec))


def said(found, code):
    return " ".join(note.message for note in found.warnings if note.code == code)


def survey(options, joint):
    return PLAIN.assign(q=[joint.join(np.array(options)[own]) for own in TICKS])


@pytest.mark.parametrize(
    ("options", "joint"),
    [(["1", "2", "6", "10"], ","), (["Email", "Fax", "Post", "Word of mouth"], "; ")],
)
def test_each_option_of_a_select_all_question_is_a_yes_or_no(options, joint):
    table, names = survey(options, joint), [f"q: {option}" for option in options]
    found = features(table.to_csv(index=False).encode())
    assert (found.layout.numeric, found.layout.categorical) == (["x", "y"], names)
    assert (found.codes == TICKS).all()
    assert (features(table, **found.spec.model_dump()).codes == TICKS).all()
    assert features(table, columns=["x", "q"]).layout.names == ["x", *names]
    assert features(table, truth="q").layout.names == ["x", "y"]
    assert [own.name for own in describe(as_table(table)).columns if own.used][2:] == names
    for row in range(30):  # Alone, 2,10 is read as a number.
        assert (match_rows(as_table(table[row : row + 1]), found.layout).codes == TICKS[row]).all()


def test_places_with_a_comma_are_no_options():
    places = np.resize(["Lyon, France", "Nice, France", "Bonn, Germany", "Ulm, Germany"], ROWS)
    assert not features(PLAIN.assign(place=places)).layout.options


@pytest.mark.parametrize(("stem", "spec"), [("r", {"weights": "w"}), ("REPWT", {})])
def test_replicate_weights_are_left_out(stem, spec):
    rng = np.random.default_rng(2)
    weights = rng.lognormal(7, 0.5, ROWS)
    replicates = {f"{stem}{n}": weights * rng.poisson(1, ROWS) for n in range(30)}
    spending = {f"month{n}": rng.lognormal(7, 0.5, ROWS) for n in range(12)}
    found = features(PLAIN.assign(**spending, w=weights, **replicates), **spec)
    assert found.layout.names == ["x", "y", *spending]
    (note,) = (own.message for own in found.warnings if "replicate weight" in own.message)
    assert all(f"'{name}'" in note for name in replicates)


def test_the_weights_cannot_be_the_known_classes_too():
    with pytest.raises(InputError, match="Leave it out of `known`"):
        features(PLAIN.assign(w=2), weights="w", known="w")


def classes(odd, usual="Café"):
    labels = [odd, *[usual] * 5, *["Tea"] * 5, "Type 1", "Type 2", "grade_a", "grade_b"]
    return features(PLAIN.assign(label=labels + [None] * (ROWS - len(labels))), known="label")


@pytest.mark.parametrize("odd", [unicodedata.normalize("NFD", "Café"), "Ｃａｆé", "Café."])
def test_labels_that_differ_only_in_form_are_one_class(odd):
    found = classes(odd)
    assert [found.known.names[code] for code in found.known.codes[:2]] == ["Café", "Café"]
    assert "are one class" in said(found, "known_class_doubtful")


@pytest.mark.parametrize("odd", ["hazle", "hazl", "hazell", "hasel", "Hazel"])
def test_a_slip_in_a_label_is_named_and_left_as_it_is(odd):
    found = classes(odd, "hazel")
    assert {odd, "hazel"} <= set(found.known.names)
    (note,) = (own.message for own in found.warnings if own.code == "known_class_doubtful")
    assert f"'{odd}'" in note
    assert "'hazel'" in note


@pytest.mark.parametrize("origin", [-180, 0])
def test_a_place_across_the_ends_of_longitude_stays_whole(origin):
    east = origin + 3 * PLAIN.x + np.where(np.arange(ROWS) < 100, 0, 90)
    table = PLAIN.assign(x=(east - origin) % 360 + origin).rename(columns={"x": "Longitude"})
    found = features(table)
    assert found.spec.cyclic == {"Longitude": 360}
    assert np.ptp(found.values[:100, 0]) == pytest.approx(np.ptp(east[:100]))
    assert features(table, **features(table, cyclic={}).spec.model_dump()).layout.circles is None
    assert features(table[100:]).layout.circles is None


def test_intensities_are_logged_though_many_are_negative_and_their_noise_stays_one_group():
    rng = np.random.default_rng(3)
    bright = np.arange(ROWS) < 70
    marker = bright * rng.lognormal(9, 0.6, ROWS) + rng.normal(0, 150, ROWS)
    table = PLAIN.assign(marker=marker, balance=rng.gamma(2, size=ROWS) - 2)
    space = prepare(as_table(table), parse_spec({})).table.space
    assert space.logged.tolist() == [False, False, True, False]
    assert 100 < space.knees[2] < 1000


def test_a_knee_is_no_cell_of_the_table():
    amounts = np.random.default_rng(4).lognormal(0, 2, (101, 20))
    knees = prepare(as_table(amounts), parse_spec({})).table.space.knees
    assert knees.all()
    assert not np.isclose(amounts, knees, rtol=1e-9, atol=0).any()


@pytest.mark.parametrize(
    ("label", "stem", "noted"),
    [("gene_id", "liver", True), ("name", "Sample_", True), ("name", "score", False)],
)
def test_samples_across_get_a_note_on_transposing(label, stem, noted):
    table = pd.DataFrame(np.random.default_rng(5).normal(size=(ROWS, 8))).add_prefix(stem)
    table.insert(0, label, [f"row {n}" for n in range(ROWS)])
    assert bool(said(features(table), "table_looks_transposed")) == noted
