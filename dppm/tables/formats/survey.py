"""SPSS and Stata files, with their value labels and declared missing values."""

import codecs
import io
import json
import re
from collections import Counter

import numpy as np

from dppm.errors import InputError, LimitError
from dppm.schemas.base import Notice
from dppm.schemas.dataset import Reading
from dppm.schemas.read_options import ReadOptions
from dppm.tables.assemble import Draft, no_rows
from dppm.tables.cells.labels import ValueLabels
from dppm.tables.formats.child import ChildError, run_child
from dppm.tables.limits import Limits
from dppm.tables.table import Texts
from dppm.tables.unsupported import damaged
from dppm.tables.wording import count, quote_all

_SIGNATURES = {
    "sav": rb"\$FL[23]@",
    "por": rb"(?s).{440,480}SPSSPORT",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
}


def survey_suffix(content: bytes) -> str | None:
    """The usual ending of this file's name, if it is a survey file."""
    return next((end for end, start in _SIGNATURES.items() if re.match(start, content[:512])), None)


def draft_survey(content: bytes, suffix: str, options: ReadOptions, limits: Limits) -> Draft:
    maker = "Stata" if suffix == "dta" else "SPSS"
    request = {
        "suffix": suffix,
        "encoding": options.encoding and codecs.lookup(options.encoding).name.replace("_", "-"),
        "max_rows": limits.max_rows,
        "max_columns": limits.max_columns,
        "max_cells": limits.max_cells,
    }

    def check_size(size: int) -> None:
        if size > 8 * limits.max_cells:
            limits.check_bytes(size // 2, "The file, once decompressed,")

    try:
        reply, output = run_child("survey_export.py", request, content, limits, check_size)
    except ChildError as error:
        raise _refusal(maker, error) from None
    limits.check_shape(reply["rows"], len(reply["names"]))
    if not reply["rows"]:
        raise no_rows()
    draft = Draft(reply["names"], [], Reading(format=maker.lower(), encoding=options.encoding))
    _add_columns(draft, io.BytesIO(output), reply["rows"])
    return draft


def _add_columns(draft: Draft, output: io.BytesIO, rows: int) -> None:
    columns = []
    for place, _ in enumerate(draft.names or ()):
        columns.append(about := json.loads(output.readline()))
        if "texts" in about:
            draft.columns.append(
                Texts(np.frombuffer(output.read(4 * rows), np.int32), about["texts"])
            )
        else:
            draft.columns.append(np.frombuffer(output.read(8 * rows), np.float64))
        if about.get("dates"):
            draft.dates.add(place)
        if about.get("serials"):
            draft.serials[place] = np.frombuffer(output.read(8 * rows), np.float64)

    labels = [{float(code): label for code, label in c.get("labels", ())} for c in columns]
    uses = Counter(frozenset(own.items()) for own in labels)
    for place, (own, about) in enumerate(zip(labels, columns, strict=True)):
        if own:
            shared = uses[frozenset(own.items())] > 1
            draft.labels[place] = ValueLabels(own, about["ordinal"], shared)

    declared = [about["declared_missing"] for about in columns]
    if any(declared):
        names = [name for name, cells in zip(draft.names or (), declared, strict=True) if cells]
        message = (
            f"Values that the file declares to be missing were read as gaps: "
            f"{count(sum(declared), 'cell')}, in {quote_all(names)}."
        )
        draft.warnings.append(Notice(code="declared_missing", message=message))


def _refusal(maker: str, error: ChildError) -> InputError:
    if "MemoryError" in error.complaint:
        return LimitError(
            "too_large",
            f"The {maker} file is too large to hold in memory. Send fewer rows or columns, "
            "or raise DPPM_MAX_BYTES.",
        )
    if re.search("encoding|character set|codec", str(error)):
        return InputError(
            "wrong_encoding",
            f"The text in the {maker} file is not in the encoding that was assumed. "
            "Set the `encoding` option, to cp1252 or utf-8 for example.",
        )
    return damaged(f"{maker} file", error)
