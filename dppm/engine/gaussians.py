"""Gaussian densities in plain numpy, for summaries and predictions."""

import numpy as np

from dppm.arrays import Floats

_CELLS_AT_A_TIME = 1 << 17  # so that they stay in the processor's cache


def log_gaussians(x: Floats, means: Floats, covariances: Floats) -> Floats:
    """Row × component. `x` is n × d; `covariances` is K × d × d, or K × d × 1 for diagonals."""
    k, d = means.shape
    dense = covariances.shape[2] > 1
    if dense:
        roots = np.linalg.inv(cholesky(covariances))
        diagonals = np.diagonal(roots, axis1=1, axis2=2)
        shifts = roots @ means[:, :, None]
    else:
        diagonals = covariances[:, :, 0] ** -0.5
    log_peaks = np.log(diagonals).sum(axis=1) - 0.5 * d * np.log(2 * np.pi)
    out = np.empty((k, len(x)))
    step = max(1, _CELLS_AT_A_TIME // (k * d))
    for start in range(0, len(x), step):
        block = x[start : start + step].T
        if dense:
            white = (roots.reshape(-1, d) @ block).reshape(k, d, -1)
            white -= shifts
        else:
            white = (block - means[:, :, None]) * diagonals[:, :, None]
        out[:, start : start + step] = np.einsum("kdn,kdn->kn", white, white)
    out *= -0.5
    out += log_peaks[:, None]
    return out.T


def cholesky(covariances: Floats) -> Floats:
    """The factors, with a ridge at the size of rounding errors so that none can fail."""
    return np.linalg.cholesky(covariances * (1 + 1e-12 * np.eye(covariances.shape[-1])))
