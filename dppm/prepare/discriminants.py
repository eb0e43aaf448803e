"""Discriminants of the known classes: the directions in which they differ, which principal
components may leave out, and how well a row's class can be told. −1 is a class that is not known.
"""

import numpy as np
from scipy.special import softmax

from dppm.arrays import Floats, Ints
from dppm.engine.draws import spread_out
from dppm.prepare.columns.known import Known
from dppm.prepare.pca import leading_axes
from dppm.prepare.space import Space

_MOST_ROWS = 2000
_RIDGE = 10.0  # in rows, for standardised columns
# A direction of which the axes leave less than this share out adds only rounding errors.
_NEW = 1e-3
_ROUNDS = 10
# In EM the known rows weigh at least this much against all the others, which would drown them.
_KNOWN_SHARE = 0.15
_FOLDS, _ENOUGH_TRIALS, _MOST_AXES, _LEVEL_AXES = 5, 300, 256, 10


def class_directions(scaled: Floats, classes: Ints, axes: Floats, most: int) -> Floats:
    """Column × direction: orthonormal, and at right angles to `axes`. Together with those they
    span a ridge regression of the classes."""
    known = np.random.default_rng(0).permutation(np.flatnonzero(classes >= 0))[:_MOST_ROWS]
    marks = classes[known, None] == np.unique(classes[known])
    if marks.shape[1] < 2 or not most:
        return axes[:, :0]
    some = np.nan_to_num(scaled[:: 1 + len(scaled) // _MOST_ROWS])
    spreads = np.where(np.ptp(some, axis=0) > 0, some.std(axis=0), np.inf)
    z = np.nan_to_num(scaled[known]) / spreads
    left, lengths, right = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)
    shrunk = (lengths / (lengths**2 + _RIDGE))[:, None] * (left.T @ (marks - marks.mean(axis=0)))
    # The contrasts of classes that the regression explains best come first.
    contrasts = np.linalg.svd(lengths[:, None] * shrunk)[2][: min(marks.shape[1] - 1, most)]
    slopes = right.T @ shrunk @ contrasts.T / spreads[:, None]
    slopes /= np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    beyond, sizes, _ = np.linalg.svd(slopes - axes @ (axes.T @ slopes), full_matrices=False)
    return beyond[:, sizes > _NEW]


def discriminant(points: Floats, classes: Ints) -> Floats:
    """Class × row probabilities from the known rows, whose covariance leans towards a round one."""
    known, p = classes >= 0, points.shape[1]
    marks = _marks(classes[known])
    means = marks @ points[known] / marks.sum(axis=1, keepdims=True)
    rest, freedom = points[known] - means[classes[known]], known.sum() - len(means)
    variance = ((rest**2).sum() / p + (points**2).mean() / 2) / (freedom + 1) + 1e-12
    within = (rest.T @ rest + (p + 2) * variance * np.eye(p)) / (freedom + p + 2)
    return _shares(points, means, within, np.ones(len(means)))


def shared_covariance(points: Floats, weights: Floats, classes: Ints) -> Floats:
    """EM from the discriminant, with the known rows held in their classes."""
    known, (n, p) = classes >= 0, points.shape
    weights = np.where(known, max(1, _KNOWN_SHARE * (~known).sum() / known.sum()), weights)
    weighted, total = points * weights[:, None], weights.sum()
    squares, shares = weighted.T @ points, discriminant(points, classes)
    floor = np.diag(1e-3 * np.diag(squares) / total + 1e-12)
    for _ in range(_ROUNDS):
        shares[:, known] = _marks(classes[known])
        rows = shares @ weights
        means = shares @ weighted / rows[:, None]
        within = (squares - means.T * rows @ means) / total
        within += np.trace(within) / n * np.eye(p) + floor
        shares = _shares(points, means, within, rows + rows.mean() / 2)
    return shares


def held_out_accuracy(
    space: Space, values: Floats, codes: Ints, fitted: Ints, known: Known, learnt: int
) -> float | None:
    """How often a known row is put in its class when that is hidden, also from the last `learnt`
    of the axes, which are `class_directions`. None if no two classes can be tried."""
    assert space.axes is not None
    parts = known.rows, np.setdiff1d(fitted, known.rows)
    rows = np.concatenate([own[spread_out(len(own), _MOST_ROWS)] for own in parts if len(own)])
    scaled, levels = np.nan_to_num(space.scale(values[rows])), _level_scores(codes[rows])
    classes = np.unique(np.append(known.codes[rows], -1), return_inverse=True)[1][:-1] - 1
    fixed, folds = space.axes[:, : min(space.axes.shape[1] - learnt, _MOST_AXES)], _folds(classes)
    if classes.max() < 1 or folds.max() < 0:
        return None
    right = np.zeros((2, 0), bool)
    for fold in range(folds.max() + 1):
        hidden = folds == fold
        shown = np.where(hidden, -1, classes)
        axes = np.column_stack([fixed, class_directions(scaled, shown, fixed, learnt)])
        points = np.hstack([scaled @ axes, levels])
        points -= points.mean(axis=0)
        linear = shared_covariance(points, np.ones(len(rows)), shown)[:, hidden].argmax(axis=0)
        # The nearest known row does better where a class is bent, or lies in several places.
        seen = points[shown >= 0]
        nearest = ((seen**2).sum(axis=1) - 2 * points[hidden] @ seen.T).argmin(axis=1)
        right = np.hstack(
            [right, np.array([linear, shown[shown >= 0][nearest]]) == classes[hidden]]
        )
        if right.shape[1] >= _ENOUGH_TRIALS:
            break
    # The better of the two would flatter, unless it is better beyond chance (McNemar's test).
    gains = right[1].astype(int) - right[0]
    return float(right[int(gains.sum() > 2 * np.sqrt(gains @ gains))].mean())


def _folds(classes: Ints) -> Ints:
    """Each class is dealt out evenly. A class's only row is in none, like a row of no class."""
    rng, folds = np.random.default_rng(0), np.full(len(classes), -1)
    for label in np.flatnonzero(np.bincount(classes[classes >= 0]) > 1):
        own = np.flatnonzero(classes == label)
        folds[own] = rng.permutation(len(own)) % _FOLDS
    return folds


def _level_scores(codes: Ints) -> Floats:
    marks = [_marks(column) for column in codes.T if column.max() >= 0]
    if not marks:
        return np.zeros((len(codes), 0))
    levels = np.vstack(marks).T
    return levels @ leading_axes(levels, levels.mean(axis=0), _LEVEL_AXES).axes


def _marks(classes: Ints) -> Floats:
    return (classes == np.arange(int(classes.max()) + 1)[:, None]).astype(float)


def _shares(points: Floats, means: Floats, within: Floats, sizes: Floats) -> Floats:
    slopes = np.linalg.solve(within, means.T).T
    return softmax(slopes @ points.T + (np.log(sizes) - (slopes * means).sum(1) / 2)[:, None], 0)
