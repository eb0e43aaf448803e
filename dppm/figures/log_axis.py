"""An axis that is drawn on a column's log scale, and marked in the column's own units."""

import numpy as np
from matplotlib.axis import Axis

from dppm.figures.text import plain_number

_MULTIPLES = ((1, 2, 5), (1, 3), (1,))


def mark_log_axis(axis: Axis, knee: float, most: int) -> None:
    """Its limits must be final. With a knee of 0 it is left as it is."""
    if not knee:
        return
    limits = axis.get_view_interval()
    top = np.log10(knee * np.sinh(np.abs(limits).max()))
    powers = np.arange(np.floor(np.log10(knee)) - 1, top + 1)
    for multiples in _MULTIPLES:
        sizes = np.array([float(f"{m}e{power:.0f}") for power in powers for m in multiples])
        sizes = sizes[sizes >= knee / 2]
        values = np.concatenate([-sizes[::-1], [0], sizes])
        places = np.arcsinh(values / knee)
        inside = np.flatnonzero((places >= limits[0]) & (places <= limits[1]))
        if len(inside) <= most:
            break
    if len(inside) < 2:  # under a decade: any round numbers will do
        places = np.linspace(*limits, most + 2)[1:-1]
        values = np.array([float(f"{value:.3g}") for value in knee * np.sinh(places)])
        places, inside = np.arcsinh(values / knee), np.arange(most)
    inside = inside[:: 1 + (len(inside) - 1) // most]
    axis.set_ticks(places[inside], [plain_number(value) for value in values[inside]])
