"""Files whose cells are sentences, with all the commas, numbers and marks that those have."""

import pandas as pd
import pytest

from dppm.tables import as_table

TEXTS = [
    "#help my card has not come, and it is 9 days",
    "How do I print an array to a file in Matlab 7?",
    "// why does this comment not compile",
    "Prices rose 2 percent, 3 times, in 2004, the bank said",
    "## Steps to reproduce the crash",
    "the app is slow; very slow",
    "--- sent from my phone --- please call back",
    "I was charged twice for order 1234",
    "Where is it, then? I need it today",
    "# 1 service in town, truly",
]


@pytest.mark.parametrize("options", [{"index": False}, {}, {"sep": "\t"}, {"sep": ";"}])
@pytest.mark.parametrize("others", [{}, {"kind": "mail"}, {"stars": 4}])
def test_every_text_that_pandas_writes_is_read(options, others):
    table = as_table(pd.DataFrame({"text": TEXTS, **others}).to_csv(**options).encode())
    assert table.columns[table.names.index("text")].cells(slice(None)) == TEXTS


def test_a_file_with_one_text_a_line_is_one_column():
    table = as_table("\n".join(["text", *TEXTS]).encode())
    assert table.names == ["text"] and table.columns[0].cells(slice(None)) == TEXTS
    bare = as_table("\n".join(TEXTS[1:]).encode())
    assert [notice.code for notice in bare.warnings] == ["header_assumed"]
