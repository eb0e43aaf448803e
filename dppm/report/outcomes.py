"""Where each outcome is high and low, in sentences and as a table."""

import math
from typing import NamedTuple

from scipy.special import ndtri

from dppm.figures.text import called, display_name, measure, share_of_rows
from dppm.schemas.result import Cluster, Outcome, Result

_MOST_SENTENCES, _MOST_SHOWN = 4, 24
_FALSE_ALARMS = 0.05  # that some cluster stands out in an outcome by chance


class OutcomeCell(NamedTuple):
    mean: str
    interval: str = ""
    lift: str = ""
    standing: int = 0  # 1 if it is clearly above the whole, and −1 if below


class OutcomeTable(NamedTuple):
    names: list[str]
    lines: list[tuple[Cluster, list[OutcomeCell]]]  # the highest in the first outcome first
    whole: list[OutcomeCell]


def describe_outcomes(result: Result) -> list[str]:
    """A category is told by its level that stands out most."""
    sentences = []
    for column in list(dict.fromkeys(own.column for own in result.outcomes.values()))[
        : _MOST_SENTENCES * (result.k > 1)
    ]:
        keys = [key for key, own in result.outcomes.items() if own.column == column]
        key = max(keys, key=lambda key: max(_score(result, own, key) for own in result.clusters))
        sentences.append(_sentence(result, key))
    return sentences


def outcome_table(result: Result) -> OutcomeTable | None:
    keys = list(result.outcomes)[:_MOST_SHOWN]
    if not keys:
        return None
    lines = [
        (own, [_cell(own.outcomes[key], _standing(result, own, key)) for key in keys])
        for own in _ranked(result, keys[0])
    ]
    wholes = [result.outcomes[key] for key in keys]
    return OutcomeTable(
        list(map(_name, wholes)), lines, [_cell(own)._replace(lift="") for own in wholes]
    )


def _sentence(result: Result, key: str) -> str:
    whole = result.outcomes[key]
    ranked = [own for own in _ranked(result, key) if own.outcomes[key].mean is not None]
    ends = {
        "highest": [own for own in ranked if _standing(result, own, key) > 0][:1],
        "lowest": [own for own in ranked if _standing(result, own, key) < 0][-1:],
    }
    parts: list[str] = []
    for word, clusters in ends.items():
        for cluster in clusters:
            cell = _cell(cluster.outcomes[key])
            lift = f", {cell.lift} that of all" if cell.lift and not parts else ""
            # A smaller cluster may be further out, and too small to tell.
            word = word if cluster is ranked[-(word == "lowest")] else f"clearly {word[:-3]}"
            title = called(cluster.name or cluster.title, 60)
            parts.append(f"{word} in cluster {cluster.label}{title} ({cell.mean}{lift})")
    if not parts:
        return f"{_name(whole)} ({_cell(whole).mean}) does not differ clearly between the clusters."
    return f"{_name(whole)} is {', and '.join(parts)}."


def _name(outcome: Outcome) -> str:
    return f"{display_name(outcome.column)}{called(outcome.level, 24)}"


def _ranked(result: Result, key: str) -> list[Cluster]:
    def mean(cluster: Cluster) -> float:
        own = cluster.outcomes[key].mean
        return -math.inf if own is None else own

    return sorted(result.clusters, key=mean, reverse=True)


def _score(result: Result, cluster: Cluster, key: str) -> float:
    """In standard errors, how far it lies from the whole, of which it is a part."""
    own, whole = cluster.outcomes[key], result.outcomes[key]
    if own.mean is None or whole.mean is None or not (own.interval and whole.interval):
        return 0.0
    reach = abs(own.interval[own.mean < whole.mean] - own.mean)
    share, whole_reach = own.rows / whole.rows, (whole.interval[1] - whole.interval[0]) / 2
    # Were it like the rest, its rows would vary as they do: a few equal ones prove nothing.
    reach = max(reach, whole_reach / math.sqrt(share)) * math.sqrt(1 - share)
    return float((own.mean - whole.mean) * ndtri(0.975) / reach) if reach else 0.0


def _standing(result: Result, cluster: Cluster, key: str) -> int:
    levels = sum(own.column == result.outcomes[key].column for own in result.outcomes.values())
    bar = ndtri(1 - _FALSE_ALARMS / (2 * result.k * levels))
    score = _score(result, cluster, key)
    return int(score > bar) - int(score < -bar)


def _cell(outcome: Outcome, standing: int = 0) -> OutcomeCell:
    if outcome.mean is None:
        return OutcomeCell("no values")
    width = outcome.interval[1] - outcome.interval[0] if outcome.interval else 0

    def shown(value: float) -> str:
        if not outcome.is_rate:
            return measure(value, width)
        if value in (0, 1) or width > 0.05:
            return f"{value:.0%}" if 0.005 < value < 0.995 else share_of_rows(value)
        return f"{measure(100 * value, max(100 * width, 1) if value > 0.01 else 100 * value)}%"

    interval = " to ".join(map(shown, outcome.interval)) if outcome.interval and width else ""
    ratio = outcome.lift or 0
    lift = f"{ratio:.{1 if ratio > 2 else 2}f}×" if ratio > 0 else ""
    return OutcomeCell(shown(outcome.mean), interval, lift, standing)
