"""The result and the draws, as documents in the user's units."""

import numpy as np

from dppm.arrays import Ints
from dppm.engine.agreement import error_rate, rand_indices
from dppm.engine.draws import spread_out
from dppm.fitted import doubts
from dppm.fitted.mixture import Mixture
from dppm.fitted.source import Source
from dppm.schemas.result import Agreement, Chain, Cluster, Draws, Model, Result
from dppm.version import __version__

_CREDIBLE = [0.025, 0.975]
_DRAW_CELLS = 500_000


def write_result(source: Source, structure: str, mixture: Mixture, labels: Ints) -> Result:
    own = [model for model in source.models if model.structure == structure]
    model, k_posterior, columns = own[0], _k_posterior(own), source.spec.columns or []
    return Result(
        structure=structure,
        k=mixture.used,
        k_posterior=k_posterior,
        log_marginal_likelihood=model.log_marginal_likelihood,
        labels=[None if label < 0 else label for label in labels.tolist()],
        clusters=_clusters(source, mixture, labels),
        models=source.models,
        skipped=source.skipped,
        columns=columns,
        outliers=np.unique(source.wild_cells[:, 0]).tolist(),
        agreement=_agreement(source.truth, labels),
        warnings=[
            *source.warnings,
            *doubts.about_chains(model, mixture.used),
            *doubts.about_structure(model, source.models),
            *doubts.about_k(k_posterior, source.spec),
            *doubts.about_ties(source.values, labels, columns),
            *doubts.about_skew(source.values, mixture.used, columns),
            *doubts.about_size(int((labels >= 0).sum())),
        ],
        spec=source.spec,
        version=__version__,
    )


def _k_posterior(models: list[Model]) -> dict[str, float]:
    """From the draws for the Dirichlet process, and from the evidence for finite mixtures."""
    if models[0].components is None:
        return models[0].k_posterior
    models = sorted(models, key=lambda model: model.k)
    evidence = np.array([model.log_marginal_likelihood for model in models])
    shares = np.exp(evidence - np.logaddexp.reduce(evidence))
    return {str(model.k): share for model, share in zip(models, shares.tolist(), strict=True)}


def _clusters(source: Source, mixture: Mixture, labels: Ints) -> list[Cluster]:
    weights, means = mixture.cluster_weights, source.space.user_means(mixture.means)
    covariances = source.space.user_covariances(mixture.covariances.mean(axis=0))
    return [
        Cluster(
            label=label,
            size=size,
            weight=weights[:, label].mean(),
            weight_interval=np.quantile(weights[:, label], _CREDIBLE).tolist(),
            mean=source.space.user_means(mixture.means[:, label].mean(axis=0)).tolist(),
            mean_interval=np.quantile(means[:, label], _CREDIBLE, axis=0).T.tolist(),
            covariance=covariances[label].tolist(),
        )
        for label, size in enumerate(np.bincount(labels[labels >= 0]).tolist())
    ]


def _agreement(truth: Ints | None, labels: Ints) -> Agreement | None:
    if truth is None or not (scored := (truth >= 0) & (labels >= 0)).any():
        return None
    rand, adjusted = rand_indices(truth[scored], labels[scored])
    wrong = error_rate(truth[scored], labels[scored])
    return Agreement(rand=rand, adjusted_rand=adjusted, error_rate=wrong)


def write_draws(source: Source, structure: str, mixture: Mixture) -> Draws:
    posterior, space, used = source.posteriors[structure], source.space, mixture.used
    at_size = posterior.size == posterior.reported_size
    most = max(1, _DRAW_CELLS // (used * len(space.centre) ** 2 * len(posterior.series)))
    chains = []
    for index, series in enumerate(posterior.series):
        draws = np.flatnonzero(posterior.chain[at_size] == index)
        draws = draws[spread_out(len(draws), most)]
        chains.append(
            Chain(
                sweep=series.sweep.tolist(),
                k=series.size.tolist(),
                alpha=None if series.alpha is None else series.alpha.tolist(),
                log_posterior=series.log_posterior.tolist(),
                parameter_sweep=posterior.sweep[at_size][draws].tolist(),
                weights=mixture.cluster_weights[draws].tolist(),
                means=space.user_means(mixture.means[draws, :used]).tolist(),
                covariances=space.user_covariances(mixture.covariances[draws, :used]).tolist(),
            )
        )
    return Draws(structure=structure, k=used, columns=source.spec.columns or [], chains=chains)
