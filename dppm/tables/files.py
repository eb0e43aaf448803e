"""The way in: recognise a file by its content, or take Python values as they are."""

import os
import re
from pathlib import Path
from typing import Any

from dppm.cores import memory_limit
from dppm.errors import InputError, within_memory
from dppm.schemas.dataset import Reading
from dppm.schemas.read_options import ReadOptions
from dppm.tables.assemble import Draft, assemble
from dppm.tables.formats.archives import (
    GZIP,
    ZIP,
    gunzip,
    is_sparse_matrix,
    is_workbook,
    only_member,
    open_zip,
)
from dppm.tables.formats.json_text import draft_json, looks_like_json
from dppm.tables.formats.npy import NPY, draft_npy
from dppm.tables.formats.npz import draft_npz
from dppm.tables.formats.survey import draft_survey, survey_suffix
from dppm.tables.formats.values import draft_values
from dppm.tables.limits import UNLIMITED, Limits
from dppm.tables.table import Table
from dppm.tables.text.encoding import to_utf8
from dppm.tables.text.totals import assemble_without_totals
from dppm.tables.unsupported import refuse_known_formats, refuse_markup, unsupported
from dppm.tables.wording import quote

_PARQUET = b"PAR1"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ARFF = re.compile(rb"(?:\s|%[^\n]*+)*+@relation\s", re.IGNORECASE)
_MOST_WRAPPINGS = 3


def read_table(
    content: bytes, options: ReadOptions | None = None, limits: Limits | None = None
) -> Table:
    """Read a file's bytes, in any supported format."""
    options, limits = options or ReadOptions(), limits or Limits()
    limits.check_bytes(len(content))
    content, compression = _unwrap(bytes(content), limits)
    draft = _draft(content, options, limits)
    draft.reading.compression = compression
    if draft.reading.format in ("text", "workbook"):
        return assemble_without_totals(draft, options)
    return assemble(draft, options)


def as_table(data: Any, options: ReadOptions | None = None, limits: Limits | None = None) -> Table:
    """A table from an array, a data frame, rows, records, {column: values}, a list or a file.

    `limits` marks the data as someone else's: text is then never taken for a path.
    """
    if isinstance(data, Table):
        return data
    if limits is None:
        limits = UNLIMITED
        if isinstance(data, str | os.PathLike):
            data = load_file(data)
    if hasattr(data, "read"):
        data = data.read()
        data = data.encode() if isinstance(data, str) else data
    if isinstance(data, bytes | bytearray):
        with within_memory("The table"):
            return read_table(bytes(data), options, limits)
    options = options or ReadOptions()
    return assemble(draft_values(data, options, limits, Reading(format="values")), options)


def load_file(path: str | os.PathLike[str]) -> bytes:
    try:
        with within_memory(f"The file {quote(str(path))}"):
            file = Path(path).expanduser()
            # A container's limit would not refuse the memory, but kill the process.
            if (limit := memory_limit()) and file.stat().st_size > limit:
                raise MemoryError
            return file.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            "unreadable_file", f"Cannot open {quote(str(path))}: {cause}. Check the path."
        ) from None


def _unwrap(content: bytes, limits: Limits) -> tuple[bytes, str | None]:
    compression = None
    for _ in range(_MOST_WRAPPINGS + 1):
        if content.startswith(GZIP):
            content, compression = gunzip(content, limits), compression or "gzip"
        elif content.startswith(ZIP) and not is_workbook(archive := open_zip(content, limits)):
            if is_sparse_matrix(archive):
                return content, compression
            content, compression = only_member(archive), compression or "zip"
        else:
            return content, compression
    raise unsupported("an archive of archives", "Unpack it, and send the table inside.")


def _draft(content: bytes, options: ReadOptions, limits: Limits) -> Draft:
    if content.startswith(ZIP) and is_sparse_matrix(archive := open_zip(content, limits)):
        return draft_npz(archive, options, limits)
    # The readers that need pyarrow are imported on use: it is slow to load.
    if content.startswith((ZIP, _OLD_EXCEL)):
        from dppm.tables.formats.workbook import draft_workbook

        return draft_workbook(content, options, limits)
    if content.startswith(_PARQUET) and (content.endswith(_PARQUET) or b"\0" in content[:64]):
        from dppm.tables.formats.parquet import draft_parquet

        return draft_parquet(content, options, limits)
    if content.startswith(NPY):
        return draft_npy(content, options, limits)
    if suffix := survey_suffix(content):
        return draft_survey(content, suffix, options, limits)
    refuse_known_formats(content)
    text, encoding, warnings = to_utf8(content, options.encoding)
    if not text or text.isspace():
        raise InputError("empty_table", "The file is empty. Send one row for each observation.")
    refuse_markup(text)
    if _ARFF.match(text):
        from dppm.tables.formats.weka import draft_arff

        draft = draft_arff(text, limits)
    elif options.separator is None and looks_like_json(text):
        draft = draft_json(text, options, limits)
    else:
        from dppm.tables.formats.delimited import draft_text

        draft = draft_text(text, options, limits)
    draft.reading.encoding = encoding
    draft.warnings[:0] = warnings
    return draft
