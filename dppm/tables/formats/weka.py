"""Weka's ARFF, dense or sparse. Every pattern here takes time in proportion to its line."""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from dppm.errors import InputError
from dppm.schemas.dataset import Reading
from dppm.tables.assemble import Draft, no_rows
from dppm.tables.limits import Limits
from dppm.tables.table import Texts
from dppm.tables.unsupported import unsupported
from dppm.tables.wording import quote

_WEIGHTS = "instance_weight"

_TOKEN = re.compile(
    r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+"|%.*|[,{}]|[^\s,%{}'"][^\s,%{}]*+|\S"""
)
_NEEDS_TOKENS = re.compile(r"""[\s%{}'"]|,$""")
_ESCAPE = re.compile(r"""\\(u[0-9a-fA-F]{4}|[0-7]{1,3}|[btnfr\\'"%])""")
_CONTROLS = dict(zip("btnfr", "\b\t\n\f\r", strict=True))
_FIELDS = {
    java: f"%{letter}"
    for letter, runs in {
        "Y": "yyyy", "y": "yy", "m": "M MM", "b": "MMM", "B": "MMMM", "d": "d dd", "H": "H HH",
        "I": "h hh", "p": "a", "M": "mm", "S": "ss", "f": "SSS",
    }.items()
    for java in runs.split()
}  # fmt: skip
_NUMERIC = ("numeric", "real", "integer")

_Cell = float | str | None


class _Attribute(NamedTuple):
    is_numeric: bool
    levels: frozenset[str] | None = None
    default: _Cell = 0.0  # where a sparse row is silent
    pattern: str | None = None  # of a date, in Java's letters


class _LineError(Exception):
    """Its message goes on from "Line N…"."""


def draft_arff(text: bytes, limits: Limits) -> Draft:
    attributes: dict[str, _Attribute] = {}
    rows: list[list[_Cell]] = []
    weights: dict[int, float] = {}
    kinds: list[_Attribute] = []  # once the header is over
    for number, line in _lines(text):
        try:
            if kinds:
                limits.check_shape(len(rows) + 1, len(kinds))
                cells, weight = _row(line, kinds)
                if weight is not None:
                    weights[len(rows)] = weight
                rows.append(cells)
            elif _declare(_tokens(line), attributes):
                kinds = list(attributes.values())
        except _LineError as fault:
            raise InputError(
                "damaged_file",
                f"Line {number} of the ARFF file, {quote(line)}, {fault}. "
                "Correct it, or save the table as CSV.",
            ) from None
    if not rows:
        raise no_rows()
    names = list(attributes)
    draft = Draft(names, [], Reading(format="arff"))
    for kind, column in zip(kinds, zip(*rows, strict=True), strict=True):
        draft.columns.append(np.array(column, np.float64) if kind.is_numeric else Texts.of(column))
    draft.nominal = {place for place, kind in enumerate(kinds) if kind.levels is not None}
    for place, (kind, raw) in enumerate(zip(kinds, draft.columns, strict=True)):
        if kind.pattern is not None and isinstance(raw, Texts):
            draft.dates.add(place)
            draft.columns[place] = Texts(raw.codes, _iso_dates(raw.labels, kind.pattern))
            if all(map(str.isdecimal, raw.labels)):
                draft.serials[place] = np.append(np.array(raw.labels, float), np.nan)[raw.codes]
    if weights:
        draft.weights = len(names)
        names.append(_WEIGHTS)
        draft.columns.append(np.array([weights.get(row, 1.0) for row in range(len(rows))]))
    return draft


def _iso_dates(cells: list[str], pattern: str) -> list[str]:
    """The cells as they are, unless all fit a pattern that has the year."""
    form = re.sub(
        r"'([^']*)'|([A-Za-z])\2*", lambda run: run[1] or _FIELDS.get(run[0], "?"), pattern
    )
    if "%y" not in form.lower():
        return cells
    try:
        return [str(datetime.strptime(cell, form)).removesuffix(" 00:00:00") for cell in cells]
    except (ValueError, re.error):
        return cells


def _lines(text: bytes) -> Iterator[tuple[int, str]]:
    for number, found in enumerate(re.finditer(rb"[^\n]*\n|[^\n]+", text), 1):
        if (line := found[0].decode(errors="replace").strip()) and line[0] != "%":
            yield number, line


def _tokens(line: str) -> list[str]:
    """Words, strings with their quotes, commas and braces, up to any comment."""
    tokens = _TOKEN.findall(line)
    return tokens[:-1] if tokens[-1][0] == "%" else tokens


def _unquote(token: str) -> str:
    if token in ("'", '"'):
        raise _LineError("has a quote that is not closed")
    return _ESCAPE.sub(_unescape, token[1:-1]) if token.startswith(("'", '"')) else token


def _unescape(found: re.Match[str]) -> str:
    code = found[1]
    if code[0].isdigit():
        return chr(int(code, 8))
    if code[0] == "u":
        return chr(int(code[1:], 16)).encode(errors="replace").decode()
    return _CONTROLS.get(code, code)


def _fields(tokens: list[str]) -> list[list[str]]:
    """The words between each comma and the next."""
    fields: list[list[str]] = [[]]
    for token in tokens:
        if token == ",":
            fields.append([])
        else:
            fields[-1].append(_unquote(token))
    return fields


def _declare(tokens: list[str], attributes: dict[str, _Attribute]) -> bool:
    """Takes in a line of the header. True if the data follow."""
    match tokens[0].lower(), tokens[1:]:
        case "@relation", _:
            return False
        case "@data", _ if attributes:
            return True
        case "@attribute", [name, *kind] if kind:
            if _unquote(name) in attributes:
                raise _LineError("repeats the name of an attribute")
            attributes[_unquote(name)] = _attribute(kind)
            return False
    raise _LineError("is not valid there")


def _attribute(kind: list[str]) -> _Attribute:
    if kind[0] == "{" and "}" in kind:
        fields = [words for words in _fields(kind[1 : kind.index("}")]) if words]
        # Weka parts levels at spaces too. People who leave out the quotes mean one level.
        whole, parted = map(" ".join, fields), [word for words in fields for word in words]
        first = " ".join(fields[0]) if len(fields) > 1 else next(iter(parted), None)
        return _Attribute(False, frozenset([*whole, *parted]), first)
    word = re.split("[^a-z]", kind[0].lower())[0]
    if word == "relational":
        raise unsupported("an ARFF file with tables inside its cells", "Flatten it in Weka first.")
    if word not in (*_NUMERIC, "string", "date"):
        raise _LineError("declares a type that is not numeric, nominal, string or date")
    if word == "date":
        return _Attribute(False, default="0", pattern=" ".join(map(_unquote, kind[1:])))
    return _Attribute(True) if word in _NUMERIC else _Attribute(False, default="0")


def _row(line: str, attributes: list[_Attribute]) -> tuple[list[_Cell], float | None]:
    """The cells, and the weight if the row has one."""
    if not _NEEDS_TOKENS.search(line):
        return _cells(line.split(","), attributes), None
    tokens, weight = _tokens(line), None
    if tokens[-3::2] == ["{", "}"] and len(tokens) > 3:
        weight = _number(tokens[-2])
        del tokens[-4 if tokens[-4] == "," else -3 :]
    if tokens[:1] == ["{"] and tokens[-1] == "}":
        return _sparse_cells(_fields(tokens[1:-1]), attributes), weight
    fields = _fields(tokens)
    if len(fields) == len(attributes):
        return _cells(list(map(" ".join, fields)), attributes), weight
    return _cells([word for words in fields for word in words], attributes), weight


def _cells(values: list[str], attributes: list[_Attribute]) -> list[_Cell]:
    if len(values) != len(attributes):
        raise _LineError("does not have one value for each attribute")
    return list(map(_cell, values, attributes))


def _sparse_cells(fields: list[list[str]], attributes: list[_Attribute]) -> list[_Cell]:
    cells = [attribute.default for attribute in attributes]
    for index, *words in filter(None, fields):
        if not (words and re.fullmatch("[0-9]{1,9}", index) and int(index) < len(cells)):
            raise _LineError("has an entry that is not an attribute's number and its value")
        cells[int(index)] = _cell(" ".join(words), attributes[int(index)])
    return cells


def _cell(value: str, attribute: _Attribute) -> _Cell:
    if value in ("?", ""):
        return math.nan if attribute.is_numeric else None
    if attribute.is_numeric:
        return _number(value)
    if attribute.levels is not None and value not in attribute.levels:
        raise _LineError("has a value that its @attribute line does not list")
    return value


def _number(value: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise _LineError("has text where a number is declared") from None
