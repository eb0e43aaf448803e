"""The other libraries, and the real tables that come with them. Each runs on one core."""

import io
import os
import shutil
import subprocess
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.cluster import HDBSCAN
from sklearn.datasets import load_wine
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture
from sklearn.preprocessing import scale

from benchmarks.simulated import Labelled
from dppm.arrays import Floats, Ints

PAPER_TABLES = ("faithful", "iris", "crabs", "diabetes")
_PACKAGES = "r-cran-mclust r-cran-bayesm r-cran-mass r-cran-dslabs r-cran-palmerpenguins"


class Timed(NamedTuple):
    seconds: float
    structure: str
    labels: Ints


def _r(*arguments: object) -> str:
    advice = f"The benchmarks need R. On Debian: apt-get install {_PACKAGES}"
    if not shutil.which("Rscript"):
        raise SystemExit(advice)
    run = subprocess.run(
        ["Rscript", Path(__file__).with_suffix(".R"), *map(str, arguments)],
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    if run.returncode:
        raise SystemExit(f"{run.stderr}\n{advice}")
    return run.stdout


def _r_on(task: str, values: Floats, *options: int) -> list[str]:
    with tempfile.NamedTemporaryFile() as file:
        values.tofile(file.name)
        return _r(task, file.name, values.shape[1], *options).split()


@cache
def real_table(name: str) -> Labelled:
    if name == "wine":
        return Labelled(name, *load_wine(return_X_y=True))
    cells = np.loadtxt(io.StringIO(_r("table", name)), delimiter=",", skiprows=1)
    return Labelled(name, cells[:, :-1], cells[:, -1].astype(int))


def mclust(values: Floats, most: int, least: int = 1) -> Timed:
    seconds, structure, *labels = _r_on("mclust", values, least, most)
    return Timed(float(seconds), structure, np.array(labels, int))


def bayesm(values: Floats, sweeps: int) -> float:
    """Seconds a sweep."""
    return float(_r_on("bayesm", values, sweeps)[0]) / sweeps


def gaussian_mixture(values: Floats, most: int, least: int) -> Ints:
    x = scale(values)
    fits = (
        GaussianMixture(k, covariance_type=kind, random_state=0).fit(x)
        for kind in ("spherical", "diag", "tied", "full")
        for k in range(least, most + 1)
    )
    with warnings.catch_warnings(action="ignore"):
        return min(fits, key=lambda fit: fit.bic(x)).predict(x)


def bayesian_mixture(values: Floats, most: int) -> Ints:
    model = BayesianGaussianMixture(n_components=most + 5, max_iter=500, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        return model.fit_predict(scale(values))


def hdbscan(values: Floats) -> Ints:
    """Noise has the label −1."""
    return HDBSCAN(copy=True).fit_predict(scale(values))
