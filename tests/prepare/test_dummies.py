import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal, assert_equal

from dppm.engine.agreement import rand_indices
from dppm.prepare.columns import describe, match_rows, select_features
from dppm.schemas.spec import Spec
from dppm.tables import as_table
from tests.tables.forms import messages

N = 400
RNG = np.random.default_rng(0)
ANSWERS = pd.DataFrame(
    {
        "region": RNG.choice(["east", "north_west", "south", "isles"], N, p=[0.3, 0.38, 0.3, 0.02]),
        "plan": RNG.choice(["basic", "plus", "pro"], N),
        "town": RNG.choice([f"t{n}" for n in range(12)], N),
    }
)
MEASURED = pd.DataFrame(RNG.normal(size=(N, 3)), columns=["x", "y", "z"])


def select(data, **spec):
    return select_features(as_table(data), Spec(**spec))


@pytest.mark.parametrize("drop_first", [False, True])
@pytest.mark.parametrize("names", ["given", "meaningless", "shuffled", "none"])
def test_a_set_of_dummies_is_the_category_that_it_was_made_from(drop_first, names):
    data = pd.get_dummies(ANSWERS, drop_first=drop_first, dtype=bool if names == "given" else int)
    if names == "shuffled":
        data = data.sample(frac=1, axis=1, random_state=0)
    if names != "given":
        data.columns = [f"v{n}" for n in range(data.shape[1])]
    data = data.to_numpy() if names == "none" else data
    features = select(data)
    assert features.codes.shape[1] == 3 and len(messages(features, "dummies_joined")) == 3
    for answers in ANSWERS.to_numpy().T:
        truth = np.unique(answers, return_inverse=True)[1]
        assert max(rand_indices(truth, codes)[1] for codes in features.codes.T) == pytest.approx(1)
    assert_array_equal(match_rows(as_table(data), features.layout).codes, features.codes)
    assert_equal(select(data, **features.spec.model_dump())[:2], features[:2])


@pytest.mark.parametrize("share", [0.01, 0.05, 0.3])
def test_independent_flags_are_no_set_however_rare(share):
    for seed in range(5):
        flags = pd.DataFrame(np.random.default_rng(seed).random((200, 40)) < share)
        assert not select(flags.add_prefix("symptom_")).layout.dummies


def test_dummies_count_as_one_column_and_are_chosen_as_one():
    data = MEASURED.join(pd.get_dummies(ANSWERS))
    features = select(data)
    assert features.layout.names == ["x", "y", "z"]
    assert [unused.name for unused in features.unused] == [*ANSWERS]
    assert len(messages(features, "column_ignored")) == 3
    assert select(data, categorical=["Plan"]).layout.levels[0].names == ["basic", "plus", "pro"]
    assert select(data, columns=[*data]).layout.categorical == [*ANSWERS]
    assert select(data, categorical=["plan_pro"]).layout.categorical == ["plan_pro"]
    assert select(data, columns=["x", "plan_pro"]).layout.numeric == ["x", "plan_pro"]
    assert all(column.used for column in describe(as_table(pd.get_dummies(ANSWERS))).columns)


def test_dummies_beside_their_own_column_do_not_count_twice():
    features = select(pd.get_dummies(ANSWERS["plan"], prefix="plan").join(ANSWERS))
    assert features.layout.categorical == [*ANSWERS]
    assert "only repeat 'plan'" in messages(features, "column_ignored")[0]


def test_new_rows_give_some_dummies_or_the_category_itself():
    layout = select(pd.get_dummies(ANSWERS)).layout
    expected = select(ANSWERS).codes[:2]
    for new in (ANSWERS[:2], pd.get_dummies(ANSWERS[:2])):
        assert_array_equal(match_rows(as_table(new), layout).codes, expected)
    odd = {"region": "east", "town": "t0", "plan_pro": 1, "plan_plus": 1}
    rows = match_rows(as_table(odd), layout)
    assert rows.codes[0, 1] == -1 and "'(several)'" in messages(rows, "unseen_levels")[0]


@pytest.mark.parametrize("name", ["AcceptedCmp{}", "offer_{}", "x{}"])
def test_two_flags_of_a_family_that_never_meet_are_no_set(name):
    flags = np.random.default_rng(0).random((2000, 5)) < 0.1
    flags[:, 3] &= ~flags[:, 2]
    assert not select(pd.DataFrame(flags).rename(columns=name.format)).layout.dummies


@pytest.mark.parametrize("joint", ["_", ""])
def test_dummies_whose_dropped_level_is_the_commonest_are_known_by_their_names(joint):
    rng = np.random.default_rng(0)
    plan = pd.DataFrame({"plan": rng.choice(["Free", "Pro", "Team"], 2000, p=[0.8, 0.1, 0.1])})
    flags = pd.get_dummies(plan, prefix_sep=joint, drop_first=True)
    flags["member"] = rng.random(2000) < 0.5
    (found,) = select(flags).layout.dummies.values()
    assert [*found.levels] == [f"plan{joint}Pro", f"plan{joint}Team"]
