"""The page's controls for the fields of the spec. A new one is an entry here.

`templates/controls.html` draws each kind, and `static/choices.js` reads and restores it.
"""

from typing import Literal, NamedTuple

from dppm.schemas.spec import MAX_K

Kind = Literal[
    "column",  # one of the table's columns
    "columns",  # any number of them
    "sequence",
    "count",  # a whole number
    "text",
    "choice",  # one of `options`
    "markers",  # texts between semicolons
    "numbers",
    "periods",
    "flag",  # ticked at first
    "model",
]


class Control(NamedTuple):
    field: str  # with dots, as in preprocess.pca
    label: str
    kind: Kind
    hint: str = ""  # what shows while it is empty
    of_kinds: tuple[str, ...] = ()  # the kinds of column to offer; all, if none is given
    sets_aside: bool = False  # whether a column that is chosen here leaves the ticked ones
    ends_ticks: str = ""  # what shows in place of the ticked columns, if it makes them idle
    needs: str = ""  # a field without which this one is hidden
    least: int = 1
    most: int | None = None
    unticked: str | bool = False  # the field's value when a flag is off
    options: tuple[tuple[str, str], ...] = ()  # each a value and its words


_DAY_FIRST = (("true", "The third of April"), ("false", "The fourth of March"))
_ROLLUP = (
    Control("rollup.time", "When each row happened", "column", "Work it out"),
    Control("rollup.order", "The order or invoice", "column", "Work it out"),
    Control("rollup.as_of", "Count the days back from", "text", "Such as 2025-01-31"),
    Control("rollup.day_first", "03/04/2025 is", "choice", "Work it out", options=_DAY_FIRST),
    Control("rollup.amount", "The amount, or columns to multiply", "columns", of_kinds=("number",)),
    Control("rollup.shares", "Add the shares of", "columns"),
    Control("rollup.pivot.names", "In a long table, the measure's name", "column", "Work it out"),
    Control("rollup.pivot.values", "In a long table, its value", "column", "Work it out"),
    Control("columns", "Only these of the new columns", "markers", "Such as recency; frequency"),
)

FITTING = (
    Control("name", "Name of the job", "text", "The file's name"),
    Control("k", "Number of clusters", "count", "Work it out", most=MAX_K),
    Control(
        "entity",
        "Make one row for each",
        "column",
        "Keep the rows",
        ends_ticks="The rows of each id become one, and that row's columns count.",
    ),
    *(control._replace(needs="entity") for control in _ROLLUP),
    Control(
        "text",
        "Find topics in the text of",
        "columns",
        of_kinds=("text",),
        ends_ticks="Rows with texts of a similar meaning are grouped together.",
    ),
    Control("categorical", "Also group by", "columns", of_kinds=("text", "boolean"), needs="text"),
    Control("outcomes", "Outcomes to compare", "columns", sets_aside=True),
    Control("exclude", "Leave out altogether", "columns", sets_aside=True),
    Control("known", "Start from the rows labelled in", "column", sets_aside=True),
    Control("truth", "Compare with known classes", "column", sets_aside=True),
    Control("sequence", "Order of the rows", "sequence", sets_aside=True),
    Control(
        "weights", "Weigh or count the rows by", "column", of_kinds=("number",), sets_aside=True
    ),
    Control("preprocess.pca", "Principal components", "count", "Use the columns"),
    Control("cyclic", "Columns that go round", "periods", "Such as hour = 24; wind = 360"),
    Control("not_missing", "Real values that look like codes", "numbers", "Such as 99; -1"),
    Control("like", "Keep the numbers of a saved model", "model"),
    Control("preprocess.standardize", "Put the columns on one scale", "flag"),
    Control(
        "preprocess.transform", "Take logs of amounts that span decades", "flag", unticked="none"
    ),
)

_SEPARATORS = ((",", "Comma"), (";", "Semicolon"), ("\t", "Tab"), ("|", "Bar"), (" ", "Spaces"))
_MARKS = ((".", "Point: 1.5"), (",", "Comma: 1,5"))

READING = (
    Control("read.separator", "Separator", "choice", "Work it out", options=_SEPARATORS),
    Control("read.decimal", "Decimal mark", "choice", "Work it out", options=_MARKS),
    Control("read.header", "Header line", "count", "From 1; 0 for none", least=0),
    Control("read.missing", "Missing markers", "markers", "Such as -999; none"),
    Control("read.encoding", "Encoding", "text", "Such as cp1252"),
    Control("read.sheet", "Sheet", "text", "Its name or number"),
)
