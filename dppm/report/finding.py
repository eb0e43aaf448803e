"""The finding, for a reader who has never heard of a Dirichlet process."""

from dppm.clusters.choice import STABLE
from dppm.figures.text import (
    called,
    count,
    display_name,
    listing,
    percent,
    share_of_rows,
    size_of,
    unit_of,
)
from dppm.report.changes import describe_drift
from dppm.report.outcomes import describe_outcomes
from dppm.report.traits import describe_profiles, describe_traits
from dppm.schemas.result import Model, Result
from dppm.schemas.rules import Rules
from dppm.structures import STRUCTURES

_MAX_NAMED_COLUMNS, _MAX_NAMED_CLUSTERS = 6, 12
# Importance: what a column needs to be called telling, and below which it hardly matters.
_TELLING, _IDLE = 0.1, 0.02
_MAX_TELLING = 3
_BASES = {
    "posterior": "are the sampler's own components",
    "joined components": "are the sampler's components, joined where they run together",
    "another structure": "are the components that the sampler found under another structure",
    "centres": "are groups of rows about common centres",
    "communities": "are communities of rows that are each other's near neighbours",
    "density": "are connected regions of dense rows, whatever their shape",
    "states": "are states that last, found from the order of the rows",
    "earlier model": "carry on the earlier model's",
    "known classes": "grow from the known classes",
    "revision": "were joined or split by a person",
}


def describe_finding(result: Result) -> list[str]:
    """How many clusters, how sure, and what sets each apart, as plain text.

    The result's warnings are not among these sentences.
    """
    each = zip(result.clusters, describe_traits(result), describe_profiles(result), strict=True)
    clusters = [
        f"Cluster {cluster.label}{called(cluster.name)} ({size_of(cluster, unit_of(result))}): "
        + (f"{cluster.title}; " if cluster.words else "")
        + f"{trait[0].lower()}{trait[1:]} {profile}".rstrip()
        for cluster, trait, profile in each
    ]
    told = [f"{headline(result)}.", *describe_outcomes(result), *summary(result)]
    told += [*describe_drift(result), *_titles(result)]
    return [*told, *(clusters if result.k > 1 else [])]


def _titles(result: Result) -> list[str]:
    """A topic's own line has its title, and an older service's reply has none."""
    titled = [own for own in result.clusters if own.title and not own.words]
    if not 1 < len(titled) <= _MAX_NAMED_CLUSTERS:
        return []
    return [f"In short: {listing([f'{own.label}{called(own.title, 80)}' for own in titled])}."]


def describe_fidelity(rules: Rules, unit: str = "row") -> str:
    new, fitted = share_of_rows(rules.fidelity), share_of_rows(rules.fitted_fidelity)
    about = new.replace(">", "over ") if new[0] == ">" else f"about {new}"
    return (
        f"With {count(len(rules.rules), 'rule')}, {about} of new {unit}s get the model's label"
        + (f", and {fitted} of the fitted ones." if fitted != new else ".")
    )


def headline(result: Result) -> str:
    rows = count(sum(cluster.size for cluster in result.clusters), unit_of(result))
    if result.k == 1:
        return f"The {rows} form a single cluster"
    return f"The {rows} fall into {result.k} clusters"


def summary(result: Result) -> list[str]:
    writers = [_sharpness, _certainty, _convergence, _columns, _model, _basis, _known, _agreement]
    sentences = [sentence for write in writers if (sentence := write(result))]
    if result.outcomes:  # These come between the headline and what refers to it.
        return [own.replace("That number", "The number of clusters", 1) for own in sentences]
    return sentences


def shown_model(result: Result) -> Model:
    """The model that the labels come from: the best, unless another structure was asked for."""
    return next(model for model in result.models if model.structure == result.structure)


def _k_was_given(result: Result) -> bool:
    asked = result.spec.components
    fixed = asked is not None and asked.min == asked.max and not result.spec.merge
    return fixed or bool(result.spec.k)


def _sharpness(result: Result) -> str:
    if result.settled or result.stability is None:
        return ""
    if result.k == 1:
        return "The table has no sharp groups, though weak ones cannot be ruled out."
    holding = [str(own.label) for own in result.clusters if (own.stability or 0) >= STABLE]
    which = f"Clusters {listing(holding)} do hold."
    if len(holding) < 2:
        which = f"Only cluster {holding[0]} holds." if holding else "No cluster holds firmly."
    elif len(holding) > _MAX_NAMED_CLUSTERS:
        which = f"{len(holding)} of them do hold."
    asked = result.spec.k or result.best_k != result.k
    groups = f"no sharp split into {result.k}" if asked else "no sharp groups"
    stability = f"(stability {result.stability:.2f} of 1)"
    if len(holding) == result.k:
        return f"Each cluster holds, but another run may move the rows between them {stability}."
    return (
        f"They are one way to divide a table that has {groups}: another run may find another "
        f"{stability}. {which}"
    )


def _certainty(result: Result) -> str:
    likeliest = max(result.k_posterior, key=result.k_posterior.__getitem__)
    if any(own.k or own.join or own.split for own in result.revisions):
        return f"A person set that number; left to itself, the fit gives {likeliest}."
    if result.spec.k:
        return f"That number was asked for; left to itself, the fit gives {likeliest}."
    if result.best_k not in (None, result.k):
        return f"That number was asked for; left to itself, the fit gives {result.best_k}."
    if result.drift and result.stability is not None and int(likeliest) != result.k:
        return f"That number builds on the earlier model; without it, the fit gives {likeliest}."
    if _k_was_given(result):
        return f"The number was not estimated: the spec asked for {shown_model(result).k}."
    if not result.settled and result.stability is None:
        seen = [result.k, *(result.k_range or ())]
        least, most = min(seen), max(seen)
        if least == most:
            return "Take that as rough: the sampler's runs disagree about which rows go together."
        between = f"{least} or {most}" if most == least + 1 else f"between {least} and {most}"
        return f"That number is not firm: the sampler's runs disagree, and it may be {between}."
    rivals = {int(k): share for k, share in result.k_posterior.items()}
    own = rivals.pop(result.k, 0.0)
    rival = max(rivals, key=rivals.__getitem__, default=None)
    if rival is not None and rivals[rival] > own:
        reason = f"every row's most probable cluster is among these {result.k}"
        if result.stability is not None:
            reason = "several are likelier than one"
        return (
            f"That number is in doubt: the model gives {percent(rivals[rival])} probability to "
            f"{count(rival, 'cluster')} and {percent(own)} to {result.k}, but {reason}."
        )
    grades = (
        (0.99, "all but certain"),
        (0.9, "very likely"),
        (0.75, "likely"),
        (0, "a close call"),
    )
    grade = next(words for least, words in grades if own >= least)
    subject = "The number of clusters" if _sharpness(result) else "That number"
    sentence = f"{subject} is {grade}: the model gives it {percent(own)} probability"
    if rival is not None and rivals[rival] >= 0.01:
        sentence += f", against {percent(rivals[rival])} for {count(rival, 'cluster')}"
    if result.k_range and result.k_range[1] - result.k_range[0] > 2:
        sentence += ". Anything from {} to {} is plausible".format(*result.k_range)
    return f"{sentence}."


def _convergence(result: Result) -> str:
    """Where clusters were chosen, their stability says what matters."""
    chosen = result.stability is not None
    if chosen or shown_model(result).diagnostics.converged or not result.settled:
        return ""
    return "Take it as rough, though: the sampler had not settled when it stopped."


def _columns(result: Result) -> str:
    """Which columns tell the clusters apart, and which hardly matter."""
    ranked = sorted(result.importance, key=lambda name: -result.importance[name])
    if result.k == 1 or len(ranked) < 3 or result.from_vectors:
        return ""
    telling = [name for name in ranked if result.importance[name] >= _TELLING]
    idle = [name for name in ranked if result.importance[name] < _IDLE]
    if not telling:
        return "No column tells them apart by itself."
    sentence = f"They differ most in {_named(telling[: min(_MAX_TELLING, len(ranked) - 1)])}"
    return f"{sentence}, and hardly at all in {_named(idle)}." if idle else f"{sentence}."


def _named(columns: list[str]) -> str:
    if len(columns) > _MAX_NAMED_COLUMNS:
        return count(len(columns), "column")
    return listing([display_name(name) for name in columns])


def _basis(result: Result) -> str:
    """The sampler's count of components is the only one that a reader is given."""
    if not result.basis or not result.spec.merge or result.k == 1:
        return ""
    sentence = f"The clusters {_BASES.get(result.basis, 'were chosen among several partitions')}."
    if not result.columns:
        return sentence
    model = shown_model(result)
    if result.basis == "posterior" and model.k != result.k:
        sentence = "The clusters are the sampler's components in some of its draws."
    return (
        f"{sentence} The evidence compares Gaussian mixtures, not clusters: the "
        f"{model.structure} mixture has {count(model.k, 'component')}."
    )


def _model(result: Result) -> str:
    columns = _named(result.columns + result.categorical_columns)
    if result.spec.preprocess.pca is not None:
        columns = f"the leading principal components of {columns}"
    elif result.from_vectors:
        columns = "the texts" if result.text_model else "the vectors"
    elif result.dimensions is not None:
        columns = f"{columns}, reduced to {count(result.dimensions, 'dimension')}"
    model, best = shown_model(result), result.models[0]
    if (
        result.best_k in (None, result.k)
        and result.k == 1
        and model is best
        and result.basis != "revision"
        and not _k_was_given(result)
    ):
        advice = f" To divide them all the same, ask for k = {result.suggested_k}."
        return f"No distinct groups were found in {columns}.{advice * bool(result.suggested_k)}"
    if not result.columns:
        return f"The model takes {columns} as categories."
    # Where components join, a structure describes them and not the clusters.
    parts = "component" if result.spec.merge or len(result.components) > result.k else "cluster"
    shape = STRUCTURES[model.structure].description
    if len(result.columns) == 1:
        spread = "the same spread" if model.structure[0] == "E" else "different spreads"
        shape = f"clusters with {spread}"
    shape = f"{shape.replace('cluster', parts)} ({model.structure})"
    if model is not best:
        return f"This model of {columns} assumes {shape}; the evidence prefers {best.structure}."
    sentence = f"Of {len(result.models)} models of {columns}, the best has {shape}."
    if len({other.structure for other in result.models}) == 1:
        sentence = f"The model of {columns} assumes {shape}."
    if parts == "component":
        return sentence if result.basis else f"{sentence} A cluster may have several components."
    close = [other for other in result.models[1:] if other.verdict == "not bad"]
    if not result.spec.merge and (other := next((m for m in close if m.k != model.k), None)):
        sentence += f" {other.structure} fits about as well, with {count(other.k, 'cluster')}."
    return sentence


def _known(result: Result) -> str:
    if result.spec.known is None:
        return ""
    new = [str(cluster.label) for cluster in result.clusters if cluster.name is None]
    which = f"cluster {new[0]} is" if len(new) == 1 else f"clusters {listing(new)} are"
    sentence = f"The names come from {display_name(result.spec.known)}"
    sentence += f"; {which} new, with no known row." if new else "."
    if rows := [str(row + 1) for row in result.worth_checking]:
        sentence += f" Most worth checking next: row{'s' * (len(rows) > 1)} {listing(rows)}."
    return sentence


def _agreement(result: Result) -> str:
    if result.agreement is None:
        return ""
    matched, whole = 1 - result.agreement.error_rate, "weight" if result.spec.weights else "rows"
    share = "all" if matched == 1 else f"{min(matched, 0.999):.1%} of"
    scored, rows = result.agreement.rows, sum(cluster.size for cluster in result.clusters)
    if scored is not None and scored < rows:
        those = f"{count(scored, 'row')} that can be scored, out of {rows:,}"
        whole = f"weight of the {those}" if result.spec.weights else those
    given = any(own.code == "truth_was_known" for own in result.warnings)
    caveat = " That is no test, since they were given those classes." * given
    return (
        f"The clusters match the known classes in {display_name(result.spec.truth or '')} for "
        f"{share} the {whole} (adjusted Rand index {result.agreement.adjusted_rand:z.2f}).{caveat}"
    )
