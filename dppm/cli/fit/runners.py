"""Running the job here, and what any run gives back."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import dppm
from dppm.figures import Format, render
from dppm.report import render_report
from dppm.schemas.result import Result
from dppm.schemas.revision import RevisionKeywords

if TYPE_CHECKING:
    from dppm.tables import Table

Progress = Callable[[float, str], None]


class Outcome(NamedTuple):
    result: Result
    report: Callable[[str | None], str]  # given a title, for a job that has no name
    figure: Callable[[str, Format], bytes]
    model: Callable[[], bytes]


def run_here(
    table: "Table",
    fields: dict[str, Any],
    k: int | None,
    revision: RevisionKeywords,
    threads: int | None,
    progress: Progress,
) -> Outcome:
    fit = dppm.fit(table, progress=progress, threads=threads, **fields)
    fit = fit.revise(**revision | {"k": k}) if revision else fit.select(k=k)
    return Outcome(
        fit.result, partial(render_report, fit), partial(render, fit), lambda: fit.model.to_bytes()
    )
