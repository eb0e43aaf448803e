"""Moving parameters between the live clusters and a record of draws."""

from dppm.engine.kernels.clusters import (
    add_row,
    clear_sums,
    copy_parts,
    holder,
    refresh_root,
    refresh_scatter,
)
from dppm.engine.kernels.compiler import kernel
from dppm.engine.kernels.matrices import assign
from dppm.engine.state import COMMON, Clusters, Model, Record, Rows


@kernel
def save_draw(model: Model, clusters: Clusters, record: Record, draw: int, first: int) -> None:
    """Each saved cluster gets a copy of the shared parts, so it can be read on its own."""
    live, saved = clusters.parts, record.parts
    record.size[draw] = clusters.size[0]
    for which in range(2):
        record.hyper[draw, which] = clusters.hyper[which]
    for k in range(clusters.size[0]):
        copy_parts(live, k, saved, first + k)
        saved.volume[first + k] = live.volume[holder(model.volume, k)]
        assign(saved.shape[first + k], 1.0, live.shape[holder(model.shape, k)])
        assign(saved.axes[first + k], 1.0, live.axes[holder(model.orientation, k)])


@kernel
def load_draw(model: Model, clusters: Clusters, record: Record, draw: int, first: int) -> None:
    clusters.size[0] = record.size[draw]
    for which in range(2):
        clusters.hyper[which] = record.hyper[draw, which]
    copy_parts(record.parts, first, clusters.parts, COMMON)
    for k in range(clusters.size[0]):
        copy_parts(record.parts, first + k, clusters.parts, k)
        refresh_root(model, clusters.parts, k, clusters.root[k])


@kernel
def refresh_scatters(clusters: Clusters) -> None:
    for k in range(clusters.size[0]):
        refresh_scatter(clusters, k)


@kernel
def resume(model: Model, clusters: Clusters, rows: Rows, state: Record) -> None:
    """Load a chain's state and sum its rows afresh, which also clears rounding errors."""
    load_draw(model, clusters, state, 0, 0)
    count, sums = clusters.parts.count, clusters.sums
    for k in range(clusters.size[0]):
        clear_sums(count, sums, k)
    for i in range(len(rows.labels)):
        if rows.labels[i] >= 0:
            add_row(count, sums, rows.labels[i], rows.x, i, 1.0)
