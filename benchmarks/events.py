"""Times the roll-up of invoice lines into customers, beside pandas.

python -m benchmarks.events [ROWS]
"""

import io
import sys
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from dppm.prepare.columns.entities.plan import roll_up
from dppm.schemas.spec import Spec
from dppm.tables import as_table

T = TypeVar("T")


def invoices(rows: int) -> bytes:
    """Five lines to an invoice and five invoices to a customer, with returns and guests."""
    rng, count = np.random.default_rng(0), rows // 5
    invoice = np.sort(rng.integers(count, size=rows))
    when = np.datetime64("2024-01-01T00:00:00") + np.sort(rng.integers(365 * 86_400, size=count))
    customer, sign = rng.integers(count // 5, size=count), np.where(rng.random(count) < 0.02, -1, 1)
    table = {
        "InvoiceNo": 500_000 + invoice,
        "InvoiceDate": when[invoice],
        "Quantity": rng.integers(1, 13, rows) * sign[invoice],
        "UnitPrice": rng.lognormal(1, 1, rows).round(2),
        "CustomerID": pa.array(customer[invoice], mask=invoice % 20 == 0),
        "Country": pa.array(["Norway", "Peru", "Japan"]).take(customer[invoice] % 3),
    }
    pyarrow.csv.write_csv(pa.table(table), file := io.BytesIO())
    return file.getvalue()


def by_pandas(lines: pd.DataFrame) -> pd.DataFrame:
    """It does less: it guesses nothing, and finds no cancelled order."""
    lines = lines.assign(total=lines.Quantity * lines.UnitPrice)
    made = lines[lines.total >= 0].groupby("CustomerID", sort=False)
    ends = made.InvoiceDate.agg(["min", "max"]).assign(frequency=made.InvoiceNo.nunique())
    return ends.join(lines.groupby("CustomerID").total.sum(), how="right")


def timed(what: str, work: Callable[[], T]) -> T:
    clock, processor = time.perf_counter(), time.process_time()
    done = work()
    print(
        f"{what:<16} {time.perf_counter() - clock:6.1f} s {time.process_time() - processor:6.1f} s"
    )
    return done


def main() -> None:
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000
    content = invoices(rows)
    print(f"{rows:,} rows, {len(content) / 1e6:.0f} MB of CSV. By the clock, and of processor:")
    table = timed("dppm reads", lambda: as_table(content))
    rolled = timed("dppm rolls up", lambda: roll_up(table, Spec(entity="CustomerID")).rolled)
    frame = timed("pandas reads", lambda: pd.read_csv(io.BytesIO(content), parse_dates=[1]))
    peer = timed("pandas rolls up", lambda: by_pandas(frame))
    ours = rolled.table.columns[rolled.table.names.index("amount")].numbers
    assert np.allclose(ours, peer.total[np.array(rolled.ids, float)])
    print(f"Both give the same amounts for {len(peer):,} customers.")


if __name__ == "__main__":
    main()
