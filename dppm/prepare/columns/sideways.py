"""Noticing a table that has its samples across and their measurements down."""

import re

from dppm.prepare.columns.choice import ColumnChoice
from dppm.prepare.columns.keys import name_words
from dppm.prepare.columns.roles import Role
from dppm.schemas.base import Notice
from dppm.tables.table import Table
from dppm.tables.wording import quote

_MEASURED = re.compile(
    r"(gene|probe|probeset|transcript|ensembl|otu|asv|taxon|protein|peptide|metabolite|feature"
    r"|variable|analyte|wavelength)s?( (id|name|symbol|set))*"
)
_ACCESSION = re.compile(
    r"ENS[A-Z]*[GT]\d{6}|\d+(_[a-z])?_at$|ILMN_\d|cg\d{8}|(OTU|ASV|GENE)_?\d", re.I
)
_SAMPLE = re.compile(r"(sample|patient|subject|donor|cell|gsm|[sed]rr|tcga)[\W_]*\d", re.IGNORECASE)


def sideways_notes(table: Table, choice: ColumnChoice) -> list[Notice]:
    names = [candidate.name for candidate in choice.numeric]
    if not 4 <= len(names) < table.n_rows:
        return []
    labels = [c.raw for c in choice.candidates[:2] if c.role in (Role.KEY, Role.NONE)]
    if 2 * sum(bool(_SAMPLE.match(name)) for name in names) <= len(names) and not any(
        _MEASURED.fullmatch(" ".join(name_words(own.name))) or _ACCESSION.match(own.cell(0))
        for own in labels
    ):
        return []
    message = (
        f"The {table.n_rows:,} rows were clustered. If they are genes or other measurements, and "
        f"you want groups of the {len(names):,} columns such as {quote(names[0])}, transpose the "
        "table so that each sample is a row. In pandas: `pd.read_csv(path, index_col=0).T`."
    )
    return [Notice(code="table_looks_transposed", message=message)]
