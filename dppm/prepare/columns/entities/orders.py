"""Recency, frequency, amount and tenure, from each id's orders."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.prepare.columns.entities import groups
from dppm.prepare.columns.entities.recipe import Clock

# A sum of money is rounded to so many of the digits of its parts, so that 0.1 + 0.2 − 0.3 is 0.
_DIGITS = 11
_MOST_RETURNS_IN_A_ROW = 20


class Orders(NamedTuple):
    owners: Ints
    days: Floats
    totals: Floats
    returns: Flags
    undone: Flags  # purchases that a later return gave back in full

    @property
    def purchases(self) -> Flags:
        return ~(self.returns | self.undone)


def orders_of(
    owners: Ints, order: Ints | None, days: Floats, amounts: Floats, has_returns: bool
) -> Orders:
    """`order` has each row's code. A row without one is an order by itself."""
    negative = amounts < 0
    if order is not None:
        which = groups.pairs(owners, order)
        alone = np.flatnonzero(which < 0)
        which[alone] = which.max(initial=-1) + 1 + np.arange(len(alone))
        firsts = groups.first_rows(which)
        owners, days = owners[firsts], groups.extremes(which, days, len(firsts))[0]
        amounts = net(which, amounts, len(firsts))
        negative = (np.bincount(which, negative, len(firsts)) > 0) & (amounts <= 0)
    returns = negative & has_returns
    return Orders(owners, days, amounts, returns, _undone(owners, days, amounts, returns))


def net(owners: Ints, amounts: Floats, count: int) -> Floats:
    sizes = np.nan_to_num(groups.totals(owners, np.abs(amounts), count))
    digits = _DIGITS - np.floor(np.log10(np.maximum(sizes, 1e-100)))
    scale = 10.0 ** np.maximum(digits, 0)
    return np.rint(groups.totals(owners, amounts, count) * scale) / scale + 0.0


def summed_up(orders: Orders, count: int, clock: Clock | None) -> dict[str, Floats]:
    buyers = np.where(orders.purchases, orders.owners, -1)
    made = {
        "frequency": np.bincount(buyers + 1, minlength=count + 1)[1:].astype(float),
        "amount": net(orders.owners, orders.totals, count),
    }
    if clock:
        ends = np.array([clock.as_of - end for end in groups.extremes(buyers, orders.days, count)])
        if clock.whole_days:
            ends = np.ceil((ends - clock.as_of % 1).round(9)) + 0.0
        made["tenure"], made["recency"] = ends.round(9)
    return made


def _undone(owners: Ints, days: Floats, totals: Floats, returns: Flags) -> Flags:
    """Each return takes the id's last purchase of just that size."""
    undone, sizes = np.zeros(len(owners), bool), np.abs(totals)
    left = np.flatnonzero(np.isin(owners, owners[returns]))
    left = left[np.isin(sizes[left], sizes[returns])]
    left = left[np.lexsort((returns[left], days[left], sizes[left], owners[left]))]
    for _ in range(_MOST_RETURNS_IN_A_ROW):
        before, after = left[:-1], left[1:]
        alike = (owners[before] == owners[after]) & (sizes[before] == sizes[after])
        places = np.flatnonzero(alike & ~returns[before] & returns[after])
        if not len(places):
            break
        undone[before[places]] = True
        left = np.delete(left, np.append(places, places + 1))
    return undone
