"""Counts and compositions whose totals only say how much was sampled: reads, words, sherds.

Each row is scaled to one total, so that its shares are clustered and its depth is not.
"""

from dataclasses import dataclass

import numpy as np

from dppm.arrays import Flags, Floats
from dppm.engine.draws import spread_out
from dppm.errors import InputError
from dppm.prepare.columns.keys import HANDFUL
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.tables.wording import quote_all

# With fewer columns the total is usually wanted, as it is of what customers spend.
_FEWEST_COLUMNS = 8
_DEEPER = 2.5  # the 95th percentile of the totals, over the 5th
_FEWEST_COUNTS = 100  # A row has none of these to spare.
_LARGEST = 2.0**53
_ROWS_JUDGED, _HALVINGS, _DIRECTIONS = 1000, 20, 10


@dataclass(frozen=True)
class Depth:
    total: float  # that every row is scaled to
    shares: dict[str, float]  # each column's mean share
    shallow: float  # a low total, if they are counts, and otherwise 0

    def covers(self, names: list[str]) -> Flags:
        return np.array([name in self.shares for name in names], bool)

    def totals(self, values: Floats, names: list[str]) -> Floats:
        """A gap counts as its column's mean share. NaN for a row that has no shares."""
        shares = np.array([self.shares[name] for name in names if name in self.shares])
        cells = values[:, self.covers(names)]
        sums = np.nansum(cells, axis=1)
        return np.where(sums > 0, sums, np.nan) / (~np.isnan(cells) @ shares).clip(1e-300)

    def evened(self, values: Floats, names: list[str]) -> Floats:
        factors = self.total / self.totals(values, names)
        return np.where(self.covers(names), values * factors[:, None], values)

    def thinned(self, evened: Floats, totals: Floats, names: list[str], seed: int) -> Floats:
        """As if no row had been counted beyond `shallow`. Otherwise the deep rows, whose shares
        are less noisy, would be a tight cluster inside each group."""
        rng, covered = np.random.default_rng([seed, 2]), self.covers(names)
        thinned, sizes = evened.copy(), np.nan_to_num(totals, nan=1)[:, None]
        counts = np.rint(np.nan_to_num(evened[:, covered]) * sizes / self.total).astype(np.int64)
        kept = rng.binomial(counts, np.minimum(self.shallow / sizes, 1))
        # Each count stands for an interval, or the zeros of a rare column would be a cluster.
        thinned[:, covered] = 0 * evened[:, covered] + kept + rng.uniform(-0.5, 0.5, kept.shape)
        thinned[:, covered] *= self.total / np.minimum(sizes, self.shallow)
        return thinned


def find_depth(values: Floats, names: list[str], apart: set[str], spec: Spec) -> Depth | None:
    """The columns that are `apart` have a unit of their own. `preprocess.shares` may take them."""
    asked, transform = spec.preprocess.shares, spec.preprocess.transform
    automatic = transform == "auto" or (transform is None and not spec.fits_table_as_given)
    free = np.array([name not in (spec.cyclic or () if asked else apart) for name in names], bool)
    if asked is False or not (asked or (automatic and free.sum() >= _FEWEST_COLUMNS)):
        return None
    sample = values[spread_out(len(values), _ROWS_JUDGED)]
    free &= (np.fmin.reduce(values) >= 0) & (np.fmax.reduce(values) < _LARGEST)
    parts = _parts(sample, free)
    cells = _complete(sample[:, parts])
    if asked and (parts.sum() < 2 or len(cells) < 2):
        raise InputError(
            "invalid_spec",
            "preprocess.shares needs two or more columns with no negative value, and rows that "
            "have them all. Name such `columns`, or leave it out.",
        )
    # Only counts are sampled. The total of readings is a reading too.
    counted = not (values[:, parts] % 1 > 0).any()
    if not (asked or (counted and parts.sum() >= 0.75 * len(names) and _is_only_depth(cells))):
        return None
    totals = cells.sum(axis=1)
    shallow, usual = np.quantile(totals, [0.1, 0.5])
    # Over all rows, so that a column that is zero throughout the sample has a share too.
    means = np.nanmean(values[:, parts], axis=0)
    shares = dict(zip(np.array(names)[parts].tolist(), (means / means.sum()).tolist(), strict=True))
    total = float(f"{usual:.1g}")
    return Depth(total, shares, float(f"{max(shallow, _FEWEST_COUNTS):.1g}") * counted)


def depth_notice(depth: Depth, totals: Floats) -> Notice:
    least, most = np.nanquantile(totals, [0.05, 0.95])
    message = (
        f"The rows' totals over {quote_all(list(depth.shares))} run from about {least:,.6g} to "
        f"{most:,.6g}, and were taken to say only how much was sampled. So the rows were clustered "
        f"by their shares, and these columns' figures are for a total of {depth.total:,g}. "
        "If the totals matter, set preprocess.shares to false."
    )
    if empty := int(np.isnan(totals).sum()):
        message += (
            f" Rows with no total above zero ({empty:,}) have no shares, which count as gaps."
        )
    return Notice(code="clustered_by_shares", message=message)


def _complete(cells: Floats) -> Floats:
    """The rows with a total, in which a gap is its column's mean share of that."""
    seen = ~np.isnan(cells)
    means = np.nansum(cells, axis=0) / seen.sum(axis=0).clip(1)
    sizes = np.nansum(cells, axis=1) / (seen @ means).clip(1e-300)
    return np.where(seen, cells, np.outer(sizes, means).round())[sizes > 0]


def _parts(sample: Floats, possible: Flags) -> Flags:
    """A column that varies far less than the total, such as an age, is no part of it."""
    cells = _complete(sample[:, possible])
    if not len(cells):
        return possible
    totals, parts = cells.sum(axis=1), possible.copy()
    parts[possible] = 2 * cells.std(axis=0) * totals.mean() >= cells.mean(axis=0) * totals.std()
    return parts


def _is_only_depth(cells: Floats) -> bool:
    if cells.shape[1] < _FEWEST_COLUMNS or len(cells) < 2 * _DIRECTIONS:
        return False
    totals = cells.sum(axis=1)
    least, most = np.quantile(totals, [0.05, 0.95])
    return bool(
        most > _DEEPER * least
        and len(np.unique(cells)) > HANDFUL + 1  # more than a scale of ratings has
        and _common_share(cells, totals) > 0.5
        and _noise_power(cells, totals) > 0.75
        and _told_by_shares(cells, totals) < 0.5
        and not _is_curve(cells / totals[:, None])
    )


def _is_curve(shares: Floats) -> bool:
    """Every column goes with the next, as a day's hours do. The level of a curve is a reading."""
    apart = shares - shares.mean(axis=0)
    return bool(((apart[:, 1:] * apart[:, :-1]).sum(axis=0) > 0).all())


def _common_share(cells: Floats, totals: Floats) -> float:
    """How much of the totals' variation is common to two random halves of the columns."""
    sides = np.tile(np.arange(cells.shape[1]) % 2, (_HALVINGS, 1))
    half = cells @ np.random.default_rng(0).permuted(sides, axis=1).T
    floor = 0.05 * np.quantile(totals, 0.05)
    one, other = np.log(half + floor), np.log(totals[:, None] - half + floor)
    return float(((one - one.mean(axis=0)) * other).mean() / np.log(totals + 2 * floor).var())


def _noise_power(cells: Floats, totals: Floats) -> float:
    """The cells' variance goes as this power of the total: 1 to 2 for counts, and 0 for ratings
    or scores that rise together."""
    squares = ((cells - np.outer(totals, cells.sum(axis=0) / totals.sum())) ** 2).sum(axis=1)
    halves = np.array_split(np.argsort(totals), 2)
    sizes, noise = np.log([[totals[own].mean(), squares[own].mean() + 1e-300] for own in halves]).T
    return float(np.diff(noise)[0] / np.diff(sizes)[0])


def _told_by_shares(cells: Floats, totals: Floats) -> float:
    """The adjusted R² of the log total on the shares. It is high if the groups differ in both."""
    shares, sizes = cells / totals[:, None], np.log(totals)
    shares = (shares - shares.mean(axis=0)) / np.sqrt(shares.mean(axis=0)).clip(1e-150)
    mixed = shares.T @ np.random.default_rng(0).normal(size=(len(cells), _DIRECTIONS))
    leading = np.linalg.qr(shares @ (shares.T @ (shares @ mixed)))[0][:, : cells.shape[1] - 1]
    sizes -= sizes.mean()
    left = 1 - ((sizes @ leading) ** 2).sum() / (sizes @ sizes)
    return float(1 - left * (len(cells) - 1) / (len(cells) - 1 - leading.shape[1]))
