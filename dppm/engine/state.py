"""The values that the compiled kernels work on.

Every structure is Σ = volume · axesᵀ · shape · axes, where each part is absent, shared by all
components, or a component's own. K is the number of occupied components, and m, a `count`, the
number of rows in one.

In the shapes below, d is the number of numeric columns, c of categorical ones, and L of all
their levels. A matrix is d × w, where w is d, or 1 when only a diagonal is stored. A *root* R of
a matrix M is lower triangular with M⁻¹ = RᵀR.
"""

from typing import Annotated, NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints

# The arrays that Python and separate kernels pass, with their cells' type and number of axes.
Vector = Annotated[Floats, np.float64, 1]
Matrix = Annotated[Floats, np.float64, 2]
Matrices = Annotated[Floats, np.float64, 3]
Longs = Annotated[Ints, np.int64, 1]
Positions = Annotated[Ints, np.int32, 1]
Labels = Annotated[Ints, np.int8, 1]
Codes = Annotated[Ints, np.int8, 2]
Mask = Annotated[Flags, np.bool_, 1]

ABSENT, SHARED, OWN, OWN_UNIT = range(4)

# Components take slots 0..K-1. These slots, counted from the end, have other uses.
COMMON = -1  # the shared parts
SAVED = -2  # the shared parts, while a proposal replaces them
CANDIDATE = -3  # the next new component
NEWCOMER = -4  # the distribution of the candidate's first row
LEFT, RIGHT, UNION = -5, -6, -7  # a split and its merged twin
SPARE_SLOTS = 7

KAPPA, SCALE = range(2)

# Rows are scored a block at a time.
BLOCK = 128


class Hyperprior(NamedTuple):
    """Gamma(shape, rate), cut off below `floor`. With shape 0 the value is fixed at `floor`."""

    shape: float
    rate: float
    floor: float


class Model(NamedTuple):
    """One structure with its priors, for a table of a given length."""

    volume: int  # each of these three is ABSENT, SHARED, OWN or OWN_UNIT
    shape: int
    orientation: int
    nu: float
    volume_scale: float  # 0 where the volume has no units, and so is IG(ν/2, ν/2)
    shape_scale: Matrix  # d × w: Λ, its diagonal, or its eigenvalues
    covariance: Matrix  # d × w: Λ, diagonal where the structure is axis-aligned
    kappa: Hyperprior
    scale: Hyperprior
    blur: Vector  # d variances of the rounding errors, or none at all
    level_counts: Vector  # L pseudo-counts
    level_edges: Longs  # c + 1: column j has the levels from level_edges[j] to level_edges[j + 1]
    log_partition: Vector  # p(z) = exp(log_partition[K]) Π Γ(mass), where mass = m + mass_offset
    mass_offset: float


class Parameters(NamedTuple):
    """Of some components, one to a slot."""

    count: Vector  # type: ignore[assignment]  # slot; it hides tuple.count
    mean: Matrix  # slot × d
    volume: Vector  # slot
    shape: Matrices  # slot × d × w, its root
    axes: Matrices  # slot × d × d with one axis to a row; slot × 0 × 0 unless the structure rotates
    levels: Matrix  # slot × L probabilities


class Draws(NamedTuple):
    """Draw t has k[t] components, whose slots follow those of draw t − 1."""

    k: Longs  # draw
    hyper: Matrix  # draw × [κ, scale]
    parameters: Parameters


class Sums(NamedTuple):
    """All that the likelihood needs of a component's rows, besides their count."""

    total: Matrix  # slot × d: Σx
    squares: Matrices  # slot × d × w: the lower triangle of Σxxᵀ, with the blur on its diagonal
    scatter: Matrices  # slot × d × w: S = squares − ΣxΣxᵀ / (κ + m)
    tallies: Matrix  # slot × L: the rows at each level


class Scoring(NamedTuple):
    """The parameters in the form that rows are scored with."""

    root: Matrices  # slot × d × w, of Σ
    centre: Matrix  # slot × d: root · μ
    precision: Matrices  # slot × d × w: Σ⁻¹; slot × 0 × 0 unless the table has gaps
    rounding: Matrix  # slot × d: ½ blur_j (Σ⁻¹)_jj, which an observed cell pays
    log_peak: Vector  # slot: the score of a complete row at the mean
    log_levels: Matrix  # slot × (L + c): each column's log probabilities, after a 0 for a gap


class Scratch(NamedTuple):
    """Room for a kernel's intermediate results."""

    shape_scale: Matrix  # d × w: the scale matrix of a shape's distribution
    shape_root: Matrix  # its root
    proposed_shape: Matrix
    prior_root: Matrix  # of the model's `shape_scale`, once it has been needed
    proposed_axes: Matrix  # d × d, these two, where the structure rotates
    held_axes: Matrix
    principal_axes: Matrices  # slot × d × d: the eigenvectors of S
    turned: Matrices  # slot × d × d: axes · S
    spreads: Matrix  # slot × d: the diagonal of axes · S · axesᵀ
    crosses: Vector  # slot: one of its other entries
    by_length: Longs  # d: a shape's axes, longest first
    side_guess: Matrix  # d × w: a prior scatter for either side of a split
    side_scatter: Matrices  # 2 × d × w
    side_centre: Vector  # d
    vector: Vector  # d
    gap_factor: Matrix  # d × w: the Cholesky factor of Σ⁻¹ on a row's gaps, below its diagonal
    gap_deviation: Vector  # d: one over that diagonal
    gap_offset: Vector  # d: how far the filled cells are from their mean, whitened


class Components(NamedTuple):
    """A chain's components while a kernel runs."""

    k: Longs  # [K]
    hyper: Vector  # [κ, scale]
    parameters: Parameters
    sums: Sums
    scoring: Scoring
    scratch: Scratch
    slots: Longs  # room for a list of slots


class Sheet(NamedTuple):
    """Rows with their gaps filled. Only gaps are ever written to, so a full table is shared."""

    x: Matrix  # d × rows
    codes: Codes  # c × rows
    gap_edges: Longs  # rows + 1, or none: row i has the gaps from gap_edges[i] to gap_edges[i + 1]
    gap_columns: Positions  # of each gap


class Rows(NamedTuple):
    """The first len(labels) rows of a table. The label −1 is a row not yet seated."""

    table: Sheet
    labels: Labels
    trial: Labels  # labels under proposal
    trial_cells: Vector  # a value under proposal for each gap
    members: Positions  # room for a list of rows
    block: Sheet  # up to BLOCK rows, gathered from the table
    log_density: Matrix  # slot × BLOCK
    density: Matrix  # slot × BLOCK, relative to the row's `peak`
    peak: Vector  # BLOCK: each row's largest log density
    total: Vector  # BLOCK: a weighted sum of each row's densities
    chosen: Vector  # BLOCK: a uniform draw for each row, and then its label


class Pins(NamedTuple):
    """What the rows are pinned to, for Chib's identity."""

    labels: Labels  # n
    is_anchor: Mask  # n
    cells: Vector  # a value for each gap
