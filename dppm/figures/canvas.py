"""The style that all figures share, and the way from a drawing to its bytes."""

import textwrap
import threading
import warnings
from collections.abc import Callable
from functools import cache
from io import BytesIO
from itertools import product
from math import hypot
from typing import Any

import numpy as np
from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke

from dppm.arrays import Flags, Floats
from dppm.figures.palette import FAINT, GRID, INK, MUTED, SHADES
from dppm.figures.text import display_name

NARROW = 4.8  # Inches. At this width the text is still legible on a phone.
WIDE = 7.6
SHADING = LinearSegmentedColormap.from_list("dppm", SHADES)

_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": FAINT,
    "axes.formatter.limits": (-4, 7),
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9.5,
    "grid.color": GRID,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "dppm",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "xtick.labelsize": 8.5,
    "ytick.color": FAINT,
    "ytick.labelcolor": MUTED,
    "ytick.labelsize": 8.5,
}
_OTHER_SCRIPTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
)
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
}
_NUDGES = np.array(sorted(product(np.linspace(-1.5, 1.5, 7), repeat=2), key=lambda to: hypot(*to)))

# Matplotlib's settings and caches are global, so figures are drawn one at a time.
_drawing = threading.Lock()


def paint(draw: Callable[[Figure], None], format: str) -> bytes:
    settings = {**_STYLE, "font.family": _font_families()}
    with _drawing, style.context(settings, after_reset=True), warnings.catch_warnings():
        # An SVG keeps its text as text, so the reader's own fonts supply what ours lack.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(layout="constrained")
        draw(figure)
        file = BytesIO()
        figure.savefig(file, format=format, dpi=160, metadata=_UNDATED[format])
    return file.getvalue()


@cache
def _font_families() -> list[str]:
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed), "sans-serif"]


def axis_names(columns: list[str], width: int) -> list[str]:
    """Names that fit on an axis, numbered where that or a lack of fonts makes them look alike."""
    names = [display_name(name, width) for name in columns]
    if len(set(names)) == len(names) and _has_glyphs("".join(set("".join(names)))):
        return names
    return [f"{number}: {name}" for number, name in enumerate(names, 1)]


def _has_glyphs(text: str) -> bool:
    """Whether the fonts of this machine can write `text` into a PNG."""
    paths = (font_manager.findfont(FontProperties(family=[family])) for family in _font_families())
    fonts = [font_manager.get_font(path) for path in paths]
    return all(any(font.get_char_index(ord(char)) for font in fonts) for char in text)


def frame(figure: Figure, size: tuple[float, float], title: str, note: str) -> None:
    """Size the figure's plots, and add a title and a note above so that it can stand alone."""
    width, height = size
    lines = textwrap.wrap(note, int((width - 0.2) * 15.5))
    heading = 0.42 + 0.165 * len(lines)
    total = height + heading
    figure.set_size_inches(width, total)
    figure.set_layout_engine("constrained", rect=(0, 0, 1, height / total), w_pad=0.07, h_pad=0.06)
    left = 0.08 / width
    figure.text(left, 1 - 0.24 / total, title, size=11.5, weight="bold")
    for number, line in enumerate(lines):
        figure.text(left, 1 - (0.45 + 0.165 * number) / total, line, size=8.5, color=MUTED)


def write_numbers(
    axes: Axes, numbers: list[int], spots: Floats, above: Flags, inches: Floats
) -> None:
    """Each cluster's number at or `above` its spot, moved aside where another is already there.

    `inches` is the rough size of the axes, whose limits must be final.
    """
    low, high = np.array([axes.get_xlim(), axes.get_ylim()]).T
    room = np.array([9 * len(str(numbers[-1])), 10])  # In points, as are the offsets.
    taken = np.empty((0, 2))
    for label, spot in enumerate(spots):
        offsets = _NUDGES * room + (0, 8 * above[label])
        places = (spot - low) / (high - low) * inches * 72 + offsets
        clashes = (np.abs(places[:, None] - taken) < room).all(axis=2).sum(axis=1)
        best = clashes.argmin()
        taken = np.vstack([taken, places[best]])
        axes.annotate(
            str(numbers[label]),
            spot,
            offsets[best],
            textcoords="offset points",
            ha="center",
            va="center_baseline",
            size=10,
            weight="bold",
            path_effects=[withStroke(linewidth=3, foreground="white")],
            zorder=6,
            in_layout=False,
        )
