import numpy as np
import pandas as pd

END = pd.Timestamp("2025-06-30")


def invoices(seed=0, customers=90, end=END):
    """Lines of invoices, of regulars (the first third) and of customers who came long ago."""
    rng, lines = np.random.default_rng(seed), []
    for customer in range(customers):
        regular = 3 * customer < customers
        orders = rng.integers(12, 30) if regular else rng.integers(2, 6)
        for days in rng.uniform(*((0, 180) if regular else (110, 180)), orders):
            invoice, when = f"N{len(lines)}", (end - pd.Timedelta(days=days)).round("min")
            lines += [
                (invoice, f"C{customer:03}", when, rng.integers(1, 5), rng.uniform(2, 9), aisle)
                for aisle in rng.choice(["food", "toys", "tools"], rng.integers(1, 4))
            ]
    names = ["invoice_no", "customer_id", "invoice_date", "quantity", "unit_price", "aisle"]
    table = pd.DataFrame(lines, columns=names).round({"unit_price": 2})
    return table.sort_values("invoice_date", ignore_index=True, kind="stable")
