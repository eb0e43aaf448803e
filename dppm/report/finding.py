"""The finding, for a reader who has never heard of a Dirichlet process."""

from dppm.figures.text import count, display_name, listing, percent
from dppm.report.traits import describe_traits
from dppm.schemas.result import Model, Result
from dppm.structures import STRUCTURES

_MAX_NAMED_COLUMNS = 6


def describe_finding(result: Result) -> list[str]:
    """How many clusters, how sure, and what sets each apart, as plain text.

    The result's warnings are not among these sentences.
    """
    clusters = [
        f"Cluster {cluster.label} ({count(cluster.size, 'row')}): {trait[0].lower()}{trait[1:]}"
        for cluster, trait in zip(result.clusters, describe_traits(result), strict=True)
    ]
    return [f"{headline(result)}.", *summary(result), *(clusters if result.k > 1 else [])]


def headline(result: Result) -> str:
    rows = count(sum(cluster.size for cluster in result.clusters), "row")
    if result.k == 1:
        return f"The {rows} form a single cluster"
    return f"The {rows} fall into {result.k} clusters"


def summary(result: Result) -> list[str]:
    sentences = [_certainty(result), _convergence(result), _model(result), _agreement(result)]
    return [sentence for sentence in sentences if sentence]


def shown_model(result: Result) -> Model:
    """The model that the labels come from: the best, unless another structure was asked for."""
    return next(model for model in result.models if model.structure == result.structure)


def _k_was_given(result: Result) -> bool:
    asked = result.spec.components
    return asked is not None and asked.min == asked.max


def _certainty(result: Result) -> str:
    if _k_was_given(result):
        return f"The number was not estimated: the spec asked for {shown_model(result).k}."
    rivals = {int(k): share for k, share in result.k_posterior.items()}
    own = rivals.pop(result.k, 0.0)
    rival = max(rivals, key=rivals.__getitem__, default=None)
    if rival is not None and rivals[rival] > own:
        return (
            f"That number is in doubt: the model gives {percent(rivals[rival])} probability to "
            f"{count(rival, 'cluster')} and {percent(own)} to {result.k}, "
            f"but every row's most probable cluster is among these {result.k}."
        )
    grades = (
        (0.99, "all but certain"),
        (0.9, "very likely"),
        (0.75, "likely"),
        (0, "a close call"),
    )
    grade = next(words for least, words in grades if own >= least)
    sentence = f"That number is {grade}: the model gives it {percent(own)} probability"
    if rival is not None and rivals[rival] >= 0.01:
        sentence += f", against {percent(rivals[rival])} for {count(rival, 'cluster')}"
    return f"{sentence}."


def _convergence(result: Result) -> str:
    if shown_model(result).diagnostics.converged:
        return ""
    return "Take it as rough, though: the sampler had not settled when it stopped."


def _model(result: Result) -> str:
    columns = count(len(result.columns), "column")
    if len(result.columns) <= _MAX_NAMED_COLUMNS:
        columns = listing([display_name(name) for name in result.columns])
    if result.spec.preprocess.pca is not None:
        columns = f"the leading principal components of {columns}"
    model, best = shown_model(result), result.models[0]
    shape = f"{STRUCTURES[model.structure].description} ({model.structure})"
    if len(result.columns) == 1:
        spread = "the same spread" if model.structure[0] == "E" else "different spreads"
        shape = f"clusters with {spread} ({model.structure})"
    if result.k == 1 and model is best and not _k_was_given(result):
        return f"No distinct groups were found in {columns}."
    if model is not best:
        return (
            f"This view of {columns} assumes {shape}; "
            f"the evidence prefers {best.structure}, with {count(best.k, 'cluster')}."
        )
    if len({other.structure for other in result.models}) == 1:
        return f"The model of {columns} assumes {shape}."
    sentence = f"Of {len(result.models)} models of {columns}, the best has {shape}."
    close = [other for other in result.models[1:] if other.verdict == "not bad"]
    if other := next((other for other in close if other.k != model.k), None):
        sentence += f" {other.structure} fits about as well, with {count(other.k, 'cluster')}."
    return sentence


def _agreement(result: Result) -> str:
    if result.agreement is None:
        return ""
    matched = 1 - result.agreement.error_rate
    share = "all" if matched == 1 else f"{min(matched, 0.999):.1%} of"
    return (
        f"The clusters match the known classes in {display_name(result.spec.truth or '')} for "
        f"{share} the rows (adjusted Rand index {result.agreement.adjusted_rand:z.2f})."
    )
