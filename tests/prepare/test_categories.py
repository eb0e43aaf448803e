import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

from dppm.prepare.columns import ColumnLayout, describe, match_rows, select_features
from dppm.schemas.spec import parse_spec
from dppm.storage import codec
from dppm.tables import as_table
from tests.tables.forms import messages, refusal

N = 300
RNG = np.random.default_rng(0)
AGE, HEIGHT = RNG.integers(18, 80, N), RNG.normal(170, 9, N)
RATINGS = {f"q{j}": RNG.integers(1, 6, N) for j in range(4)}
FLAGS = {"smokes": RNG.integers(2, size=N), "member": RNG.random(N) < 0.3}
WORDS = {"plan": RNG.choice(["basic", "plus", "pro"], N), "town": RNG.choice(["A", "B"], N)}
KIND = RNG.integers(1, 4, N)
# Marks out of ten, of which only the first has more than a handful of values.
UNEVEN = {name: RNG.integers(low, 11, N) for low, name in enumerate(["food", "staff", "price"])}
MIXED = {"age": AGE, **WORDS, "height": HEIGHT, "kind": KIND}


def select(data, **spec):
    return select_features(as_table(data), parse_spec(spec))


@pytest.mark.parametrize(
    ("data", "spec", "numeric", "categorical"),
    [
        ({"age": AGE, **RATINGS}, {}, ["age", *RATINGS], []),
        ({**RATINGS, "kind": KIND, "year": 2020 + KIND[::-1]}, {}, [*RATINGS], []),
        ({**RATINGS, "liked": np.maximum(RATINGS["q0"][::-1], 3)}, {}, [*RATINGS, "liked"], []),
        ({**RATINGS, "q4": np.minimum(RATINGS["q0"][::-1], 3)}, {}, [*RATINGS, "q4"], []),
        ({**RATINGS, "slip": [55, *RATINGS["q0"][:0:-1]]}, {}, [*RATINGS, "slip"], []),
        ({"age": AGE, **UNEVEN}, {}, ["age", *UNEVEN], []),
        ({"age": AGE, "height": HEIGHT, **FLAGS}, {}, ["age", "height"], []),
        (MIXED, {}, ["age", "height"], [*WORDS, "kind"]),
        (MIXED, {"truth": "kind"}, ["age", "height"], []),
        (MIXED, {"truth": "kind", "categorical": "all"}, ["age", "height"], [*WORDS]),
        (MIXED, {"categorical": []}, ["age", "height"], []),
        (MIXED, {"categorical": ["Kind"]}, ["age", "height"], ["kind"]),
        (MIXED, {"columns": ["kind", "age"]}, ["kind", "age"], []),
        (MIXED, {"columns": ["age", "town"]}, ["age"], ["town"]),
        (MIXED, {"columns": ["town", "kind"], "categorical": ["kind"]}, [], ["town", "kind"]),
        (MIXED, {"columns": ["kind"], "categorical": "all"}, ["kind"], [*WORDS]),
        ({**FLAGS, **WORDS}, {}, [], [*FLAGS, *WORDS]),
        ({**FLAGS, **WORDS}, {"categorical": []}, [*FLAGS], []),
        (RATINGS, {"categorical": ["q1"]}, ["q0", "q2", "q3"], ["q1"]),
        ([[1.5, "a"], [2, "b"], [4, "a"], [9, "b"]], {"columns": ["x", "y"]}, ["x"], ["y"]),
    ],
)
def test_the_choice_and_that_its_filled_spec_makes_it_again(data, spec, numeric, categorical):
    features = select(data, **spec)
    assert (features.layout.numeric, features.layout.categorical) == (numeric, categorical)
    assert features.values.shape[1] == len(numeric) and features.codes.dtype == np.int8

    again = select(data, **features.spec.model_dump())
    assert again.spec == features.spec
    assert_equal(again[:2], features[:2])
    layout = codec.loads(ColumnLayout, codec.dumps(features.layout))
    assert_equal(match_rows(as_table(data), layout)[:2], features[:2])


def test_spellings_of_a_level_are_one_and_rare_levels_are_pooled():
    cells = ["Tea"] * 100 + [" tea ", "TEA"] * 20 + ["Coffee"] * 150 + ["Mate", "Kvass", None]
    features = select({"drink": cells})
    assert features.layout.levels[0].names == ["Coffee", "Tea", "(other)"]
    assert features.codes[:, 0].tolist() == [1] * 140 + [0] * 150 + [2, 2, -1]
    assert "2 rare levels" in messages(features, "levels_pooled")[0]
    assert b"vass" not in codec.dumps(features.layout)

    new = as_table({"drink": ["COFFEE ", "kvass", "juice", None]})
    assert match_rows(new, features.layout)[1][:, 0].tolist() == [0, 2, 2, -1]


def test_classes_that_were_clustered_on_unasked_get_a_warning():
    data = {**WORDS, **FLAGS, "class": KIND}
    assert "name it as `truth`" in messages(select(data), "column_looks_like_truth")[0]
    assert not messages(select(data, categorical=["class", "plan"]), "column_looks_like_truth")


def test_levels_are_bounded():
    features = select({"x": np.arange(4000) % 200, "y": np.arange(4000) ** 0.5}, categorical=["x"])
    assert len(features.layout.levels[0]) == 127 and features.codes.min() == 0


@pytest.mark.parametrize("cells", [[1, 0], [1.0, -0.0], ["1", "0.0"], [True, False], ["1", 0]])
def test_a_numeric_code_matches_however_it_is_typed(cells):
    layout = select(FLAGS, categorical="all").layout
    for more in ([], ["unheard of"] * 3):
        new = as_table(dict.fromkeys(FLAGS, cells + more))
        assert match_rows(new, layout)[1].tolist() == [[1, 1], [0, 0]] + [[-1, -1]] * len(more)


def test_a_program_may_go_on_sending_the_columns_that_the_first_release_chose():
    layout = select({"store_id": 3 * RNG.permutation(N), **MIXED, **RATINGS, **FLAGS}).layout
    assert layout.former == ["store_id", "age", "height"]
    for new in ({"store_id": 5, "height": 171.5, "age": 30}, [[5, 30, 171.5]]):
        assert_array_equal(match_rows(as_table(new), layout)[0], [[30, 171.5] + [np.nan] * 4])
    assert "'height'" in refusal("unknown_column", match_rows, as_table({"age": 30}), layout)


@pytest.mark.parametrize(
    ("row", "codes"), [([30, 171.5], [-1, -1, -1]), ([30, "pro", "A", 171.5, 2], [2, 0, 1])]
)
def test_categories_by_position(row, codes):
    for data in (MIXED, list(zip(*(column.tolist() for column in MIXED.values()), strict=True))):
        assert_equal(match_rows(as_table([row]), select(data).layout)[:2], ([[30, 171.5]], [codes]))


def test_unused_columns_are_kept_to_describe_the_clusters():
    data = {"name": [f"n{i}" for i in range(N)], "row": np.arange(N), **MIXED}
    unused = {c.name: c for c in select(data, columns=["age"], truth="town").unused}
    assert list(unused) == ["town", "plan", "height", "kind"]
    assert_array_equal(unused["height"].numbers, HEIGHT)
    assert_array_equal(np.array(unused["plan"].levels)[unused["plan"].codes], WORDS["plan"])
    assert unused["kind"].levels == ["1", "2", "3"]


def test_the_summary_tells_each_columns_use_and_what_else_it_could_be():
    summary = describe(as_table({**MIXED, "name": [f"n{i}" for i in range(N)]}))
    assert {c.name: (c.used, c.use, c.can_be) for c in summary.columns} == {
        "age": (True, "number", ["number"]),
        "plan": (True, "category", ["category"]),
        "town": (True, "category", ["category"]),
        "height": (True, "number", ["number"]),
        "kind": (True, "category", ["number", "category"]),
        "name": (False, None, []),
    }


@pytest.mark.parametrize(
    ("code", "spec", "words"),
    [
        ("unknown_column", {"categorical": ["plam"]}, "Did you mean 'plan'?"),
        ("invalid_spec", {"categorical": ["plan"], "truth": "plan"}, "`categorical` and `truth`"),
        ("invalid_spec", {"categorical": "plan"}, "categorical: Input should be a valid list"),
    ],
)
def test_refusals(code, spec, words):
    assert words in refusal(code, lambda: select(MIXED, **spec))
