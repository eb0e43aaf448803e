"""Warnings, in plain words, about how far a fit can be trusted."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from dppm.arrays import Flags, Floats, Ints
from dppm.engine.draws import spread_out
from dppm.engine.partitions import MAX_CLUSTERS
from dppm.fitted.certainty import Certainty
from dppm.schemas.base import Notice
from dppm.schemas.result import Model
from dppm.schemas.spec import Spec
from dppm.tables.wording import list_rows

CLOSE_K = 0.75
_FEW_ROWS = 20
_FEW_SWEEPS = 20
_SKEWED, _EVEN = 1.0, 0.5
_MORE = "Give a larger `sampler.sweeps` to run them for longer."


def about_clusters(model: Model, certainty: Certainty) -> Iterator[Notice]:
    """Where clusters are not components, the number of components need not settle."""
    if model.dropped:
        yield from about_chains(model, model.k)
    if certainty.stability is not None and not certainty.settled:
        yield Notice(
            code="chains_disagree",
            message=f"Another seed may give other clusters: these have a stability of "
            f"{certainty.stability:.2f}, on a scale from 0 to 1. Rely on those whose own stability "
            "is high, or take the clusters as one convenient way to divide the rows.",
        )
    elif model.dropped:
        return
    elif not certainty.settled:
        low, high = certainty.k_range
        count = f"between {low} and {high} clusters" if low < high else f"{low} clusters"
        yield Notice(
            code="chains_disagree",
            message=f"The chains found {count}, but not the same ones, so another seed may give "
            f"other clusters. {_MORE}",
        )
    elif model.diagnostics.sweeps < _FEW_SWEEPS:
        yield Notice(
            code="few_effective_draws",
            message=f"The chains are very short, so the probabilities are rough. {_MORE}",
        )


def about_chains(model: Model, used: int) -> Iterator[Notice]:
    health = model.diagnostics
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
            f"another seed may give other clusters. {_MORE}",
        )
    elif not health.converged:
        yield Notice(
            code="few_effective_draws",
            message=f"The chains are worth about {health.ess or health.chains:.0f} independent "
            f"draws, so the probabilities are rough. {_MORE}",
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


def about_k(k_posterior: dict[str, float], spec: Spec, settled: bool = True) -> Iterator[Notice]:
    (k, share), *others = sorted(k_posterior.items(), key=lambda item: -item[1])
    if share < CLOSE_K and settled and others and not spec.k:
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
    elif not finite and not spec.merge and str(MAX_CLUSTERS) in k_posterior:
        yield component_limit()


def component_limit() -> Notice:
    return Notice(
        code="k_at_limit",
        message=f"The sampler reached its limit of {MAX_CLUSTERS} components. The table may "
        "hold more, or be far from a mixture of Gaussians.",
    )


def about_gaps(missing: Flags, labels: Ints, columns: list[str]) -> Iterator[Notice]:
    """The model takes a gap to say nothing about its row, which is doubtful where gaps follow the
    clusters. `missing` is row × column."""
    gappy = np.flatnonzero(missing[labels >= 0].any(axis=0))
    sizes, found = np.bincount(labels[labels >= 0]), []
    for column in gappy if len(sizes) > 1 else ():
        gaps = np.bincount(labels[(labels >= 0) & missing[:, column]], minlength=len(sizes))
        shares, usual = gaps / sizes, gaps.sum() / sizes.sum()
        pearson = (sizes * (shares - usual) ** 2).sum() / max(usual * (1 - usual), 1e-12)
        worst = int(np.argmax((shares - usual) * np.sqrt(sizes)))
        plain = chdtrc(len(sizes) - 1, pearson) < 0.001 / len(gappy)
        if plain and gaps[worst] >= 5 and shares[worst] > usual + 0.1:
            found.append(
                f"{columns[column]!r} is missing in {shares[worst]:.0%} of cluster {worst}, "
                f"and in {usual:.0%} of all rows"
            )
    if found:
        yield Notice(
            code="gaps_follow_clusters",
            message=f"Gaps follow the clusters: {'; '.join(found[:5])}. A cluster's figures for "
            "such a column rest on the few values that it has, or on the other clusters'.",
        )


def about_strays(rows: Ints) -> Iterator[Notice]:
    if len(rows):
        yield Notice(
            code="stray_rows",
            message=f"Far from every cluster: {list_rows(rows[:5].tolist(), len(rows))}. Such a "
            "row has the nearest cluster's label, and is listed in `outliers`.",
        )


def about_size(rows: int) -> Iterator[Notice]:
    if rows < _FEW_ROWS:
        yield Notice(
            code="few_rows",
            message=f"With only {rows} rows the prior weighs as much as the data, and it favours "
            "few clusters. Add rows if you can, or give the number as `k`.",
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
            'which can pass for several clusters. Try preprocess.transform "auto".',
        )


def _skewness(values: Floats) -> float:
    centred = values - values.mean()
    centred /= np.abs(centred).max() or 1.0
    return float((centred**3).mean() / ((centred**2).mean() ** 1.5 or 1.0))
