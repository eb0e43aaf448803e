"""How many clusters there are, and how sure that is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats
from dppm.fitted.source import Source
from dppm.schemas.result import Model

_TAIL = 0.05


class Certainty(NamedTuple):
    k_posterior: dict[str, float]
    k_range: tuple[int, int]
    settled: bool
    stability: float | None = None
    cluster_stability: Sequence[float | None] | None = None


def certainty_of_components(source: Source, structure: str) -> Certainty:
    """Where each component is a cluster."""
    own = [model for model in source.models if model.structure == structure]
    return with_range(_of_components(own), [], (own[0].diagnostics.r_hat or 1) <= 1.05)


def _of_components(models: list[Model]) -> dict[str, float]:
    """From the draws for the Dirichlet process, and from the evidence for finite mixtures."""
    if models[0].components is None:
        return models[0].k_posterior
    models = sorted(models, key=lambda model: model.k)
    evidence: Floats = np.array([model.log_marginal_likelihood for model in models])
    shares = np.exp(evidence - np.logaddexp.reduce(evidence))
    return {str(model.k): share for model, share in zip(models, shares.tolist(), strict=True)}


def with_range(k_posterior: dict[str, float], covered: list[int], settled: bool) -> Certainty:
    counts, below = list(map(int, k_posterior)), np.cumsum(list(k_posterior.values()))
    central = [counts[place] for place in np.searchsorted(below, [_TAIL, 1 - _TAIL])]
    return Certainty(k_posterior, (min(central + covered), max(central + covered)), settled)
