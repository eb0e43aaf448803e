"""The values that the compiled kernels work on.

Every structure is Σ_k = volume × axesᵀ · shape · axes, where each part is absent, shared by all
clusters, or a cluster's own. The data are centred, so μ₀ = 0.

A matrix is stored as d × d, or as d × 1 when it is diagonal. A *root* R of a matrix M is lower
triangular with M⁻¹ = RᵀR.
"""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Floats, Ints

ABSENT, SHARED, OWN, OWN_UNIT = range(4)

# Clusters take slots 0..K-1. These slots, counted from the end, have other uses.
COMMON = -1  # the shared parts
SAVED = -2  # the shared parts, while a proposal replaces them
FRESH = -3  # the candidate for a new cluster
LEFT, RIGHT, UNION = -4, -5, -6  # a split and its merged twin
SPARE_SLOTS = 6

KAPPA, SCALE = range(2)

# Rows are scored this many at a time, so that the arithmetic vectorises across rows.
BLOCK = 128


class Hyperprior(NamedTuple):
    """Gamma(shape, rate), cut off below `floor`. With shape 0 the value is fixed at `floor`."""

    shape: float
    rate: float
    floor: float


class Model(NamedTuple):
    volume: int
    shape: int
    orientation: int
    nu: float
    volume_scale: float  # s or g; 0 where the volume has no units, and so is IG(ν/2, ν/2)
    shape_scale: Floats  # e or Λ
    covariance: Floats  # Λ, diagonal where the orientation is I
    kappa: Hyperprior
    scale: Hyperprior
    log_partition: Floats  # p(z) = exp(log_partition[K]) Π Γ(m_k + size_offset)
    size_offset: float


class Parts(NamedTuple):
    """The parameters of some clusters, one cluster to a slot."""

    count: Floats  # type: ignore[assignment]  # hides tuple.count
    mean: Floats
    volume: Floats
    shape: Floats  # its root
    axes: Floats  # one axis to a row; empty unless the structure rotates


class Sums(NamedTuple):
    total: Floats  # Σx
    squares: Floats  # Σxxᵀ, lower triangle
    scatter: Floats  # S = Σxxᵀ − ΣxΣxᵀ / (κ + m)


class Clusters(NamedTuple):
    size: Ints  # [K]
    hyper: Floats  # [κ, scale]
    parts: Parts
    sums: Sums
    root: Floats  # of each Σ_k
    work: Floats  # scratch matrices as wide as `root`
    shape_work: Floats  # scratch matrices as wide as a shape
    slots: Ints  # scratch


class Rows(NamedTuple):
    """The first len(labels) rows of a table. The label −1 is a row not yet seated."""

    x: Floats  # d × n
    labels: Ints
    trial: Ints  # labels under proposal
    members: Ints
    block: Floats  # d × BLOCK
    log_density: Floats  # slot × BLOCK
    density: Floats


class Record(NamedTuple):
    """Draws of the parameters. Draw t has size[t] clusters, which follow those of draw t − 1."""

    size: Ints
    hyper: Floats
    parts: Parts


def blank_parts(model: Model, slots: int) -> Parts:
    d = len(model.covariance)
    rotated = d if model.orientation != ABSENT else 0
    return Parts(
        count=np.zeros(slots),
        mean=np.zeros((slots, d)),
        volume=np.zeros(slots),
        shape=np.zeros((slots, *model.shape_scale.shape)),
        axes=np.zeros((slots, rotated, rotated)),
    )


def blank_clusters(model: Model) -> Clusters:
    slots = len(model.log_partition) + SPARE_SLOTS
    matrix = model.covariance.shape
    parts = blank_parts(model, slots)
    parts.volume[:] = 1
    parts.shape[:] = 1 if parts.shape.shape[2] == 1 else np.eye(matrix[0])
    parts.axes[:] = np.eye(parts.axes.shape[1])
    return Clusters(
        size=np.zeros(1, np.int64),
        hyper=np.array([model.kappa.floor, model.scale.floor]),
        parts=parts,
        sums=Sums(
            np.zeros((slots, matrix[0])), np.zeros((slots, *matrix)), np.zeros((slots, *matrix))
        ),
        root=np.zeros((slots, *matrix)),
        work=np.zeros((5, *matrix)),
        shape_work=np.zeros((3, *model.shape_scale.shape)),
        slots=np.zeros(slots, np.int64),
    )


def blank_rows(model: Model, x: Floats, labels: Ints) -> Rows:
    slots = len(model.log_partition) + SPARE_SLOTS
    # The padding keeps one row's densities out of a single cache set.
    padded = BLOCK + 8
    return Rows(
        x=x,
        labels=labels.astype(np.int8),
        trial=np.empty(len(labels), np.int8),
        members=np.empty(len(labels), np.int32),
        block=np.empty((len(x), padded)),
        log_density=np.empty((slots, padded)),
        density=np.empty((slots, padded)),
    )
