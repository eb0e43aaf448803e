"""Whether a stated probability of K is how often that K is right."""

import pandas as pd

from benchmarks.command import header, row

_BANDS = (0, 0.5, 0.7, 0.9, 0.99, 1.001)


def report_calibration(title: str, scores: pd.DataFrame) -> None:
    """Each table has a `claim`, and is `right` or not."""
    header(title, "Probability given to K", "Tables", "Its mean", "Right")
    for band, part in scores.groupby(pd.cut(scores["claim"], _BANDS, right=False), observed=True):
        row(band, len(part), f"{part['claim'].mean():.2f}", f"{part['right'].mean():.2f}")
