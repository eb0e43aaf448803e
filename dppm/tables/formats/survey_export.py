"""A program that reads an SPSS or Stata file with ReadStat. `survey.py` runs it: see `child.py`.

Its reply has the table's shape. If that is within the limits there follows, for each column, a
line of JSON and an array: float64 numbers, or int32 places in the line's `texts`. If the line
has `serials`, the places are followed by the numbers too.
"""

import contextlib
import io
import json
import os
import re
import sys
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Any

# One thread's buffers are all that the cap on memory leaves room for.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pyreadstat

_MEMORY_OF_IMPORTS = 2**29

_SPSS_EPOCH, _STATA_EPOCH = datetime(1582, 10, 14), datetime(1960, 1, 1)
_STATA_CLOCK = r"%-?t[cC](HH|Hh|hH|hh|MM|mm|SS|ss|[aApP]\.?[mM]|[s:._])+"
_DAY = 86_400_000  # of Stata's milliseconds


def _clock(seconds: float) -> str:
    """Hours go on past 24."""
    minutes, microseconds = divmod(round(abs(seconds) * 1e6), 60_000_000)
    text = f"{minutes // 60:02}:{minutes % 60:02}:{microseconds / 1e6:09.6f}"
    return "-" * (seconds < 0) + text.rstrip("0").rstrip(".")


def _months(count: float) -> date:
    years, month = divmod(int(count), 12)
    return date(_STATA_EPOCH.year + years, month + 1, 1)


def _weeks(count: float) -> date:
    """Stata's year has 52, and the first starts on 1 January."""
    years, week = divmod(int(count), 52)
    return _months(12 * years) + timedelta(weeks=week)


# What a number means under each family of display formats. A period stands for its first day.
_TIMES: dict[str, Callable[[float], object]] = {
    r"([AEJS]?DATE|QYR|MOYR|WKYR)[\d.]*": lambda n: (_SPSS_EPOCH + timedelta(seconds=n)).date(),
    r"(DATETIME|YMDHMS)[\d.]*": lambda n: _SPSS_EPOCH + timedelta(seconds=n),
    r"[DM]?TIME[\d.]*": _clock,
    _STATA_CLOCK: lambda n: _clock(n / 1000),
    r"%-?t[cC].*": lambda n: _STATA_EPOCH + timedelta(milliseconds=n),
    r"%-?t?d.*": lambda n: (_STATA_EPOCH + timedelta(days=n)).date(),
    r"%-?tw.*": _weeks,
    r"%-?tm.*": _months,
    r"%-?tq.*": lambda n: _months(3 * int(n)),
    r"%-?th.*": lambda n: _months(6 * int(n)),
}
# The first models knew only these as dates and times, and were fitted to the others' numbers.
_ALWAYS_KNOWN = (
    r"([AEJS]?DATE|DATETIME|YMDHMS|D?TIME)[\d.]*|%t[cC]|%t?d|%td(D_m_Y|CCYY-NN-DD)|%tcHH:MM(:SS)?"
)


def _cap_memory(size: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (size, size))


def _numbers(name: str, cells: list[Any], meta: Any) -> tuple[dict[str, Any], Any]:
    # Stata's missing values .a to .z come as letters.
    declared = sum(type(cell) is str for cell in cells)
    numbers = np.array([None if type(cell) is str else cell for cell in cells], np.float64)
    for span in meta.missing_ranges.get(name, ()):
        inside = (numbers >= span["lo"]) & (numbers <= span["hi"])
        declared += int(inside.sum())
        numbers[inside] = np.nan
    if meta.readstat_variable_types[name] == "float":
        # Stata keeps 5.1 in four bytes, which widen to 5.0999999.
        distinct, places = np.unique(numbers, return_inverse=True)
        numbers = distinct.astype(np.float32).astype(str).astype(np.float64)[places]
    labels = meta.variable_value_labels.get(name, {})
    return {
        "declared_missing": declared,
        "labels": [pair for pair in labels.items() if type(pair[0]) is not str],
        "ordinal": meta.variable_measure.get(name) == "ordinal",
    }, numbers


def _as_times(shown_as: str, about: dict[str, Any], numbers: Any) -> tuple[dict[str, Any], Any]:
    """As text, if the format is one of dates or times and every number can be one."""
    meaning = next((own for family, own in _TIMES.items() if re.fullmatch(family, shown_as)), None)
    if meaning is None:
        return about, numbers
    distinct, places = np.unique(numbers, return_inverse=True)
    # Stata's clock shows a time of day, or that of a whole date. Between these lie only durations.
    clock = bool(re.fullmatch(_STATA_CLOCK, shown_as))
    of_day = clock and not ((numbers < 0) | (numbers >= _DAY)).any()
    if clock and not (np.abs(numbers) < 365 * _DAY).any():
        meaning = _TIMES[r"%-?t[cC].*"]
    try:
        texts = [str(meaning(number)) for number in distinct[~np.isnan(distinct)].tolist()]
    except (OverflowError, ValueError):
        return about, numbers
    places = np.where(np.isnan(numbers), -1, places).astype(np.int32)
    about = {"declared_missing": about["declared_missing"], "texts": texts, "dates": of_day}
    if re.fullmatch(_ALWAYS_KNOWN, shown_as):
        return about, places
    return about | {"serials": True}, np.concatenate([places, numbers.view(np.int32)])


def _texts(name: str, cells: list[Any], meta: Any) -> tuple[dict[str, Any], Any]:
    missing = {span["lo"] for span in meta.missing_ranges.get(name, ())}
    missing.update(meta.missing_user_values.get(name, ()))
    labels = meta.variable_value_labels.get(name, {})
    seen: dict[Any, int] = {}
    places = [
        -1 if cell is None or cell in missing else seen.setdefault(cell, len(seen))
        for cell in cells
    ]
    return {
        "declared_missing": sum(cell in missing for cell in cells),
        "texts": [str(labels.get(cell) or cell) for cell in seen],
    }, np.array(places, np.int32)


def main() -> None:
    request = json.loads(sys.stdin.buffer.readline())
    _cap_memory(request["memory"] + _MEMORY_OF_IMPORTS)
    content, output = sys.stdin.buffer.read(), sys.stdout.buffer
    read = getattr(pyreadstat, f"read_{request['suffix']}")
    options: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
    if request["suffix"] != "por":
        options |= {"user_missing": True, "encoding": request["encoding"]}

    def say(message: dict[str, Any]) -> None:
        output.write(json.dumps(message).encode() + b"\n")

    meta = read(io.BytesIO(content), metadataonly=True, **options)[1]
    width, rows = len(meta.column_names), meta.number_rows or 0
    most = min(request["max_rows"], request["max_cells"] // max(width, 1), 2**30)
    if rows > most or width > request["max_columns"]:
        say({"rows": rows, "names": meta.column_names})
        return
    # Some files do not say how many rows they have.
    table, meta = read(io.BytesIO(content), row_limit=0 if rows else most + 1, **options)
    say({"rows": max(map(len, table.values()), default=0), "names": list(table)})
    for name, cells in table.items():
        if meta.readstat_variable_types[name] == "string":
            about, array = _texts(name, cells, meta)
        else:
            shown_as = meta.original_variable_types.get(name) or ""
            about, array = _as_times(shown_as, *_numbers(name, cells, meta))
        say(about)
        output.write(array.tobytes())


if __name__ == "__main__":
    main()
