"""The figures of a fit, as PNG or SVG."""

from importlib import import_module
from typing import TYPE_CHECKING, Literal, get_args

from dppm.errors import InputError
from dppm.names import suggestion

if TYPE_CHECKING:
    from dppm.fitted import Fit
    from dppm.schemas.spec import Spec

__all__ = ["FIGURES", "figures_of", "render"]

_Always = Literal["clusters", "k", "evidence", "trace", "similarity", "profile", "hierarchy"]
FigureName = Literal[_Always, "timeline", "transitions"]
Format = Literal["png", "svg"]

FIGURES: tuple[str, ...] = get_args(_Always)


def figures_of(spec: "Spec") -> tuple[str, ...]:
    """Those of `FIGURES`, and two more with `sequence`."""
    return get_args(FigureName) if spec.sequence else FIGURES


def render(fit: "Fit", name: str, format: Format = "png") -> bytes:
    """The image file of one of the fit's `figures_of`.

    The same fit always gives the same bytes, whatever matplotlib's settings. Any thread may call.
    """
    if name in get_args(FigureName) and name not in figures_of(fit.result.spec):
        raise InputError(
            "unknown_figure",
            f"The figure {name!r} is for rows in order. Submit the table with `sequence`.",
        )
    _check("figure", name, figures_of(fit.result.spec))
    _check("format", format, get_args(Format))
    # Matplotlib takes half a second to import, which only those who draw should pay.
    from dppm.figures.canvas import paint

    draw = import_module(f"dppm.figures.{name}").draw
    return paint(lambda figure: draw(figure, fit), format)


def _check(kind: str, given: str, known: tuple[str, ...]) -> None:
    if given not in known:
        shown = str(given)[:40]
        raise InputError(
            f"unknown_{kind}",
            f"There is no {kind} {shown!r}.{suggestion(shown, known)} "
            f"Choose from {', '.join(known)}.",
        )
