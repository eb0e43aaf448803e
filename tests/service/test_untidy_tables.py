"""An untidy table gives one answer, in Python and through the service, however it was saved."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import dppm

ROWS = 240
RNG = np.random.default_rng(0)
GROUPS = np.arange(ROWS) // 20 % 3
PLAIN = pd.DataFrame(
    (RNG.normal(size=(ROWS, 2)) + np.array([[0, 0], [9, 0], [0, 9]])[GROUPS]).round(3),
    columns=["größe", "heat"],
)
HOURS = pd.to_timedelta(np.arange(ROWS) + 50 * (np.arange(ROWS) >= 110), "h")
OPTIONS = ["1", "2", "3", "1,2", "1,3", "2,3", "1,2,3"]
SHARES = RNG.dirichlet(np.full(10, 3), 3)[GROUPS]
SLIP = np.array(["hazel", "almond", "châtaigne"], object)[GROUPS]
SLIP[0], SLIP[100:] = "hazle", None

# Each table, its spec, and the warning that shows it was understood.
CASES = {
    "newest first": (
        PLAIN.assign(time=(pd.Timestamp("2025-02-25") + HOURS)[::-1]),
        {"sequence": True},
        "gaps_in_time",
    ),
    "ticked": (PLAIN.assign(q=RNG.choice(OPTIONS, ROWS)), {}, "options_split"),
    "slip": (PLAIN.assign(kind=SLIP), {"known": "kind"}, "known_class_doubtful"),
    "depths": (
        pd.DataFrame(RNG.poisson(SHARES * RNG.choice([1e3, 1e4], (ROWS, 1)))).add_prefix("é"),
        {},
        "clustered_by_shares",
    ),
    "date line": (
        PLAIN.assign(lon=(PLAIN.heat + 360).round(3) % 360 - 180).drop(columns="heat").round(3),
        {},
        "column_looks_cyclic",
    ),
}
WAYS = {
    "cp1252": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
    "utf-16": {"sep": "\t", "date_format": "%m/%d/%y %I:%M %p"},
}


@pytest.mark.parametrize("case", CASES)
def test_the_service_gives_the_labels_of_a_local_fit(service, tmp_path, case):
    table, spec, warning = CASES[case]
    local = dppm.fit(table, structures=["EEI"], **spec).result
    assert adjusted_rand_score(GROUPS, local.labels) > 0.95
    with dppm.Client(service.url) as client:
        for encoding, way in WAYS.items():
            table.to_csv(path := tmp_path / "rows.csv", index=False, encoding=encoding, **way)
            result = client.result(client.wait(client.submit(path, structures=["EEI"], **spec)))
            assert warning in [note.code for note in result.warnings]
            assert (result.columns, result.labels) == (local.columns, local.labels)
            assert result.segments == local.segments
