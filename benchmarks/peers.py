"""The other libraries, and the real tables that come with them.

Each runs on one core, is timed in processor seconds, and has its answer kept on disk.
"""

import io
import logging
import os
import random
import resource
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Memory
from platformdirs import user_cache_path
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score
from sklearn.neighbors import KNeighborsClassifier, kneighbors_graph
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from benchmarks.simulated import Labelled
from dppm.arrays import Floats, Ints

PAPER_TABLES = ("faithful", "iris", "crabs", "diabetes")
_PACKAGES = "r-cran-mclust r-cran-mass r-cran-ggplot2"
_kept = Memory(user_cache_path("dppm-benchmarks"), verbose=0).cache


class Timed(NamedTuple):
    seconds: float
    structure: str
    labels: Ints | None  # None if it was stopped after `seconds`


def _r(*arguments: object, patience: int = 600) -> str | None:
    advice = f"The benchmarks need R. On Debian: apt-get install {_PACKAGES}"
    if not shutil.which("Rscript"):
        raise SystemExit(advice)
    run = subprocess.run(
        ["Rscript", Path(__file__).with_suffix(".R"), *map(str, arguments)],
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (patience + 1, patience + 1)),
        capture_output=True,
        text=True,
    )
    if run.returncode > 0:
        raise SystemExit(f"{run.stderr}\n{advice}")
    return None if run.returncode else run.stdout


@cache
def real_table(name: str) -> Labelled:
    cells = np.loadtxt(io.StringIO(_r("table", name)), delimiter=",", skiprows=1)
    return Labelled(name, cells[:, :-1], cells[:, -1].astype(int))


@_kept
def mclust(values: Floats, most: int, least: int = 1, patience: int = 30) -> Timed:
    with tempfile.NamedTemporaryFile() as file:
        values.tofile(file.name)
        printed = _r("mclust", file.name, values.shape[1], least, most, patience=patience)
    if printed is None:
        return Timed(patience, "", None)
    seconds, structure, *labels = printed.split()
    return Timed(float(seconds), structure, np.array(labels, int))


@_kept
def mclust_known(values: Floats, classes: Ints, patience: int) -> Ints | None:
    """MclustSSC, given each row's class or −1. None if it fails or runs out of seconds."""
    with tempfile.NamedTemporaryFile() as file:
        np.column_stack([values, classes]).tofile(file.name)
        printed = _r("known", file.name, values.shape[1] + 1, patience=patience)
    return np.array(printed.split(), int) if printed else None


def _timed(label: Callable[[], Ints]) -> Timed:
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        began = time.process_time()
        labels = label()
    return Timed(time.process_time() - began, "", labels)


@_kept
def stepmix(frame: pd.DataFrame, most: int) -> Timed:
    """By BIC, with three starts and its models for missing cells."""
    from stepmix.stepmix import StepMix
    from stepmix.utils import get_mixed_descriptor

    measured = list(frame.select_dtypes("number"))
    worded = [name for name in frame if name not in measured]
    coded = frame.assign(
        **{name: frame[name].astype("category").cat.codes.replace(-1, np.nan) for name in worded},
        **{name: scale(frame[name].to_numpy(float)) for name in measured},
    )
    kinds: dict[str, Any] = {"continuous_nan": measured, "categorical_nan": worded}
    x, described = get_mixed_descriptor(coded, **{k: v for k, v in kinds.items() if v})
    quiet = {"verbose": 0, "progress_bar": 0, "random_state": 0}
    fits = (
        StepMix(n_components=k, measurement=described, n_init=3, **quiet).fit(x)
        for k in range(1, most + 1)
    )
    return _timed(lambda: min(fits, key=lambda fit: fit.bic(x)).predict(x))


@_kept
def hidden_markov(values: Floats, lengths: list[int], most: int) -> Timed:
    """hmmlearn by BIC, with full covariances and up to fifty rounds for each K."""
    from hmmlearn.hmm import GaussianHMM

    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    x = scale(values)

    def label() -> Ints:
        scored = []
        for k in range(1, most + 1):
            with suppress(ValueError):  # a covariance that is no longer positive definite
                fit = GaussianHMM(k, "full", n_iter=50, random_state=0).fit(x, lengths)
                scored.append((fit.bic(x, lengths), k, fit))
        return min(scored)[2].predict(x, lengths)

    return _timed(label)


def _principal_components(frame: pd.DataFrame) -> Floats:
    """Up to 40, of the standardised numbers (skewed ones logged) and a mark for each level."""
    numbers = frame.select_dtypes("number")
    numbers = numbers.fillna(numbers.median()).astype(float)
    skewed = numbers.columns[(numbers.skew() > 1) & (numbers.min() >= 0)]
    numbers[skewed] = np.log(numbers[skewed] + numbers[skewed][numbers[skewed] > 0].quantile(0.1))
    parts = [scale(numbers)] if numbers.shape[1] else []
    if (words := frame.drop(columns=numbers.columns)).shape[1]:
        parts.append(np.sqrt(2) * pd.get_dummies(words.astype("string")).to_numpy(float))
    x = np.hstack(parts)
    return PCA(min(40, *x.shape), random_state=0).fit_transform(x)


def _points(frame: pd.DataFrame, vectors: bool) -> Floats:
    """Vectors get 50 principal components, and are not standardised."""
    if not vectors:
        return _principal_components(frame)
    return PCA(min(50, *frame.shape), random_state=0).fit_transform(frame.to_numpy())


@_kept
def k_means(frame: pd.DataFrame, least: int, most: int) -> Timed:
    """With the K of the best silhouette."""

    def label() -> Ints:
        x = _principal_components(frame)
        fits = [KMeans(k, n_init=3, random_state=0).fit_predict(x) for k in range(least, most + 1)]
        some = {"sample_size": min(len(x), 1000), "random_state": 0}
        return max(fits, key=lambda labels: silhouette_score(x, labels, **some))

    return _timed(label)


@_kept
def leiden(frame: pd.DataFrame, vectors: bool = False) -> Timed:
    """At resolution 1, on the graph of 15 neighbours."""
    import igraph

    def label() -> Ints:
        random.seed(0)
        edges = np.transpose(kneighbors_graph(_points(frame, vectors), 15).nonzero())
        graph = igraph.Graph(len(frame), edges.tolist()).simplify()
        return np.array(graph.community_leiden("modularity").membership)

    return _timed(label)


def _noise_to_nearest(points: Floats, labels: Ints) -> Ints:
    if not (found := labels >= 0).any():
        return labels + 1
    return KNeighborsClassifier(1).fit(points[found], labels[found]).predict(points)


def hdbscan(values: Floats) -> Timed:
    """On standardised columns, with clusters of fifteen rows or more."""
    x = scale(values)
    return _timed(lambda: _noise_to_nearest(x, HDBSCAN(min_cluster_size=15).fit_predict(x)))


def evoc(vectors: Floats) -> Timed:
    from evoc import EVoC

    return _timed(lambda: _noise_to_nearest(vectors, EVoC(random_state=0).fit_predict(vectors)))


def umap_hdbscan(frame: pd.DataFrame, vectors: bool) -> Timed:
    """Five dimensions, and clusters of ten rows or more."""
    from umap import UMAP

    def label() -> Ints:
        x = UMAP(n_components=5, min_dist=0, random_state=0).fit_transform(_points(frame, vectors))
        return _noise_to_nearest(x, HDBSCAN(min_cluster_size=10).fit_predict(x))

    return _timed(label)
