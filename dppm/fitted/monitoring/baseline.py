"""What a model keeps of its table, to compare new rows with. It holds none of the rows."""

from dataclasses import dataclass, replace

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.clusters.mixture import mark_levels
from dppm.engine.gaussians import cholesky
from dppm.fitted.monitoring.cells import Cells, affordable, some_of
from dppm.fitted.monitoring.profile import Profile, effective_rows, profile_of
from dppm.fitted.monitoring.region import WIDE, Region, learn_region, least_amounts
from dppm.fitted.predictor import Predictor
from dppm.prepare.prepared import Prepared

_MOST_ROWS, _ROWS_A_CLUSTER, _SIMULATED_ROWS = 5000, 30, 3000
# A model file of format 3 or earlier says neither how many rows it had, nor how far from Gaussian
# they were. The second is the deviation of the log of a simulated row's scale, and
# benchmarks/drift.py shows what it gives.
_ASSUMED_ROWS, _ASSUMED_TAILS = 100, 0.3
# Axes that are learnt from simulated rows are not the real ones, so they serve only to save time.
_SIMULATED_WIDE = 100
_FEW_AXES = 12
_CELLS_AT_A_TIME = 1 << 18


@dataclass(frozen=True, eq=False)
class Baseline:
    region: Region
    profile: Profile
    shares: Floats  # of the clusters
    rows: float  # how many independent rows those are worth
    weights: str | None = None  # the column
    are_counts: bool = False
    wild: float = 0.0  # the share of the rows that the fit left out, whose like are unfamiliar
    least: Floats | None = None  # numeric column: a positive value below this is unfamiliar
    simulated: bool = False  # from the model, for want of its rows


def measured_baseline(
    predictor: Predictor, table: Prepared, positions: Ints, weights: str | None
) -> Baseline:
    """`positions` has each row's cluster."""
    cells, counts = Cells(table.values, table.codes), table.layout.level_counts
    each, are_counts = table.row_weights, table.counted_rows is not None
    sound = np.flatnonzero(table.sound & (each > 0))
    rows = some_of(sound, affordable(cells.width, _MOST_ROWS))
    if table.order is not None:  # A row's neighbours in time would flatter it, as it does itself.
        rows = rows[np.lexsort((rows, table.order.recordings[rows]))]
    tried, others = len(rows), np.setdiff1d(sound, rows)
    lacking = _ROWS_A_CLUSTER - np.bincount(positions[rows] + 1, minlength=positions.max() + 2)[1:]
    for cluster in np.flatnonzero(lacking > 0):
        rows = np.append(rows, some_of(others[positions[others] == cluster], lacking[cluster]))
    scaled, codes = table.space.scale(table.values[rows]), table.codes[rows]
    sizes = np.bincount(positions + 1, each, len(predictor.clusters) + 1)[1:]
    components = _components(predictor, scaled, codes)
    return Baseline(
        learn_region(scaled, codes, components, counts, tried, scaled.shape[1] > WIDE),
        profile_of(cells, table.space, counts, each, are_counts),
        sizes / sizes.sum(),
        float(each.sum()) if are_counts else effective_rows(each),
        weights if table.weights else None,
        are_counts,
        float(each[np.unique(table.wild_cells[:, 0])].sum() / each.sum()),
        least_amounts(table.values[rows]),
    )


def simulated_baseline(predictor: Predictor) -> Baseline:
    own, space, counts = predictor.average, predictor.space, predictor.layout.level_counts
    rng, n = np.random.default_rng(0), affordable(len(predictor.layout.names), _SIMULATED_ROWS)
    components = rng.choice(len(own.weight), n, p=own.weight / own.weight.sum())
    components = np.append(components, np.arange(len(own.weight)).repeat(2))
    noise = rng.standard_normal((len(components), own.mean.shape[1]))
    for place, factor in enumerate(cholesky(own.full_covariance)):
        noise[components == place] = noise[components == place] @ factor.T
    noise = space.unproject_means(noise) + space.residual_noise(len(noise), rng)
    means, codes = space.unproject_means(own.mean)[components], _drawn(predictor, components, rng)

    stretched = means + noise * np.exp(_ASSUMED_TAILS * rng.standard_normal((len(noise), 1)))
    values = space.from_log(space.centre + space.spread * (means + noise)[:n])
    profile = profile_of(Cells(values, codes[:n]), space, counts)
    # The centre of the scaled columns is the fitted rows' own mean.
    mean = np.where(space.logged, np.nan, space.centre)
    profile = replace(profile, rows=_ASSUMED_ROWS, mean=mean, scaled_mean=np.zeros(len(mean)))
    shares = own.group_weights(own.groups)[0]
    region = learn_region(
        stretched, codes, components, counts, n, values.shape[1] > _SIMULATED_WIDE
    )
    if space.axes is not None:  # Such a model knows only the mean of what the columns have left.
        region = replace(region, reach=2 * region.reach)
    return Baseline(region, profile, shares / shares.sum(), _ASSUMED_ROWS, simulated=True)


def unfamiliar_rows(
    baseline: Baseline, predictor: Predictor, cells: Cells, leftovers: Floats | None
) -> Flags:
    """`leftovers` are the squares that a basis leaves out of each row's vector."""
    space, basis = predictor.space, predictor.layout.basis
    flags, step = np.empty(len(cells.values), bool), max(1, _CELLS_AT_A_TIME // cells.width)
    for rows in (slice(start, start + step) for start in range(0, len(flags), step)):
        values, codes = cells.take(rows)
        scaled = space.scale(values)
        flags[rows] = baseline.region.outside(scaled, codes)
        if baseline.least is not None:
            flags[rows] |= ((values > 0) & (values < baseline.least)).any(axis=1)
        if baseline.simulated and basis is None and space.axes is not None:
            own = predictor.average
            usual = own.weight @ (np.einsum("kii->ki", own.full_covariance) + own.mean**2)
            kept = (space.project(scaled) ** 2).sum(axis=1)
            whole = (scaled**2).sum(axis=1)
            flags[rows] |= _aimless(kept, whole, usual.sum(), *space.axes.shape)
    if basis is None or leftovers is None:
        return flags
    if basis.most_left_out is not None:
        return flags | (leftovers > basis.most_left_out)
    axes = np.isin(predictor.layout.numeric, basis.names)
    kept = (cells.values[:, axes] ** 2).sum(axis=1)
    usual = (space.spread * baseline.profile.scaled_deviation)[axes] ** 2
    return flags | _aimless(kept, kept + leftovers, usual.sum(), *basis.axes.shape)


def _aimless(kept: Floats, whole: Floats, usual: float, length: int, axes: int) -> Flags:
    """For a model that has no limit on what its axes leave out: whether they keep no more of a
    row's squares than of a random direction's, and well under what they usually do, though the row
    is not short. A few axes keep as little of any row that lies near the centre."""
    chance = axes / length
    chance += 4 * np.sqrt(2 * chance * (1 - chance) / (length + 2))
    return (kept < np.minimum(chance * whole, 2 / 3 * usual)) & (whole > usual) & (axes > _FEW_AXES)


def _components(predictor: Predictor, scaled: Floats, codes: Ints) -> Ints:
    marks = mark_levels(codes, predictor.layout.level_counts)
    return predictor.average.log_joint(predictor.space.project(scaled), marks).argmax(axis=0)


def _drawn(predictor: Predictor, components: Ints, rng: np.random.Generator) -> Ints:
    """The codes of a row from each of these components."""
    counts = predictor.layout.level_counts
    codes = np.zeros((len(components), len(counts)), np.int8)
    for column, end in enumerate(np.cumsum(counts)):
        below = predictor.average.levels[:, end - counts[column] : end - 1].cumsum(axis=1)
        codes[:, column] = (below[components] < rng.random((len(codes), 1))).sum(axis=1)
    return codes
