"""Taking the figures of cyclic columns back to the columns' own ranges.

A cluster's figures move together, by the whole periods that bring its middle into range. So they
stay in order, and an interval or a quartile may pass the range's end: from 23.5 to 25 hours.
"""

import numpy as np

from dppm.prepare.columns.circles import Circles
from dppm.schemas.result import Draws, Result


def wrap_result(result: Result, circles: Circles) -> None:
    names = result.columns
    result.transforms = result.transforms | {
        name: "cyclic" for name in names if name in circles.periods
    }
    for component in result.components:
        mean = np.array(component.mean)
        component.mean = (mean - circles.excess(mean, names)).tolist()
    for cluster in result.clusters:
        excess = circles.excess(np.array(cluster.mean), names)
        cluster.mean = (cluster.mean - excess).tolist()
        cluster.mean_interval = [
            (low, high) for low, high in (cluster.mean_interval - excess[:, None]).tolist()
        ]
        for name in circles.periods:
            if summary := cluster.summary.get(name):
                turns = float(circles.excess(np.array([summary["median"]]), [name])[0])
                # Rounded, or a cell of 0.1 would come back from its turn as 0.100000000000001.
                cluster.summary[name] = {
                    key: round(own - turns, 10) for key, own in summary.items()
                }


def wrap_draws(draws: Draws, result: Result, circles: Circles) -> None:
    """Each mean goes to the turn of the result's."""
    periods = np.array([circles.periods.get(name, np.inf) for name in draws.columns])
    centres = np.array([cluster.mean for cluster in result.clusters])
    for chain in draws.chains:
        if chain.means:
            turns = np.rint((chain.means - centres) / periods)
            chain.means = (chain.means - turns * np.nan_to_num(periods, posinf=0)).tolist()
