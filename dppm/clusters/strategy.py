"""Which sample, metric, proposers and constraints a job gets. Only this module asks what kind of
job it is: all that follows is the same for every kind."""

from collections.abc import Callable
from typing import NamedTuple

from dppm.arrays import Ints
from dppm.clusters.cloud import Cloud, Metric, by_angle, whitened
from dppm.clusters.constrain import earlier, known
from dppm.clusters.propose import centres, communities, components, connected
from dppm.clusters.propose.offer import Proposer
from dppm.clusters.sample import Sample, draw_sample, every_row_once
from dppm.clusters.score.chooser import TABLES, VECTORS, Contest
from dppm.prepare.prepared import Prepared

Constraint = Callable[[Prepared, Sample, Cloud, Contest], Contest]

EVERY_TABLE: tuple[Proposer, ...] = (
    components.by_neighbours,
    connected.by_density,
)
FEW_DIRECTIONS = (
    components.by_likelihood,
    centres.tilted_groups,
    communities.in_both_metrics,
    connected.by_necks,
)
MANY_DIRECTIONS = (
    centres.round_groups,
    communities.fine,
    communities.fine_in_leading_directions,
)


class Strategy(NamedTuple):
    sample: Callable[[Prepared, Ints, list[Ints], int | None], Sample]
    metric: Metric
    proposers: tuple[Proposer, ...]
    kind: str  # whose weights rank the partitions
    constraints: tuple[Constraint, ...]


def strategy_for(table: Prepared) -> Strategy:
    """The sampler's components are always proposed, and so are a recording's states, which take a
    round of their own. Without `merge` the components are the answer, and nothing is chosen."""
    wanted: dict[Constraint, bool] = {
        # An earlier model labels each row by itself, which would not do for a recording.
        earlier.respect: table.earlier is not None and table.order is None,
        known.respect: table.known is not None,
    }
    constraints = tuple(each for each, applies in wanted.items() if applies)
    if table.by_neighbours:  # Hundreds of groups need every row that is fitted.
        proposers = EVERY_TABLE + MANY_DIRECTIONS
        return Strategy(every_row_once, by_angle, proposers, VECTORS, constraints)
    return Strategy(draw_sample, whitened, EVERY_TABLE + FEW_DIRECTIONS, TABLES, constraints)
