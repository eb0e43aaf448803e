"""Rank-normalised split R-hat and bulk effective sample size (Vehtari and others 2021).

Each takes a chain × draw array.
"""

import numpy as np
from scipy.special import ndtri

from dppm.arrays import Floats

MIN_DRAWS = 8


def r_hat(draws: Floats) -> float:
    """The worse of the chains' disagreement in location and in spread."""
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves))
    return max(_scale_reduction(_normal_scores(series)) for series in (halves, folded))


def effective_size(draws: Floats) -> float:
    scores = _normal_scores(_split(draws))
    length = scores.shape[1]
    if not np.ptp(scores):
        return float(scores.size)
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    within = autocovariance[0] * length / (length - 1)
    overall = autocovariance[0] + scores.mean(axis=1).var(ddof=1)
    correlation = 1 - (within - autocovariance) / overall
    correlation[0] = 1
    # Geyer's rule: sum neighbouring pairs while they are positive, never letting them rise.
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + max(correlation[2 * last], 0)
    return float(scores.size / max(time, 1 / np.log10(scores.size)))


def _split(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]]).astype(float)


def _normal_scores(series: Floats) -> Floats:
    _, which, ties = np.unique(series, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (series.size + 1 / 4))[which].reshape(series.shape)


def _scale_reduction(scores: Floats) -> float:
    if not np.ptp(scores):
        return 1.0
    length = scores.shape[1]
    # Chains that each sit still at a value of their own get a large figure, not an infinite one.
    within = max(scores.var(axis=1, ddof=1).mean(), 1e-4 * scores.var())
    return float(np.sqrt((length - 1) / length + scores.mean(axis=1).var(ddof=1) / within))
