"""Conditions as SQL. Names and levels are always quoted, and so stay text whatever they hold."""

import math
from typing import get_args

from dppm.errors import InputError
from dppm.names import fold, suggestion
from dppm.schemas.rules import Dialect
from dppm.segments.rules.conditions import Condition, as_date
from dppm.segments.rules.tree import Option, RuleColumn
from dppm.tables.cells.numerals import is_number

DIALECTS: tuple[str, ...] = get_args(Dialect)
# A database may have read these words as booleans, and then spells them in its own way.
_FLAGS = ({"true", "t", "yes", "y"}, {"false", "f", "no", "n"})
_FLAG_SPELLINGS = (["true", "1"], ["false", "0"])
_ESCAPED = {"\\": "\\\\", "'": "\\'", "\n": "\\n", "\r": "\\r"}


def dialect_named(name: str | None) -> str:
    dialect = "standard" if name is None else fold(str(name))
    dialect = "postgresql" if dialect == "postgres" else dialect
    if dialect not in DIALECTS:
        raise InputError(
            "unknown_dialect",
            f"There is no dialect {dialect[:60]!r}.{suggestion(dialect[:60], DIALECTS)} "
            f"Choose from {', '.join(DIALECTS)}.",
        )
    return dialect


def case(branches: list[tuple[str, int]]) -> str:
    """Each row meets one of the branches' tests, so the last needs none."""
    whens = "".join(f"  WHEN {test} THEN {label:d}\n" for test, label in branches[:-1] or branches)
    return f"CASE\n{whens}  ELSE {branches[-1][1]:d}\nEND"


def where(conditions: list[Condition], dialect: str) -> str:
    tests = [(_range if own.column.is_numeric else _choice)(own, dialect) for own in conditions]
    return " AND ".join(tests) or "1 = 1"


def identifier(name: str, dialect: str) -> str:
    if dialect == "bigquery":
        return "`{}`".format(name.translate(str.maketrans(_ESCAPED | {"`": "\\`", "'": "'"})))
    # SQLite takes a name in double quotes for a string if the table has no such column.
    mark = "`" if dialect == "sqlite" else '"'
    return mark + name.replace(mark, 2 * mark) + mark


def literal(text: str, dialect: str) -> str:
    if dialect in ("bigquery", "snowflake"):
        return f"'{text.translate(str.maketrans(_ESCAPED))}'"
    quoted = "'{}'".format(text.replace("'", "''"))
    # An E string means the same whatever `standard_conforming_strings` is.
    is_escaped = dialect == "postgresql" and "\\" in text
    return "E" + quoted.replace("\\", "\\\\") if is_escaped else quoted


def _number(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")


def _cell(column: RuleColumn, dialect: str) -> str:
    if column.option:
        return _ticked(column.option, dialect)
    return _typed(column.name, dialect, column.kind)


def _typed(name: str, dialect: str, kind: str = "number") -> str:
    """SQLite imports a CSV file as text, with '' for a gap, and would then find 9 above 10."""
    cell = identifier(name, dialect)
    if dialect != "sqlite" or kind == "text":
        return cell
    return f"NULLIF({cell}, '')" if kind == "date" else f"1 * NULLIF({cell}, '')"


def _ticked(option: Option, dialect: str) -> str:
    """REPLACE is the one search that every dialect has, and it knows no wild card."""
    cell, joint = identifier(option.column, dialect), literal(option.joint, dialect)
    item = literal(option.joint + option.item.replace(" ", "") + option.joint, dialect)
    items = f"({joint} || REPLACE({cell}, ' ', '') || {joint})"
    return f"CASE WHEN REPLACE({items}, {item}, '') <> {items} THEN 1 WHEN {cell} <> '' THEN 0 END"


def _range(own: Condition, dialect: str) -> str:
    cell = _cell(own.column, dialect)
    for code in own.column.missing_codes if own.column.kind == "number" else ():
        cell = f"NULLIF({cell}, {_number(code)})"
    if len(own.column.parts) > 1:
        total = " + ".join(_typed(part, dialect) for part in own.column.parts)
        cell = f"1.0 * {cell} / NULLIF({total}, 0)"
    if own.low >= own.high:
        return f"{cell} IS NULL"
    is_date = own.column.kind == "date"
    tests = [
        f"{cell} {sign} {literal(as_date(end), dialect) if is_date else _number(end)}"
        for sign, end in ((">=", own.low), ("<", own.high))
        if math.isfinite(end)
    ]
    test = " AND ".join(tests) or f"{cell} IS NOT NULL"
    return f"({test} OR {cell} IS NULL)" if own.gaps else test


def _choice(own: Condition, dialect: str) -> str:
    column = own.column
    name = cell = _cell(column, dialect)
    places = sorted(own.other_levels if own.gaps else own.levels)
    texts = [text for place in places for text in column.spellings[place]]
    if column.kind == "code":
        values = [_number(float(text)) for text in texts]
    else:
        every = {text.lower() for spellings in column.spellings for text in spellings}
        is_flag = every - {"0", "1"} <= _FLAGS[0] | _FLAGS[1]
        if is_flag or all(map(is_number, every)) or all(text[:1].isdigit() for text in every):
            cell = f"CAST({cell} AS {'STRING' if dialect == 'bigquery' else 'VARCHAR'})"
        cell = f"TRIM({cell})"
        if is_flag:
            cell, texts = f"LOWER({cell})", [text.lower() for text in texts]
            for words, more in zip(_FLAGS, _FLAG_SPELLINGS, strict=True):
                texts += [] if words.isdisjoint(texts) else more
        values = [literal(text, dialect) for text in dict.fromkeys(texts)]
    if len(values) == 1:
        test = f"{cell} {'<>' if own.gaps else '='} {values[0]}"
    else:
        test = f"{cell} {'NOT ' * own.gaps}IN ({', '.join(values)})"
    return f"({test} OR {name} IS NULL)" if own.gaps else test
