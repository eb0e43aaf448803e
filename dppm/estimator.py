"""The default job as a scikit-learn estimator."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np

import dppm
from dppm.arrays import Floats, Ints
from dppm.errors import InputError
from dppm.fitted import Prediction
from dppm.prepare.geometry import WIDE
from dppm.tables import Table, as_table
from dppm.tables.naming import NameIndex, distinct_names
from dppm.tables.table import Column, Texts, spell

try:
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "DPPMixture needs scikit-learn 1.6 or later: pip install 'scikit-learn>=1.6'. "
        "dppm.fit does the same job without it.",
        name="sklearn",
    ) from error

_FixedOrLearnt = float | dict[str, float] | None


class DPPMixture(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """A Gaussian mixture that finds its number of clusters and its covariance structure.

    X is an array or a DataFrame, and may have missing cells. Its columns are chosen as in
    `dppm.fit`: text needs a DataFrame. X may be sparse if it has over 24 columns. Each warning of
    the job is a UserWarning.

    Parameters
    ----------
    structures : list of str, optional
        The covariance structures to compare, such as ["EEE", "VVV"]. Default: all fourteen.
    n_components : int or (int, int), optional
        Fit a finite mixture with this K, or with each K of this range, ends included.
        Default: the Dirichlet process.
    k : int, optional
        Exactly this many clusters. Default: as many as the job finds.
    like : DPPMixture, dppm.Fit, dppm.SavedModel or path, optional
        An earlier fit, whose clusters keep their numbers. `clone` unfits a DPPMixture, so where
        that is called give its `fit_.model`.
    known : str or int, optional
        The column of X that has the class of some rows, and is missing in the rest. `fit` also
        takes such classes as an array.
    columns : list of str or int, optional
        The columns to cluster on, by name or by position from 0. Default: every usable one.
    categorical : list of str or int, or "all", optional
        The columns to cluster on as categories. Default: decided by the table.
    cyclic : dict of str or int to float, optional
        The columns that go round, such as hours and angles, and the period of each.
    not_missing : list of float, optional
        Real values, such as 99, that must not be taken as codes for a missing value.
    sequence : bool, str or int, optional
        True if the rows are one recording in order, or the column that names each row's recording.
    merge : bool, optional
        Let a cluster have several components. Default: True, or False with `n_components`.
    standardize, pca, reduce, log_scale
        The spec's `preprocess` fields. `log_scale` is its `transform`.
    kappa, nu, scale, covariance, alpha
        The spec's `prior` fields.
    chains, sweeps, burn_in
        The spec's `sampler` fields.
    evidence : {"auto", "chib", "laplace"}
    random_state : int, RandomState or None
        An int is the job's seed. Otherwise the seed is drawn from it, or from numpy's own state.
    threads : int, optional
        Default: every available core. The result does not depend on it.

    Attributes
    ----------
    labels_ : (n_samples,) ints
        0 is the largest cluster, except with `like`; -1 is a row with no usable cell.
    clusters_ : (n_components_,) ints
        The label of each entry of the attributes below, and of each column of `predict_proba`.
    names_ : list of str or None
        Each cluster's known class, or None for a new one.
    n_components_ : int
        The number of clusters. Each is one or more Gaussians: see `fit_.result.components`.
    structure_ : str
    columns_ : list of str
        The numeric columns used. Means, covariances and samples hold these, in X's units.
    categorical_columns_ : list of str
    categories_ : list of {column: {level: share}}, one for each cluster
    feature_importances_ : (n_features_in_,) floats
        How much each column alone tells the clusters apart, from 0 to 1; 0 if it was not used.
    weights_ : (n_components_,) floats
    means_ : (n_components_, len(columns_)) floats
    covariances_ : (n_components_, len(columns_), len(columns_)) floats
    transitions_ : (n_components_, n_components_) floats, or None without `sequence`
    fit_ : dppm.Fit
        The whole fit: its result, draws, other structures and other numbers of clusters.
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.
    """

    def __init__(
        self,
        *,
        structures: Sequence[str] | None = None,
        n_components: int | tuple[int, int] | None = None,
        k: int | None = None,
        known: str | int | None = None,
        like: Any = None,
        columns: Sequence[str | int] | None = None,
        categorical: Sequence[str | int] | str | None = None,
        cyclic: Mapping[str | int, float] | None = None,
        not_missing: Sequence[float] | None = None,
        sequence: bool | str | int | None = None,
        merge: bool | None = None,
        standardize: bool = True,
        pca: float | None = None,
        reduce: bool = True,
        log_scale: str | dict[str, str] | None = None,
        kappa: _FixedOrLearnt = None,
        nu: float | None = None,
        scale: _FixedOrLearnt = None,
        covariance: str | None = None,
        alpha: _FixedOrLearnt = None,
        chains: int | None = None,
        sweeps: int | None = None,
        burn_in: int | None = None,
        evidence: str = "auto",
        random_state: int | np.random.RandomState | None = 0,
        threads: int | None = None,
    ) -> None:
        self.structures = structures
        self.n_components = n_components
        self.k = k
        self.known = known
        self.like = like
        self.columns = columns
        self.categorical = categorical
        self.cyclic = cyclic
        self.not_missing = not_missing
        self.sequence = sequence
        self.merge = merge
        self.standardize = standardize
        self.pca = pca
        self.reduce = reduce
        self.log_scale = log_scale
        self.kappa = kappa
        self.nu = nu
        self.scale = scale
        self.covariance = covariance
        self.alpha = alpha
        self.chains = chains
        self.sweeps = sweeps
        self.burn_in = burn_in
        self.evidence = evidence
        self.random_state = random_state
        self.threads = threads

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, *, known: Any = None) -> Self:
        """Cluster the rows of X, each with its count or survey weight. y is ignored.

        `known` has each row's class, or None, NaN, "" or −1 where that is not known.
        """
        if _is_frame(X):
            validate_data(self, X, skip_check_array=True)
        else:
            X = validate_data(self, X, ensure_min_samples=2, **_array_options(X))
        table = as_table(X)
        weighted = table if sample_weight is None else _with_weights(table, sample_weight)
        spec = self._spec(table.names)
        if known is not None and self.known is not None:
            raise InputError("invalid_spec", "`known` is both a column and an array. Give one.")
        if known is not None:
            weighted, spec["known"] = _with_classes(weighted, known)
        self.fit_ = dppm.fit(weighted, like=self.like, threads=self.threads, **spec)

        result = self.fit_.result
        self.labels_ = np.array(self.fit_.labels, dtype=np.int64)
        self.clusters_ = np.array(self.fit_.clusters, dtype=np.int64)
        self.names_ = self.fit_.names
        self.n_components_ = result.k
        self.structure_ = result.structure
        self.columns_ = list(result.columns)
        self.weights_ = np.array([cluster.weight for cluster in result.clusters])
        self.means_ = np.array([cluster.mean for cluster in result.clusters])
        self.categorical_columns_ = list(result.categorical_columns)
        self.categories_ = [cluster.categories for cluster in result.clusters]
        self.feature_importances_ = np.array([result.importance.get(n, 0.0) for n in table.names])
        self.transitions_ = np.array(result.transitions) if result.transitions else None
        self._names = table.names
        for notice in result.warnings:
            warnings.warn(notice.message, UserWarning, stacklevel=2)
        return self

    @property
    def covariances_(self) -> Floats:
        # Made on demand, since those of a wide table may take gigabytes.
        check_is_fitted(self, "fit_")
        return self.fit_.covariances()

    def predict(self, X: Any) -> Ints:
        """Each row's most probable cluster; -1 for a row with no usable cell."""
        return self._predict(X).labels.astype(np.int64)

    def predict_names(self, X: Any) -> list[str | None]:
        """Each row's most probable known class; None for a row of a new cluster, or of none."""
        prediction = self._predict(X)
        return prediction.names or [None] * len(prediction.labels)

    def predict_proba(self, X: Any) -> Floats:
        """Each row's probability of each cluster; NaN for a row with no usable cell."""
        return self._predict(X).probabilities

    def score_samples(self, X: Any) -> Floats:
        """The log density of the cells that each row has. A low one marks an outlier."""
        return self._predict(X).log_density

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log density of the rows that have a usable cell. y is ignored."""
        densities = self.score_samples(X)
        weights = None if sample_weight is None else _one_for_each(sample_weight, len(densities))
        return float(np.ma.average(np.ma.masked_invalid(densities), weights=weights))

    def sample(self, n_samples: int = 1) -> tuple[Floats, Ints]:
        """New rows from the fitted mixture, (n_samples, len(columns_)), and their labels."""
        check_is_fitted(self, "fit_")
        if not isinstance(n_samples, Integral) or n_samples < 1:
            raise ValueError(f"n_samples is {n_samples!r}. Give a whole number from 1.")
        return self.fit_.sample(n_samples, np.random.default_rng(self._seed()))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _predict(self, X: Any) -> Prediction:
        check_is_fitted(self, "fit_")
        if _is_frame(X):
            validate_data(self, X, reset=False, skip_check_array=True)
        else:
            X = validate_data(self, X, reset=False, **_array_options(X))
        table = as_table(X)
        if len(table.columns) != len(self._names):  # A large sparse matrix is one column.
            return self.fit_.predict(table)
        # In scikit-learn, columns go by position.
        pairs = zip(table.columns, self._names, strict=True)
        columns = [replace(column, name=name) for column, name in pairs]
        return self.fit_.predict(replace(table, columns=columns, named=True))

    def _spec(self, names: list[str]) -> dict[str, Any]:
        known = None if self.known is None else _column_names("known", [self.known], names)[0]
        return {
            "known": known,
            "columns": _column_names("columns", self.columns, names),
            "categorical": _column_names("categorical", self.categorical, names),
            "cyclic": _periods(self.cyclic, names),
            "not_missing": self.not_missing,
            "sequence": _sequence(_plain(self.sequence), names),
            "k": _plain(self.k),
            "merge": _plain(self.merge),
            "structures": self.structures,
            "components": _component_range(self.n_components),
            "preprocess": {
                "standardize": self.standardize,
                "pca": _plain(self.pca),
                "reduce": self.reduce,
                "transform": self.log_scale,
            },
            "prior": {
                "kappa": self.kappa,
                "nu": self.nu,
                "scale": self.scale,
                "covariance": self.covariance,
                "alpha": self.alpha,
            },
            "sampler": {
                "chains": self.chains,
                "sweeps": self.sweeps,
                "burn_in": self.burn_in,
                "seed": self._seed(),
            },
            "evidence": self.evidence,
        }

    def _seed(self) -> int:
        if isinstance(self.random_state, int | np.integer):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31 - 1))


def _with_classes(table: Table, known: Any) -> tuple[Table, str | None]:
    """The table with a column of these classes, and its name. With no class, it stays as it is."""
    cells = np.asarray(known, object)
    if cells.shape != (table.n_rows,):
        raise InputError(
            "invalid_known",
            f"`known` has the shape {cells.shape}. Give one class for each of the "
            f"{table.n_rows:,} rows, with None or -1 where it is not known.",
        )
    texts = Texts.of(_class_name(_plain(cell)) for cell in cells)
    if not texts.labels:
        return table, None
    name = distinct_names([*table.names, "known"])[0][-1]
    return replace(table, columns=[*table.columns, Column(name, "text", None, texts)]), name


def _class_name(cell: Any) -> str | None:
    name = spell(cell) if isinstance(cell, float) else str(cell).strip()
    is_gap = cell is None or (not isinstance(cell, str) and name in ("<NA>", "NaT"))
    return None if is_gap or name in ("", "-1") else name


def _array_options(X: Any) -> dict[str, Any]:
    # scikit-learn's checks take whatever has predict_proba for a classifier once it accepts their
    # narrow sparse matrices, which toarray() serves as well.
    sparse = "csr" if hasattr(X, "tocsr") and X.shape[-1] > WIDE else False
    return {
        "dtype": (np.float64, np.float32),
        "accept_sparse": sparse,
        "ensure_all_finite": "allow-nan",
    }


def _sequence(given: Any, names: list[str]) -> Any:
    return _column_names("sequence", [given], names)[0] if type(given) is int else given


def _one_for_each(sample_weight: Any, rows: int) -> Any:
    weights = np.asarray(sample_weight)
    if weights.shape not in ((), (rows,)):
        raise InputError(
            "invalid_weight",
            f"sample_weight has shape {weights.shape}. Give one for each of the {rows} rows.",
        )
    return np.broadcast_to(weights, rows)


def _with_weights(table: Table, sample_weight: Any) -> Table:
    name = "sample_weight"
    while name in NameIndex(table.names):
        name += "_"
    column = as_table({name: _one_for_each(sample_weight, table.n_rows)}).columns[0]
    return replace(table, columns=[*table.columns, column], weight_column=name)


def _is_frame(X: Any) -> bool:
    return hasattr(X, "columns")


def _plain(value: Any) -> Any:
    """Parameter grids made with numpy hold numpy's own numbers."""
    return value.item() if isinstance(value, np.generic) else value


def _component_range(n_components: Any) -> dict[str, Any] | None:
    match _plain(n_components):
        case None:
            return None
        case int(k):
            return {"min": k, "max": k}
        case (least, most) if not isinstance(n_components, range):
            return {"min": least, "max": most}
    raise InputError(
        "invalid_spec", f"n_components is {n_components!r}. Give a number, or a pair (min, max)."
    )


def _periods(cyclic: Any, names: list[str]) -> Any:
    if not isinstance(cyclic, Mapping):
        return cyclic
    columns = _column_names("cyclic", list(cyclic), names)
    return dict(zip(columns, map(_plain, cyclic.values()), strict=True))


def _column_names(parameter: str, columns: Any, names: list[str]) -> Any:
    if columns is None or isinstance(columns, str):
        return columns
    chosen = [_plain(column) for column in columns]
    for column in chosen:
        if not isinstance(column, str) and not (type(column) is int and 0 <= column < len(names)):
            raise InputError(
                "invalid_spec",
                f"{parameter} holds {column!r}. "
                f"Give names, or positions from 0 to {len(names) - 1}.",
            )
    return [column if isinstance(column, str) else names[column] for column in chosen]
