"""Clustering by meaning: a table whose texts have been given vectors is fitted as any with vectors,
and then speaks of its texts again."""

from dataclasses import replace

from dppm.errors import InputError
from dppm.prepare.columns.passages import openings
from dppm.prepare.columns.unused import Unused
from dppm.prepare.problem import Problem
from dppm.schemas.base import Notice
from dppm.schemas.spec import Spec
from dppm.tables.naming import NameIndex
from dppm.tables.table import Table, Texts, Vectors
from dppm.tables.wording import count, quote, quote_all
from dppm.text.encoding import Encoding

# These speak of vectors, which the user did not send.
_ABOUT_VECTORS = ("columns_reduced", "zero_vectors")
_OTHER_PARTS = ("truth", "known", "weights", "sequence", "categorical", "exclude", "outcomes")


def set_aside(spec: Spec) -> dict[str, list[str]]:
    """By field: the columns that have another part to play than that of text."""
    return {field: spec.names_in(field) for field in _OTHER_PARTS}


def checked_names(table: Table, spec: Spec, given: list[str]) -> list[str]:
    """The table's own names for the columns of `text`, which must suit the rest of the spec."""
    if spec.entity is not None:
        raise InputError(
            "invalid_spec",
            "`text` cannot go with `entity`, which rolls up numbers and categories. Find the "
            "topics of the rows first, and then roll up the column of their clusters.",
        )
    index = NameIndex(table.names)
    columns = list(dict.fromkeys(table.columns[index.find(name)] for name in given))
    for column in columns:
        if column.texts is None or column.vectors is not None or column.kind in ("date", "empty"):
            held = "it is empty" if column.kind == "empty" else "it holds no words"
            raise InputError(
                "invalid_spec",
                f"Column {quote(column.name)} cannot be read as `text`: {held}. Name another.",
            )
    names, aside = [column.name for column in columns], set_aside(spec)
    for field, others in aside.items():
        for name in filter(NameIndex(others).__contains__, names):
            raise InputError(
                "invalid_spec",
                f"Column {quote(name)} is in both `text` and `{field}`. Name it only once.",
            )
    allowed = NameIndex(names + aside["categorical"])
    for field, others in (("columns", spec.columns or []), ("cyclic", list(spec.cyclic or {}))):
        if beside := [name for name in others if name not in allowed]:
            raise InputError(
                "invalid_spec",
                f"`text` cannot go with {quote_all(beside)} in `{field}`, since numbers and "
                f"meanings have no common scale. Leave `{field}` out: the other columns still "
                "describe the topics, and `categorical` can add categories to the fit.",
            )
    if not spec.preprocess.reduce or isinstance(spec.preprocess.pca, float):
        raise InputError(
            "invalid_spec",
            "`text` is always reduced to a number of principal components. Leave out "
            "preprocess.reduce, and give preprocess.pca as a whole number or not at all.",
        )
    return names


def with_vectors(table: Table, spec: Spec, vectors: Vectors) -> tuple[Table, Spec]:
    """The first column of `text` takes them, and keeps its cells."""
    assert spec.text
    name = spec.text[0]
    columns = [replace(c, vectors=vectors) if c.name == name else c for c in table.columns]
    return replace(table, columns=columns), spec.model_copy(
        update={"columns": [name], "text": None}
    )


def as_texts(problem: Problem, encoding: Encoding, texts: Texts, notes: list[Notice]) -> Problem:
    table, basis = problem.table, problem.table.layout.basis
    assert basis is not None
    means = (
        f"the encoder {encoding.name.partition('@')[0]!r}" if encoding.encoder else "their words"
    )
    message = (
        f"The texts in {quote_all(encoding.columns)} were turned into vectors by {means}, and "
        f"reduced to {count(len(basis.names), 'principal component')}. Other columns are fitted "
        "only if `categorical` names them."
    )
    warnings = [own for own in table.warnings if own.code not in _ABOUT_VECTORS]
    passages = Unused(encoding.columns[0], None, None, [], openings(texts))
    table = replace(
        table,
        layout=replace(table.layout, basis=replace(basis, text=encoding)),
        unused=[*(own for own in table.unused if own.texts is None), passages],
        warnings=[*warnings, *notes, Notice(code="columns_reduced", message=message)],
    )
    spec = problem.spec.model_copy(update={"columns": None, "text": encoding.columns})
    return replace(problem, spec=spec, table=table)
