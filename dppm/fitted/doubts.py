"""Warnings, in plain words, about how far a fit can be trusted."""

from collections.abc import Iterator

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine.draws import spread_out
from dppm.engine.partitions import MAX_CLUSTERS
from dppm.schemas.base import Notice
from dppm.schemas.result import Model
from dppm.schemas.spec import Spec

CLOSE_K = 0.75
_TIED_ROWS = 10
_FEW_ROWS = 20
_SKEWED, _EVEN = 1.0, 0.5


def about_chains(model: Model, used: int) -> Iterator[Notice]:
    health = model.diagnostics
    more = "Give a larger `sampler.sweeps` to run them for longer."
    if model.dropped:
        yield Notice(
            code="rough_fit",
            message=f"{model.structure} was dropped early, so this rests on a short pilot run. "
            f'Submit the table with "structures": ["{model.structure}"] for a full one.',
        )
    elif health.r_hat is not None and health.r_hat > 1.05:
        yield Notice(
            code="chains_disagree",
            message=f"The chains have not settled on one answer (R-hat {health.r_hat:.2f}), so "
            f"another seed may give other clusters. {more}",
        )
    elif not health.converged:
        yield Notice(
            code="few_effective_draws",
            message=f"The chains are worth about {health.ess or health.chains:.0f} independent "
            f"draws, so the probabilities are rough. {more}",
        )
    if used < model.k:
        yield Notice(
            code="unused_components",
            message=f"The model has {model.k} components, but {model.k - used} of them are no "
            "row's most probable one, and are not reported as clusters.",
        )


def about_structure(model: Model, models: list[Model]) -> Iterator[Notice]:
    rivals = [
        other.structure
        for other in models
        if other.structure != model.structure
        and not other.dropped
        and max(other.k, model.k) > 1  # with one cluster, most structures are the same model
        and abs(other.log_marginal_likelihood - model.log_marginal_likelihood)
        < 2 * np.hypot(other.standard_error, model.standard_error)
    ]
    if rivals:
        names = ", ".join(dict.fromkeys(rivals))
        yield Notice(
            code="models_tied",
            message=f"The evidence for {model.structure} and for {names} "
            "differs by less than its error, so another seed may select another structure.",
        )


def about_k(k_posterior: dict[str, float], spec: Spec) -> Iterator[Notice]:
    (k, share), *others = sorted(k_posterior.items(), key=lambda item: -item[1])
    if share < CLOSE_K:
        yield Notice(
            code="k_uncertain",
            message=f"The number of clusters is a close call: {k} has probability {share:.0%}, "
            f"and {others[0][0]} has {others[0][1]:.0%}.",
        )
    finite = spec.components
    if finite and finite.min < finite.max == int(k):
        yield Notice(
            code="k_at_limit",
            message=f"The best K is the largest that was tried. Raise components.max above {k}.",
        )
    elif not finite and str(MAX_CLUSTERS) in k_posterior:
        yield Notice(
            code="k_at_limit",
            message=f"The sampler reached its limit of {MAX_CLUSTERS} clusters. The table may "
            "hold more, or be far from a mixture of Gaussians.",
        )


def about_ties(values: Floats, labels: Ints, columns: list[str]) -> Iterator[Notice]:
    tied = np.zeros(len(columns), bool)
    for label in np.flatnonzero(np.bincount(labels[labels >= 0]) >= _TIED_ROWS):
        members = values[labels == label]
        same = np.fmax.reduce(members) == np.fmin.reduce(members)
        tied |= same & ((~np.isnan(members)).sum(axis=0) >= _TIED_ROWS)
    if tied.any():
        names = ", ".join(repr(columns[j]) for j in np.flatnonzero(tied)[:5])
        yield Notice(
            code="tied_values",
            message=f"In some clusters every row has the same value of {names}. Those clusters may "
            "only trace tied values, such as counts, ratings or flags, rather than real groups.",
        )


def about_size(rows: int) -> Iterator[Notice]:
    if rows < _FEW_ROWS:
        yield Notice(
            code="few_rows",
            message=f"With only {rows} rows the prior weighs as much as the data, and it favours "
            "few clusters. Add rows if you can, or give the number as `components`.",
        )


def about_skew(values: Floats, k: int, columns: list[str]) -> Iterator[Notice]:
    """Columns with a long tail that their logarithm does not have."""
    if k == 1:
        return
    rows = values[spread_out(len(values), 5000)]
    skewed = [
        name
        for name, column in zip(columns, rows.T, strict=True)
        if len(known := column[~np.isnan(column)]) >= _FEW_ROWS
        and 0 < known.min() < known.max()
        and _skewness(known) > _SKEWED
        and abs(_skewness(np.log(known))) < _EVEN
    ]
    if skewed:
        yield Notice(
            code="skewed_column",
            message=f"The values of {', '.join(map(repr, skewed[:5]))} have a long upper tail, "
            "which can pass for several clusters. Try their logarithms instead.",
        )


def _skewness(values: Floats) -> float:
    centred = values - values.mean()
    centred /= np.abs(centred).max() or 1.0
    return float((centred**3).mean() / ((centred**2).mean() ** 1.5 or 1.0))
