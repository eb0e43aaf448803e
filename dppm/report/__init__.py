"""The report: a fit as one page for people."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dppm.fitted import Fit

__all__ = ["render_report"]


def render_report(fit: "Fit", name: str | None = None) -> str:
    """An HTML page that holds its own figures and styles, runs no script and fetches nothing.

    `name` heads it, unless the spec has one.
    """
    # Imported late, so that the finding alone costs no template engine.
    from dppm.report.html import whole_page

    return whole_page(fit, fit.result.spec.name or name)
