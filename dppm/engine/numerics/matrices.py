"""Small dense or diagonal matrices. At these sizes plain loops beat calls into LAPACK."""

import math

from dppm.arrays import Floats
from dppm.engine.compile.decorators import kernel, separate
from dppm.engine.compile.lanes import flat
from dppm.engine.numerics.vectors import add_scaled, dot, set_scaled
from dppm.engine.state import Matrix


@kernel
def is_diagonal(matrix: Floats) -> bool:
    """Whether only the diagonal is stored, as one column."""
    return matrix.shape[1] == 1


@kernel
def diagonal_column(matrix: Floats, i: int) -> int:
    """Where row i keeps its diagonal entry, which is also how many entries come before it."""
    return 0 if is_diagonal(matrix) else i


@kernel
def copy_vector(out: Floats, vector: Floats) -> None:
    set_scaled(out, 1.0, vector, len(out))


@kernel
def fill(out: Floats, value: float) -> None:
    entries = flat(out)
    for i in range(len(entries)):
        entries[i] = value


@kernel
def assign(out: Floats, factor: float, matrix: Floats) -> None:
    """out = factor · matrix"""
    set_scaled(flat(out), factor, flat(matrix), out.size)


@kernel
def accumulate(out: Floats, factor: float, matrix: Floats) -> None:
    """out += factor · matrix"""
    add_scaled(flat(out), factor, flat(matrix), out.size)


@separate
def take_root(matrix: Matrix) -> None:
    """Replace a positive definite matrix by its root. Only the lower triangle is read."""
    d = matrix.shape[0]
    if is_diagonal(matrix):
        for i in range(d):
            matrix[i, 0] = 1 / math.sqrt(max(matrix[i, 0], 1e-300))
        return
    # Cholesky's factor a column at a time, since a column's entries need not wait for each other.
    for j in range(d):
        own = matrix[j]
        # Rounding can leave a pivot at or below zero.
        own[j] = 1 / math.sqrt(max(own[j] - dot(own, own, j), 1e-15 * abs(own[j]) + 1e-300))
        for i in range(j + 1, d):
            matrix[i, j] = (matrix[i, j] - dot(matrix[i], own, j)) * own[j]
            own[i] = 0.0
    for i in range(d):
        own = matrix[i]
        for k in range(i):
            factor = -own[k] * own[i]
            add_scaled(own, factor, matrix[k], k)
            own[k] = factor * matrix[k, k]


@kernel
def invert_from_root(root: Floats, out: Floats) -> None:
    """out = M⁻¹, from M's root."""
    for i in range(len(out)):
        if is_diagonal(root):
            out[i, 0] = root[i, 0] * root[i, 0]
            continue
        for j in range(i + 1):
            total = 0.0
            for k in range(i, len(out)):
                total += root[k, i] * root[k, j]
            out[i, j] = out[j, i] = total


@separate
def log_determinant(root: Matrix) -> float:
    """log |M|, from M's root."""
    total, product = 0.0, 1.0
    for i in range(root.shape[0]):
        product *= root[i, diagonal_column(root, i)]
        if not 1e-100 < product < 1e100:
            total += math.log(product)
            product = 1.0
    return -2 * (total + math.log(product))


@kernel
def quadratic_form(vector: Floats, matrix: Floats, length: int) -> float:
    """vᵀMv over the first `length` coordinates of a dense M, from its lower triangle."""
    total = 0.0
    for i in range(length):
        total += vector[i] * (0.5 * matrix[i, i] * vector[i] + dot(matrix[i], vector, i))
    return 2 * total


@separate
def relative_trace(root: Matrix, matrix: Matrix) -> float:
    """tr(M⁻¹ · matrix), from M's root."""
    total = 0.0
    for i in range(root.shape[0]):
        if is_diagonal(root):
            total += root[i, 0] * root[i, 0] * matrix[i, 0]
        else:
            total += quadratic_form(root[i], matrix, i + 1)
    return total


@kernel
def whitened(root: Floats, vector: Floats, i: int) -> float:
    """Coordinate i of root · vector."""
    if is_diagonal(root):
        return root[i, 0] * vector[i]
    return dot(root[i], vector, i + 1)


@kernel
def compose(axes: Floats, shape_root: Floats, factor: float, out: Floats) -> None:
    """factor · axesᵀ · shape · axes, for a diagonal shape."""
    fill(out, 0.0)
    for axis in range(len(axes)):
        variance = factor / (shape_root[axis, 0] * shape_root[axis, 0])
        for i in range(len(axes)):
            add_scaled(out[i], variance * axes[axis, i], axes[axis], len(axes))
