"""The report as HTML: a whole page, or the article that another page shows."""

import hashlib
import json
from base64 import b64encode
from collections.abc import Mapping
from importlib.resources import files
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from dppm.clusters.choice import STABLE
from dppm.figures import figures_of, render
from dppm.figures.palette import look
from dppm.figures.text import amount, called, count, display_name, percent, share_of_rows, unit_of
from dppm.report.changes import describe_drift
from dppm.report.finding import describe_fidelity, headline, shown_model, summary
from dppm.report.notes import sort_notes
from dppm.report.outcomes import describe_outcomes, outcome_table
from dppm.report.tables import TypicalRows, typical_rows, unused_lines, used_lines
from dppm.report.traits import describe_profiles, describe_traits
from dppm.schemas.result import Result
from dppm.schemas.rules import Rules
from dppm.structures import STRUCTURES

if TYPE_CHECKING:
    from dppm.fitted import Fit

STYLESHEET = files(__package__).joinpath("report.css").read_text(encoding="utf-8")

_MOST_RULED = 24  # clusters: more rules than theirs are for a database, not a reader
_STYLE_HASH = b64encode(hashlib.sha256(STYLESHEET.encode()).digest()).decode()
POLICY = (
    f"default-src 'none'; img-src data:; style-src 'sha256-{_STYLE_HASH}'; "
    "base-uri 'none'; form-action 'none'"
)


def templates_of(package: str) -> Environment:
    """A package's templates, which escape every value."""
    templates = Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(called=called, counted=count, name=display_name, percent=percent)
    templates.filters.update(amount=amount, share=share_of_rows)
    return templates


_templates = templates_of("dppm.report")


def whole_page(fit: "Fit", job_name: str | None = None) -> str:
    images = {
        name: f"data:image/svg+xml;base64,{b64encode(render(fit, name, 'svg')).decode()}"
        for name in figures_of(fit.result.spec)
        if not (name == "profile" and fit.result.from_vectors)
    }
    return _templates.get_template("report.html").render(
        title=headline(fit.result),
        job_name=job_name,
        policy=POLICY,
        stylesheet=Markup(STYLESHEET),
        article=article(fit.result, images, typical_rows(fit), shown_rules(fit)),
    )


def shown_rules(fit: "Fit") -> Rules | None:
    return fit.rules() if 1 < fit.k <= _MOST_RULED and not fit.result.from_vectors else None


def article(
    result: Result,
    images: Mapping[str, str],
    typical: TypicalRows | None = None,
    rules: Rules | None = None,
) -> Markup:
    """The report's content; `images` gives the address of each figure."""
    spec = result.spec.model_dump(mode="json", exclude_none=True)
    return Markup(
        _templates.get_template("article.html").render(
            result=result,
            images=images,
            headline=headline(result),
            summary=summary(result),
            unit=unit_of(result),
            outcomes=outcome_table(result),
            outcome_sentences=describe_outcomes(result),
            rules=rules,
            fidelity=rules and describe_fidelity(rules, unit_of(result)),
            drift=describe_drift(result),
            notes=sort_notes([own for own in result.warnings if own.code != "rolled_up"]),
            traits=describe_traits(result),
            labelled=sum(cluster.size for cluster in result.clusters),
            profiles=describe_profiles(result),
            used=[] if result.from_vectors else used_lines(result),
            unused=unused_lines(result),
            typical=None if result.from_vectors else typical,
            shown=shown_model(result),
            structures=STRUCTURES,
            stable=STABLE,
            class_names={cluster.label: cluster.name for cluster in result.clusters},
            look=look,
            spec=json.dumps(spec, indent=2, ensure_ascii=False),
        )
    )
