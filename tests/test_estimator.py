import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import dppm
from dppm.errors import InputError
from dppm.estimator import DPPMixture
from dppm.examples import EXAMPLES
from tests.figures import fits

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"structures": ["EEE", "VII"], "chains": 2, "sweeps": 100}
CENTRES = np.array([[0.0, 100.0], [12.0, 100.0], [0.0, 130.0]])


@pytest.fixture(scope="module")
def blobs():
    labels = np.repeat([0, 1, 2], [90, 60, 30])
    return CENTRES[labels] + np.random.default_rng(0).normal(size=(180, 2)) * [1, 2], labels


@pytest.fixture(scope="module")
def penguins():
    return pd.read_csv(EXAMPLES["penguins"].path)


def test_every_check_of_scikit_learn_passes():
    estimator = DPPMixture(**QUICK)
    # As for KMeans: this check shuffles the rows, and clusters of equal size go by their first.
    shuffling = {"check_sample_weight_equivalence_on_dense_data": "numbers follow the rows' order"}
    checks = estimator_checks.check_estimator(
        estimator, on_skip=None, expected_failed_checks=shuffling
    )
    # scikit-learn skips this one itself unless SCIPY_ARRAY_API was set before scipy loaded.
    assert {check["check_name"] for check in checks if check["status"] != "passed"} <= {
        "check_array_api_input",
        *shuffling,
    }
    estimator_checks.check_dataframe_column_names_consistency("DPPMixture", estimator)


def test_the_parameters_and_the_samples_are_in_the_units_of_x(blobs):
    X, labels = blobs
    model = DPPMixture(**QUICK).fit(X)
    assert model.labels_.tolist() == labels.tolist()
    assert (model.n_components_, model.covariances_.shape) == (3, (3, 2, 2))
    np.testing.assert_allclose(model.weights_, [1 / 2, 1 / 3, 1 / 6], atol=0.03)
    np.testing.assert_allclose(model.means_, CENTRES, atol=1)
    assert model.predict(CENTRES).tolist() == [0, 1, 2]
    assert model.score_samples([[0, 100]]) > model.score_samples([[6, 115]])

    drawn, drawn_labels = model.sample(3000)
    np.testing.assert_array_equal(drawn, model.sample(3000)[0])
    means = [drawn[drawn_labels == label].mean(axis=0) for label in range(3)]
    np.testing.assert_allclose(means, model.means_, atol=0.5)


def test_missing_cells_are_allowed(blobs):
    X = blobs[0].copy()
    X[0], X[100, 1] = np.nan, np.nan
    model = DPPMixture(**QUICK).fit(X)
    assert model.labels_[[0, 100]].tolist() == model.predict(X[[0, 100]]).tolist() == [-1, 1]
    assert np.isnan(model.predict_proba(X[:1])).all()
    assert model.score(X) == pytest.approx(model.score(X[1:]))


def test_a_column_that_is_left_out_is_warned_of_and_passed_over_in_new_rows(blobs):
    X = np.insert(blobs[0], 0, 7.0, axis=1)
    with pytest.warns(UserWarning, match="'column_1' was left out"):
        model = DPPMixture(**QUICK).fit(X)
    assert (model.n_features_in_, model.columns_) == (3, ["column_2", "column_3"])
    assert model.predict(X).tolist() == blobs[1].tolist()


def test_a_frame_with_text_and_gaps_predicts_and_pickles(penguins):
    model = pickle.loads(pickle.dumps(DPPMixture(**QUICK).fit(penguins)))
    assert model.columns_ == list(penguins.columns[2:6])
    assert model.feature_names_in_.tolist() == list(penguins)
    assert adjusted_rand_score(model.predict(penguins), model.labels_) > 0.98
    # Alone, these rows have columns that are empty or constant.
    assert model.predict(penguins[3:4]).tolist() == [-1]
    assert model.predict(penguins[:1]).tolist() == [model.labels_[0]]


def test_a_frame_of_words_with_gaps_is_clustered_on_its_categories():
    frame = pd.DataFrame(fits.survey_rows())
    X = frame.drop(columns=["kind", "age"])
    model = DPPMixture().fit(X)
    assert (model.columns_, model.categorical_columns_) == ([], list(X))
    assert model.means_.shape == model.covariances_.shape[:2] == (3, 0)
    assert adjusted_rand_score(frame.kind, model.labels_) > 0.85
    assert model.predict(X).tolist() == model.labels_.tolist()
    assert X.columns[model.feature_importances_.argmin()] == "coin"
    assert model.sample(5)[0].shape == (5, 0)


def test_a_wide_table_has_its_covariances():
    X = fits.blobs([[0] * 120, [3] * 120], 40)
    model = DPPMixture(**QUICK).fit(X)
    assert model.fit_.result.dimensions and model.covariances_.shape == (2, 120, 120)
    variances = [cluster.variance for cluster in model.fit_.result.clusters]
    np.testing.assert_allclose(np.diagonal(model.covariances_, axis1=1, axis2=2), variances)


def test_in_a_pipeline_and_a_grid_search(blobs):
    X, labels = blobs
    pipeline = make_pipeline(SimpleImputer(), StandardScaler(), DPPMixture(**QUICK))
    assert pipeline.fit_predict(X).tolist() == labels.tolist()
    rows = np.random.default_rng(0).permutation(len(X))
    grid = {"dppmixture__n_components": np.array([1, 3])}
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(X[rows])
    assert search.best_params_ == {"dppmixture__n_components": 3}


def test_each_parameter_is_a_field_of_the_spec(blobs):
    X = np.column_stack([blobs[0], blobs[0][::-1, 0]])
    prior = {"kappa": 0.2, "nu": 6, "scale": 0.5, "covariance": "within"}
    sampler = {"chains": 1, "sweeps": 60, "burn_in": 7}
    shared = {"structures": ["VVI"], "evidence": "chib", "merge": False}
    shared |= {"categorical": [], "not_missing": [99]}
    preprocess = {"standardize": False, "pca": 2, "reduce": False}
    model = DPPMixture(
        columns=[2, "column_2", 0], random_state=4, **shared, **preprocess, **prior, **sampler
    )
    spec = shared | {
        "columns": ["column_3", "column_2", "column_1"],
        "preprocess": preprocess,
        "sampler": sampler | {"seed": 4},
    }
    for parameters, fields in (
        ({"alpha": 0.3}, {"prior": prior | {"alpha": 0.3}}),
        (
            {"alpha": None, "n_components": (2, 3)},
            {"prior": prior, "components": {"min": 2, "max": 3}},
        ),
    ):
        expected = dppm.fit(X, **spec, **fields)
        assert model.set_params(**parameters).fit(X).fit_.result == expected.result
        np.testing.assert_allclose(model.score_samples(X), expected.predict(X).log_density)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_components": "three"}, "n_components"),
        ({"n_components": [2, 3, 4]}, "n_components"),
        ({"columns": [2]}, "positions from 0 to 1"),
        ({"columns": [True, False]}, "columns holds True"),
        ({"structures": ["full"]}, "no structure"),
    ],
)
def test_a_bad_parameter_is_named(blobs, parameters, message):
    with pytest.raises(InputError, match=message):
        DPPMixture(**parameters).fit(blobs[0])


def test_without_scikit_learn_the_error_says_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; from dppm import Client, DPPMixture"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ImportError: DPPMixture needs scikit-learn" in run.stderr
