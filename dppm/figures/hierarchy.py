"""Other numbers of clusters: the best partitions, or else the order in which components join."""

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dppm.figures.canvas import WIDE, frame
from dppm.figures.flows import draw_flows
from dppm.figures.palette import FAINT, INK, MUTED, look
from dppm.figures.text import count

if TYPE_CHECKING:
    from dppm.fitted import Fit

# Of a longer hierarchy only the end is drawn, from this many groups or a few more than k.
_MOST_GROUPS, _BEYOND_K = 16, 6
_COST: dict[str, Any] = {"size": 8, "color": MUTED, "ha": "right", "va": "center_baseline"}


def draw(figure: Figure, fit: "Fit") -> None:
    if fit.choice:
        draw_flows(figure, fit, fit.choice)
    else:
        _draw_tree(figure, fit)


def _draw_tree(figure: Figure, fit: "Fit") -> None:
    components = fit.result.components
    total = min(len(components), max(_MOST_GROUPS, fit.k + _BEYOND_K))
    early, steps = fit.steps[: len(components) - total], fit.steps[len(components) - total :]
    sizes = {place: own.size for place, own in enumerate(components)}
    # The clusters that each branch has rows of.
    clusters = {
        place: set() if own.cluster is None else {own.cluster}
        for place, own in enumerate(components)
    }
    for step in early:
        sizes[step.first] += sizes.pop(step.second)
        clusters[step.first] |= clusters.pop(step.second)
    names = {
        place: f"Cluster {min(own)}: {count(sizes[place], 'row')}" if own else "No rows"
        for place, own in clusters.items()
    }

    leaf = f"or more of the mixture's {len(components)} components" if early else "component"
    note = (
        f"Each line on the left is one {leaf}. They join from left to right, and a join's number "
        "is the log likelihood that it loses. The dashed line is where this result stops."
    )
    if not steps:
        note = "The mixture has one component, so there is nothing to join or to part."
    height = 0.9 + total * (0.25 if total <= _MOST_GROUPS else 0.17)
    frame(figure, (WIDE, height), "Fewer or more clusters", note)
    axes = figure.add_subplot()

    branches = {place: [place] for place in sizes}
    for step in steps:
        branches[step.first] += branches.pop(step.second)
    (order,) = branches.values()
    ends = {place: (total + 0.4, float(row)) for row, place in enumerate(order)}

    def colour(place: int) -> str:
        return look(min(clusters[place])).colour if len(clusters[place]) == 1 else FAINT

    cut = 1
    for done, step in enumerate(steps):
        x, rows = total - done - 0.5, [ends[place][1] for place in step[:2]]
        for place in (step.first, step.second):
            axes.plot([ends[place][0], x], [ends[place][1]] * 2, color=colour(place), lw=1.8)
        clusters[step.first] |= clusters[step.second]
        if len(clusters[step.first]) > 1:
            cut = max(cut, total - done)
        axes.plot([x, x], rows, color=colour(step.first), lw=1.8)
        ends[step.first] = x, sum(rows) / 2
        cost = f"{step.cost:z,.0f}".replace("-", "−")
        axes.annotate(cost, ends[step.first], (-3, 0), textcoords="offset points", **_COST)
    axes.plot([ends[order[0]][0], 0.6], [ends[order[0]][1]] * 2, color=colour(order[0]), lw=1.8)
    axes.axvline(cut, color=INK, lw=1, ls="--")

    axes.set_yticks(range(total), [names[place] for place in order])
    axes.set(xlim=(total + 0.5, 0.5), ylim=(total - 0.5, -0.7), xlabel="Number of clusters")
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    axes.spines["left"].set_visible(False)
