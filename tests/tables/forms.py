"""Writers for every supported form of a table, and shorthands for reading one back."""

import csv
import gzip
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dppm.errors import InputError
from dppm.schemas.read_options import ReadOptions
from dppm.tables import read_table


def read(content, limits=None, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_table(content, ReadOptions(**options), limits)


def numbers(table):
    return np.column_stack([column.numbers for column in table.columns if column.kind == "number"])


def messages(owner, code):
    return [notice.message for notice in owner.warnings if notice.code == code]


def refusal(code, call, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        call(*arguments, **keywords)
    assert caught.value.code == code, caught.value
    return caught.value.detail


def delimited(names, rows, separator=",", spell=repr, **dialect):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, **{"lineterminator": "\n", **dialect})
    writer.writerow(names)
    writer.writerows(
        [spell(cell) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def npy(array, **options):
    file = io.BytesIO()
    np.save(file, array, **options)
    return file.getvalue()


def _records(names, rows):
    return [dict(zip(names, row, strict=True)) for row in rows]


def _continental(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def _r_table(names, rows):
    def cell(value):
        if isinstance(value, str):
            return '"' + value.replace('"', '""') + '"'
        return "NA" if value is None else repr(value)

    return "\n".join(" ".join(map(cell, row)) for row in [names, *rows])


FORMS = {
    "csv": delimited,
    "tsv": lambda *table: delimited(*table, "\t"),
    "pipes": lambda *table: delimited(*table, "|"),
    "quoted": lambda *table: delimited(*table, quoting=csv.QUOTE_ALL, lineterminator="\r\n"),
    "decimal commas": lambda *table: delimited(*table, ";", lambda x: repr(x).replace(".", ",")),
    "thousands commas": lambda *table: delimited(*table, ",", "{:,}".format),
    "thousands points": lambda *table: delimited(*table, ";", _continental),
    "scientific": lambda *table: delimited(*table, ",", "{:.17e}".format),
    "titled": lambda *table: "Survey of 2024\n\n# by the lab\n" + delimited(*table) + "\n\n",
    "utf-16": lambda *table: delimited(*table, "\t").encode("utf-16"),
    "cp1252": lambda *table: delimited(*table).encode("cp1252"),
    "gzip": lambda *table: gzip.compress(delimited(*table).encode()),
    "spaces": _r_table,
    "json rows": lambda names, rows: json.dumps([names, *rows]),
    "json records": lambda *table: json.dumps(_records(*table), indent=1),
    "json columns": lambda names, rows: json.dumps(
        dict(zip(names, zip(*rows, strict=True), strict=True))
    ),
    "json lines": lambda *table: "\n".join(map(json.dumps, _records(*table))),
    "parquet": lambda names, rows: pd.DataFrame(rows, columns=names).to_parquet(),
    "xlsx": lambda names, rows: workbook(Data=[names, *rows]),
}
