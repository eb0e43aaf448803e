"""Checking a model that came from outside. A right checksum says only that the file is whole."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dppm.clusters.mixture import Mixtures
from dppm.errors import InputError
from dppm.fitted.amended import Amended
from dppm.fitted.monitoring.baseline import Baseline
from dppm.fitted.saved import SavedModel
from dppm.prepare.columns import ColumnLayout
from dppm.schemas.spec import MAX_K
from dppm.text.encoding import Encoding

# Each is several times what any fit gives.
_MOST_COMPONENTS, _MOST_COVARIANCE_CELLS, _MOST_NUMBERS, _LONGEST_NAME = 4000, 2**25, 10**9, 10_000
_MOST_AXES, _MOST_FATES, _LARGEST = 1000, 20_000, 1e30
# What a value of the wrong type or shape raises when it is used.
MISFITS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, AssertionError)


def check_model(model: SavedModel) -> None:
    """All that `like` reads of it, but for the layout's rules on how to read a cell."""
    try:
        fault = next((part for part, sound in _checks(model) if not sound), None)
    except MISFITS:
        fault = "parts"
    if fault:
        raise unsound(fault)


def unsound(part: str) -> InputError:
    return InputError(
        "unreadable_model",
        f"like: The model's {part} are not as dppm writes them. "
        "Save it again with `dppm fit --save`, `Fit.save` or GET /v1/jobs/{id}/model.",
    )


def _checks(model: SavedModel) -> Iterator[tuple[str, Any]]:
    """Each relies on those before it."""
    predictor = model.predictor
    layout, space, own = predictor.layout, predictor.space, predictor.average
    yield "columns", _are_texts(layout.names) and 0 < len(set(layout.names)) == len(layout.names)
    yield "columns", layout.basis is None or layout.basis.axes.shape[1] <= _MOST_AXES
    if layout.basis and layout.basis.text:
        yield "text settings", all(_text_checks(layout.basis.text, len(layout.basis.centre)))
    yield "levels", len(layout.levels) == len(layout.categorical)
    for levels in layout.levels:
        yield "levels", _are_texts(levels.names) and 0 < len(levels) < 128
        yield "levels", type(levels.rare) is int and -1 <= levels.rare < len(levels)
        yield "levels", _is_array(levels.targets, levels.digests.shape, 0, len(levels) - 1, "iu")

    columns, d = len(layout.numeric), own.mean.shape[1]
    yield "scales", _is_array(space.centre, (columns,), -1e300, 1e300)
    yield "scales", _is_array(space.spread, (columns,), 1e-300, 1e300)
    yield "scales", space.knees is None or _is_array(space.knees, (columns,), 0, 1e300)
    if space.axes is None:
        yield "dimensions", d == columns
    else:
        yield "dimensions", d <= columns and _is_array(space.axes, (columns, d), -2, 2)
        yield "dimensions", 0 < space.residual < _LARGEST

    yield from _mixture_checks(own, d, layout)
    if predictor.amended:
        yield from _revision_checks(predictor.amended, own.groups, d, layout)

    yield "probabilities", 0 < predictor.sharpness <= 1
    numbers = [*model.clusters, predictor.issued]
    yield "cluster numbers", all(type(n) is int and 0 <= n <= _MOST_NUMBERS for n in numbers)
    yield "cluster numbers", len(numbers) == own.groups + 1 and (np.diff(numbers[:-1]) > 0).all()
    names = [name for name in predictor.names if name is not None]
    yield "cluster names", isinstance(predictor.names, list) and _are_texts(names)
    yield "cluster names", len(predictor.names) in (0, own.groups) and len({*names}) == len(names)
    if layout.basis and layout.basis.most_left_out is not None:
        yield "limits", layout.basis.most_left_out >= 0
    if model.baseline is not None:
        yield "limits", all(_baseline_checks(model.baseline, layout, own.groups))


def _text_checks(encoding: Encoding, length: int) -> Iterator[Any]:
    encoder, words = encoding.encoder, encoding.words
    yield _are_texts(encoding.columns) and encoding.columns and (encoder is None) != (words is None)
    yield encoder is None or _are_texts([encoder.name, encoder.digest])
    if words is not None:
        yield _is_array(words.checksums, (length,), 0, 2**32, "iu")
        yield _is_array(words.weights, (length,), 1e-30, _LARGEST)
        yield (np.diff(words.checksums.astype(np.int64)) > 0).all()


def _mixture_checks(own: Mixtures, d: int, layout: ColumnLayout) -> Iterator[tuple[str, Any]]:
    count = len(own.mean)
    yield "sizes", 0 < count <= _MOST_COMPONENTS and count * d * d <= _MOST_COVARIANCE_CELLS
    yield "sizes", _is_array(own.size, (1,), count, count, "iu")
    yield "weights", _is_array(own.weight, (count,), 1e-300, 2)
    yield "means", _is_array(own.mean, (count, d), -_LARGEST, _LARGEST)
    shapes = (count, d, d), (count, d, 1)
    yield "covariances", any(_is_array(own.covariance, s, -_LARGEST, _LARGEST) for s in shapes)
    full = own.full_covariance
    yield "covariances", np.allclose(full, full.mT) and (np.linalg.eigvalsh(full) > 1e-30).all()
    yield "levels", _is_array(own.levels, (count, int(layout.level_counts.sum())), 0, 1.001)
    yield "clusters", _is_array(own.group, (count,), -1, MAX_K - 1, "i")
    yield "clusters", 0 < own.groups == len(np.unique(own.group[own.group >= 0]))


def _revision_checks(
    amended: Amended, k: int, d: int, layout: ColumnLayout
) -> Iterator[tuple[str, Any]]:
    yield from _mixture_checks(amended.average, d, layout)
    count = amended.average.groups
    yield "revisions", sum(map(len, amended.revisions)) <= _MOST_FATES
    for fates in amended.revisions:
        yield "revisions", len(fates) == count
        for places, parts in fates:
            yield from _mixture_checks(parts, d, layout) if parts else ()
            yield "revisions", _is_array(places, (parts.groups if parts else 1,), 0, MAX_K, "i")
        count = 1 + max(int(fate.places.max()) for fate in fates)
    yield "revisions", count == k


def _baseline_checks(baseline: Baseline, layout: ColumnLayout, k: int) -> Iterator[Any]:
    region, profile, columns = baseline.region, baseline.profile, (len(layout.numeric),)
    (count, d), slots = region.mean.shape, int(np.sum(layout.level_counts + 2))
    frame, cuts = region.frame, (*columns, profile.cuts.shape[1])
    yield 0 < count <= _MOST_COMPONENTS and count * d * d <= _MOST_COVARIANCE_CELLS
    yield (d,) == columns if frame.axes is None else _is_array(frame.axes, (*columns, d), -2, 2)
    yield np.array_equal(region.level_counts, layout.level_counts) and 0 < cuts[1] < 100
    for array, shape, least, most in (
        (region.middle, columns, -1e300, 1e300),
        (region.reach, columns, 1e-30, 1e300),
        (frame.centre, columns, -_LARGEST, _LARGEST),
        (region.mean, (count, d), -_LARGEST, _LARGEST),
        (region.precision, (count, d, d), -_LARGEST, _LARGEST),
        (region.rarity, (count,), 0, _LARGEST),
        (region.slot_costs, (slots, count), -1, _LARGEST),
        (region.limits, (3,), 0, 1e150),
        (profile.known, columns, 0, 1),
        (profile.cuts, cuts, -1e300, 1e300),
        (profile.below, cuts, 0, 1),
        (profile.mean, columns, -1e300, 1e300),
        (profile.centre, columns, -1e300, 1e300),
        (profile.spread, columns, 0, 1e300),
        (profile.scaled_mean, columns, -_LARGEST, _LARGEST),
        (profile.scaled_deviation, columns, 0, _LARGEST),
        (profile.slots, (slots,), 0, 1.001),
        (baseline.shares, (k,), 0, 1),
    ):
        yield _is_array(array, shape, least, most)
    yield baseline.least is None or _is_array(baseline.least, columns, 0, 1e300)
    yield (np.linalg.eigvalsh(region.precision) > 0).all()
    yield 0 < baseline.rows < 1e150 and 0 < profile.rows < 1e150 and 0 <= baseline.wild < 1
    yield baseline.weights is None or _are_texts([baseline.weights])


def _is_array(
    array: Any, shape: tuple[int, ...], least: float, most: float, kinds: str = "f"
) -> bool:
    if not isinstance(array, np.ndarray) or array.shape != shape or array.dtype.kind not in kinds:
        return False
    values = array.astype(float)
    return bool(((values >= least) & (values <= most)).all())


def _are_texts(names: Any) -> bool:
    """JSON can spell half of a surrogate pair, which no reply could then hold."""
    return isinstance(names, list) and all(len(name.encode()) <= _LONGEST_NAME for name in names)
