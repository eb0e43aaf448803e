"""Filling in what `rollup` leaves out, from the columns' names and from how they vary in an id."""

import re

import numpy as np

from dppm.arrays import Ints
from dppm.prepare.columns import keys
from dppm.prepare.columns.entities import groups
from dppm.schemas.rollup import Pivot, Rollup
from dppm.tables.table import Column

_ORDER = re.compile(
    r"(.* )?(order|invoice|transaction|trans|txn|tx|receipt|basket|ticket|session|visit|booking"
    r"|bill|purchase|sale|rechnung|bestellung|pedido|commande) ?(id|no|nr|num|number|ref|code|key)?"
)
_EVENT_WORDS = {"order", "invoice", "purchase", "transaction", "event", "sale", "visit", "created"}
_LATER_WORDS = {"ship", "shipped", "shipping", "delivery", "delivered", "due", "updated", "end"}
_TOTAL_WORDS = {"amount", "amt", "total", "subtotal", "revenue", "sales", "spend", "spent", "paid"}
_TOTAL_WORDS |= {"payment", "gmv", "turnover", "betrag", "umsatz", "importe", "montant"}
_QUANTITY_WORDS = {"quantity", "qty", "units", "menge", "anzahl", "cantidad"}
_PRICE_WORDS = {"price", "unitprice", "preis", "precio", "prix"}
_SIDE_WORDS = {"tax", "vat", "discount", "shipping", "freight", "fee", "tip", "refund", "items"}
_SIDE_WORDS |= {"weight", "time", "minutes", "duration", "count", "points", "method", "type"}
_VALUE_WORDS = {"value", "values", "val", "result", "reading", "score", "answer", "response"}
_NAME_WORDS = {"measure", "variable", "metric", "parameter", "param", "test", "question", "item"}
_NAME_WORDS |= {"name", "indicator", "analyte", "feature", "attribute", "key", "sensor", "trait"}
_CANCELLED = re.compile(r"cancell?ed|cancell?ation|void(ed)?|refunded|returned|storniert|failed")
_YES = {"1", "true", "yes", "y"}
_MOSTLY = 0.9
_MOST_MEASURES, _MOST_STATES = 2000, 30


def guessed(given: Rollup, spare: list[Column], owners: Ints) -> Rollup:
    """`spare` are the columns that the spec has no other use for."""
    spare = [column for column in spare if column.vectors is None and column.kind != "empty"]
    of_events = given.time or given.order or given.amount or given.shares or given.as_of
    if given.pivot or not of_events:
        pivot = _pivot(given.pivot, spare, owners)
        if pivot or given.pivot:
            return given.model_copy(update={"pivot": pivot or given.pivot})
    found = {
        "time": given.time or _time(spare, owners),
        "order": given.order or _order(spare, owners),
        "amount": given.amount or _amount(spare, owners),
    }
    if given.cancelled is None and (found["order"] or found["amount"]):
        return given.model_copy(update=found | {"cancelled": _cancelled(spare) or None})
    return given.model_copy(update=found)


def is_total(name: str) -> bool:
    words = _words(name)
    named = bool(words & _TOTAL_WORDS) or ("value" in words and bool(words & _EVENT_WORDS))
    return named and not words & (_SIDE_WORDS | _QUANTITY_WORDS)


def _words(name: str) -> set[str]:
    return set(keys.name_words(name))


def _varies(column: Column, owners: Ints) -> bool:
    return bool(groups.differs(owners, groups.codes_of(column)).any())


def _is_time(column: Column) -> bool:
    if column.kind != "number" or column.numbers is None:
        # A time of day by itself is of the kind "date" too.
        labels = column.texts.labels[:20] if column.kind == "date" and column.texts else []
        return any(not re.match(r"\d\d?:", label) for label in labels)
    some = column.numbers[:: len(column.numbers) // 1000 + 1]
    some = some[np.isfinite(some)]
    return len(some) > 0 and (
        keys.is_date(column.name, np.unique(some))
        or keys.is_day_number(column.name, np.unique(some))
        or keys.is_timestamp(column.name, some[:1], np.sort(some)[[0, -1]])
    )


def _time(spare: list[Column], owners: Ints) -> str | None:
    """A date that is the same in all of an id's rows, such as a birthday, is not an event's."""

    def rank(column: Column) -> tuple[bool, bool]:
        words = _words(column.name)
        return bool(words & _LATER_WORDS), not words & _EVENT_WORDS

    times = sorted(filter(_is_time, spare), key=rank)
    return next((column.name for column in times if _varies(column, owners)), None)


def _order(spare: list[Column], owners: Ints) -> str | None:
    for column in spare:
        if column.kind != "date" and _ORDER.fullmatch(" ".join(keys.name_words(column.name))):
            codes = groups.codes_of(column)
            # An order has one owner. A count such as `visit_no` need not.
            counts = keys.name_words(column.name)[-1] in ("no", "nr", "num", "number")
            whole = column.numbers is None or not (column.numbers % 1 > 0).any()
            if whole and (counts or groups.differs(codes, owners).mean() < 1 - _MOSTLY):
                return column.name
    return None


def _amount(spare: list[Column], owners: Ints) -> str | list[str] | None:
    numbers = [
        column
        for column in spare
        if column.kind == "number" and not column.nominal and not keys.has_key_name(column.name, 3)
    ]

    def first(words: set[str]) -> str | None:
        named = [c for c in numbers if _words(c.name) & words and not _words(c.name) & _SIDE_WORDS]
        return next((column.name for column in named if not is_total(column.name)), None)

    totals = [c.name for c in numbers if is_total(c.name) and _varies(c, owners)]
    quantity, price = first(_QUANTITY_WORDS), first(_PRICE_WORDS)
    if totals:
        return min(totals, key=lambda name: ("line" not in _words(name), len(_words(name))))
    if quantity and price and quantity != price:
        return [quantity, price]
    return price or quantity


def _cancelled(spare: list[Column]) -> dict[str, list[str]]:
    found = {}
    for column in spare:
        words = keys.name_words(column.name)
        is_flag = _CANCELLED.fullmatch(words[-1]) is not None
        if is_flag or not {"status", "state"}.isdisjoint(words):
            firsts = groups.first_rows(groups.codes_of(column))
            cells = groups.cells_at(column, firsts) if len(firsts) <= _MOST_STATES else []
            if is_flag:
                marks = [cell for cell in cells if cell.lower() in _YES and len(cells) == 2]
            else:
                marks = [cell for cell in cells if _CANCELLED.fullmatch(cell.lower())]
            # The status of an account is not that of an order.
            if marks and set(words).isdisjoint({"customer", "account", "subscription", "user"}):
                found[column.name] = marks
    return found


def _pivot(given: Pivot | None, spare: list[Column], owners: Ints) -> Pivot | None:
    """One column of values, and one of names that most ids have once each, or is called so."""
    names, values = (given.names, given.values) if given else (None, None)
    if values is None:
        numbers = [c for c in spare if c.kind == "number" and not _is_time(c)]
        numbers = [c for c in numbers if not keys.has_key_name(c.name, 3) and _varies(c, owners)]
        named = [c for c in spare if keys.name_words(c.name)[-1] in _VALUE_WORDS]
        if not given:  # Money is added up.
            named = [column for column in named if not is_total(column.name)]
            numbers = [] if _amount(numbers, owners) else numbers
        if len(named) != 1 and len(numbers) != 1:
            return None
        values = (named if len(named) == 1 else numbers)[0].name
    if names is not None:
        return Pivot(names=names, values=values)
    size = int(owners.max()) + 1
    for column in sorted(spare, key=lambda own: not _words(own.name) & _NAME_WORDS):
        is_named = bool(_words(column.name) & _NAME_WORDS)
        if column.name == values or not (is_named or column.kind == "text"):
            continue
        codes = groups.codes_of(column)
        levels, cells = int(codes.max()) + 1, int(groups.pairs(owners, codes).max()) + 1
        once = cells >= _MOSTLY * np.count_nonzero((codes >= 0) & (owners >= 0))
        filled = cells > size and cells >= size * levels / (10 if is_named else 2)
        if levels <= _MOST_MEASURES and filled and (once or is_named or given):
            return Pivot(names=column.name, values=values)
    return None
