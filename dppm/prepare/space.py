"""The map between a user's units and the coordinates that are modelled."""

from dataclasses import dataclass

import numpy as np

from dppm.arrays import Flags, Floats
from dppm.prepare.transform import from_log, log_slopes, to_log

# Far enough to be an outlier by any measure, and near enough that its square is finite.
_FARTHEST = 1e100
_FILLING_ROUNDS = 4


@dataclass(frozen=True)
class Space:
    """Take logs where there are `knees`, centre, divide by `spread`, and project on any `axes`.

    What a projection leaves out is modelled as round noise of variance `residual`, the same in
    every cluster, so that densities and covariances cover all of the user's columns.
    """

    centre: Floats
    spread: Floats
    axes: Floats | None  # column × component
    residual: float
    knees: Floats | None = None  # column: see `transform`; 0 where it is not on a log scale

    @property
    def logged(self) -> Flags:
        return np.zeros(len(self.centre), bool) if self.knees is None else self.knees > 0

    def to_log(self, values: Floats) -> Floats:
        return values if self.knees is None else to_log(values, self.knees)

    def from_log(self, values: Floats) -> Floats:
        return values if self.knees is None else from_log(values, self.knees)

    def log_jacobian(self, values: Floats) -> Floats:
        """What takes each row's density from the scaled columns to the user's units."""
        linear = -(~np.isnan(values) @ np.log(self.spread))
        return linear if self.knees is None else linear + log_slopes(values, self.knees)

    def scale(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            scaled = self.to_log(values) - self.centre
            scaled /= self.spread
        return np.clip(scaled, -_FARTHEST, _FARTHEST, out=scaled)

    def project(self, scaled: Floats) -> Floats:
        """Gaps stay where the axes only pick columns, and are otherwise filled from the axes."""
        if self.axes is None:
            return scaled
        if self.axes.size and (np.count_nonzero(self.axes, axis=0) == 1).all():
            picked = np.abs(self.axes).argmax(axis=0)
            return scaled[:, picked] * self.axes.sum(axis=0)
        gaps = np.isnan(scaled)
        if not gaps.any():
            return scaled @ self.axes
        filled = np.where(gaps, 0, scaled)
        for _ in range(_FILLING_ROUNDS):
            filled = np.where(gaps, filled @ self.axes @ self.axes.T, scaled)
        return filled @ self.axes

    def log_residual_density(self, scaled: Floats) -> Floats:
        if self.axes is None:
            return np.zeros(len(scaled))
        left_out = len(self.axes) - self.axes.shape[1]
        squares = ((scaled - scaled @ self.axes @ self.axes.T) ** 2).sum(axis=1)
        return -0.5 * (squares / self.residual + left_out * np.log(2 * np.pi * self.residual))

    def residual_noise(self, rows: int, rng: np.random.Generator) -> Floats:
        if self.axes is None:
            return np.zeros((rows, len(self.centre)))
        noise = np.sqrt(self.residual) * rng.standard_normal((rows, len(self.centre)))
        return noise - noise @ self.axes @ self.axes.T

    def unproject_means(self, means: Floats) -> Floats:
        return means if self.axes is None else means @ self.axes.T

    def unproject_covariances(self, covariances: Floats) -> Floats:
        """Full matrices over the scaled columns, from full or diagonal ones."""
        if covariances.shape[-1] == 1:
            covariances = covariances * np.eye(covariances.shape[-2])
        if self.axes is None:
            return covariances
        outside = np.eye(len(self.axes)) - self.axes @ self.axes.T
        return self.axes @ covariances @ self.axes.T + self.residual * outside

    def user_means(self, means: Floats) -> Floats:
        """Here and below, a column on a log scale stays on it."""
        return self.centre + self.spread * self.unproject_means(means)

    def user_covariances(self, covariances: Floats) -> Floats:
        full = self.unproject_covariances(covariances)
        return (full + full.mT) / 2 * np.outer(self.spread, self.spread)

    def modelled_variances(self, covariance: Floats) -> Floats:
        """The diagonal of `user_covariances`, of one full matrix."""
        if self.axes is None:
            return self.spread**2 * np.diag(covariance)
        return self.user_factors(covariance)[1]

    def user_factors(self, covariance: Floats) -> tuple[Floats, Floats]:
        """Column × factor loadings of one projected covariance, and each column's variance."""
        assert self.axes is not None
        variances, turn = np.linalg.eigh(covariance)
        axes, excess = self.axes @ turn, variances - self.residual
        loadings = self.spread[:, None] * axes * np.sqrt(np.maximum(excess, 0))
        return loadings, self.spread**2 * (axes**2 @ excess + self.residual)
