"""A labelled table as an Excel workbook of one sheet.

The libraries that write workbooks go cell by cell, and take minutes over a million rows. Here
pyarrow makes the sheet's XML a column at a time. Text is never a formula, whatever it begins with.
"""

import re
import zipfile
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dppm.errors import LimitError
from dppm.labelled import cells
from dppm.labelled.cells import Block
from dppm.tables import Table
from dppm.tables.cells.arrow import to_flags, to_numpy
from dppm.tables.table import Column
from dppm.tables.wording import quote

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 2**20 - 1, 2**14, 2**15 - 1
_EXACT_DIGITS = 15
# Excel counts days from 1900, and has them right from that March.
_DAYS_TO_1970, _FIRST_DAY = 25_569, 61
_MICROSECONDS_A_DAY = 86_400e6
_HEADING, _DATE, _MOMENT = 1, 2, 3  # places in the styles' cellXfs
_PLAIN_NUMBER = r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?$"
# What XML cannot hold, and what Excel would take for such a character's escape.
_UNFIT = "[\x00-\x08\x0b-\x1f\ufffe\uffff]|_x[0-9A-Fa-f]{4}_"

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_KIND = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SHEET = "xl/worksheets/sheet1.xml"


def _relations(**targets: str) -> str:
    entries = "".join(
        f'<Relationship Id="{kind}" Type="{_RELATION}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{entries}</Relationships>'


_PARTS = {
    "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
    '<Default Extension="rels" '
    'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="xml" ContentType="application/xml"/>'
    f'<Override PartName="/xl/workbook.xml" ContentType="{_KIND}.sheet.main+xml"/>'
    f'<Override PartName="/xl/styles.xml" ContentType="{_KIND}.styles+xml"/>'
    f'<Override PartName="/{_SHEET}" ContentType="{_KIND}.worksheet+xml"/></Types>',
    "_rels/.rels": _relations(officeDocument="xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": _relations(
        worksheet="worksheets/sheet1.xml", styles="styles.xml"
    ),
    "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATION}"><sheets>'
    '<sheet name="Clusters" sheetId="1" r:id="worksheet"/></sheets></workbook>',
    "xl/styles.xml": f'<styleSheet {_MAIN}><fonts count="2">'
    '<font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>'
    '<cellXfs count="4"><xf xfId="0"/><xf xfId="0" fontId="1" applyFont="1"/>'
    '<xf xfId="0" numFmtId="14" applyNumberFormat="1"/>'
    '<xf xfId="0" numFmtId="22" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>",
}


def write(sink: IO[bytes], table: Table, added: dict[str, Block]) -> None:
    names = [*table.names, *added]
    if table.n_rows > _MOST_ROWS or len(names) > _MOST_COLUMNS:
        raise _too_large(
            f"holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns, and the table has "
            f"{table.n_rows:,} and {len(names):,}"
        )
    columns = [*map(cells.typed, table.columns), *added.values()]
    mixed = [*map(_has_words_among_numbers, table.columns), *[False] * len(added)]
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path, content in _PARTS.items():
            archive.writestr(path, _XML + content)
        with archive.open(_SHEET, "w", force_zip64=_may_be_vast(table)) as sheet:
            sheet.write(_start_of_sheet(names, table.n_rows).encode())
            for rows in cells.blocks(table):
                xml = (
                    cells.filled(_cells(own(rows), name, is_mixed), "<c/>")
                    for name, own, is_mixed in zip(names, columns, mixed, strict=True)
                )
                sheet.write(cells.run_together(cells.joined("<row>", *xml, "</row>")))
            sheet.write(b"</sheetData></worksheet>")


def _start_of_sheet(names: list[str], rows: int) -> str:
    letters, number = "", len(names)
    while number:
        number, last = divmod(number - 1, 26)
        letters = chr(ord("A") + last) + letters
    headings = "".join(_texts(cells.strings(names), "the names", _HEADING).to_pylist())
    return (
        f'{_XML}<worksheet {_MAIN}><dimension ref="A1:{letters}{rows + 1}"/>'
        '<sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        '</sheetView></sheetViews><sheetFormatPr defaultColWidth="18" defaultRowHeight="15"/>'
        f"<sheetData><row>{headings}</row>"
    )


def _cells(values: Any, name: str, is_mixed: bool) -> Any:
    kind = values.type
    if pa.types.is_boolean(kind):
        return cells.joined('<c t="b"><v>', cells.spelled(pc.cast(values, pa.int8())), "</v></c>")
    spelled, style = cells.spelled(values), ""
    if pa.types.is_large_string(kind) and not is_mixed:
        return _texts(values, name)
    if pa.types.is_large_string(kind):
        fits, numbers = pc.match_substring_regex(values, _PLAIN_NUMBER), values
    elif pa.types.is_temporal(kind):
        ticks = pc.cast(pc.cast(values, pa.timestamp("us"), safe=False), pa.int64())
        days = to_numpy(ticks, np.int64) / _MICROSECONDS_A_DAY + _DAYS_TO_1970
        present = to_flags(values.is_valid())
        fits = cells.array(days >= _FIRST_DAY, present)
        numbers = cells.spelled(cells.array(days, present))
        style = f' s="{_DATE if pa.types.is_date(kind) else _MOMENT}"'
    elif pa.types.is_integer(kind):
        digits = pc.binary_length(pc.ascii_ltrim(spelled, "-"))
        fits = cells.array(to_numpy(digits, np.int64) <= _EXACT_DIGITS, to_flags(values.is_valid()))
        numbers = spelled
    else:
        fits, numbers = pc.is_finite(values), spelled
    xml = cells.joined(f"<c{style}><v>", numbers, "</v></c>")
    return xml if pc.all(fits).as_py() else pc.if_else(fits, xml, _texts(spelled, name))


def _texts(texts: Any, name: str, style: int = 0) -> Any:
    if (pc.max(pc.utf8_length(texts)).as_py() or 0) > _LONGEST_TEXT:
        raise _too_large(f"holds {_LONGEST_TEXT:,} characters a cell, and {quote(name)} has more")
    for mark, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;")):
        texts = pc.replace_substring(texts, mark, entity)
    if pc.any(unfit := pc.match_substring_regex(texts, _UNFIT)).as_py():
        mended = [re.sub(_UNFIT, _escaped, text) for text in texts.filter(unfit).to_pylist()]
        texts = pc.replace_with_mask(texts, unfit, cells.strings(mended))
    start = f'<c t="inlineStr" s="{style}"><is><t xml:space="preserve">'
    return cells.joined(start, texts, "</t></is></c>")


def _escaped(found: re.Match[str]) -> str:
    return f"_x{ord(found[0][0]):04X}_{found[0][1:]}"


def _has_words_among_numbers(column: Column) -> bool:
    return column.kind == "number" and len(column.word_rows()) > 0


def _may_be_vast(table: Table) -> bool:
    """Whether the sheet needs the zip format's extension, which older readers lack."""

    def size(column: Column) -> int:
        if column.vectors is not None:
            return 40 * len(column.vectors.numbers)
        if column.texts is None:
            return 0
        lengths = np.array([*map(len, column.texts.labels), 0])
        return 7 * int(lengths[column.texts.codes].sum())

    return 90 * table.n_rows * (len(table.columns) + 4) + sum(map(size, table.columns)) > 2**31 - 1


def _too_large(limit: str) -> LimitError:
    return LimitError("too_large_for_excel", f"Excel {limit}. Ask for CSV or Parquet.")
