"""The report's tables as a workbook, a sheet each."""

import io
import re
from pathlib import Path
from typing import Any

from wcrc.report.blocks import Document, Table

_NUMBER = re.compile(r"[-+]?\d[\d,]*(\.\d+)?(%?)")
_FIRST_ROW = 3


def write(document: Document, path: Path) -> None:
    """Write a sheet of contents and warnings, and then the tables.

    A cell holds the number as it is printed, so the workbook reveals no more than the page.
    """
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        _contents(book, document)
        for table in document.tables:
            _table(book, table)
    path.write_bytes(buffer.getvalue())


def _contents(book: Any, document: Document) -> None:
    sheet = book.add_worksheet("Contents")
    sheet.set_column(0, 0, 14)
    sheet.set_column(1, 1, 100)
    sheet.write_string(0, 0, document.title, book.add_format({"bold": True, "font_size": 14}))
    lines = [("Estimate", f"{document.population} ({document.interval})")]
    lines += [("Warning", text) for group in document.warnings for text in group.items]
    lines += [(table.label, table.caption) for table in document.tables]
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for row, line in enumerate(lines, 2):
        for column, text in enumerate(line):
            sheet.write_string(row, column, text, wrapped)


def _table(book: Any, table: Table) -> None:
    sheet = book.add_worksheet(table.label)
    sheet.write_string(0, 0, f"{table.label}. {table.caption}", book.add_format({"bold": True}))
    if table.note:
        sheet.write_string(1, 0, table.note)
    styles: dict[str, Any] = {}
    for place, column in enumerate(table.columns):
        align = {"align": "right" if column.numeric else "left"}
        heading = book.add_format({"bold": True, "bottom": 1} | align)
        sheet.write_string(_FIRST_ROW - 1, place, column.heading, heading)
        sheet.set_column(place, place, min(max(map(len, [column.heading, *column.cells])) + 2, 70))
        text_style = book.add_format(align)
        for row, text in enumerate(column.cells, _FIRST_ROW):
            if not (column.numeric and (found := _NUMBER.fullmatch(text))):
                sheet.write_string(row, place, text, text_style)  # never taken for a formula
                continue
            form = "#,##0" + re.sub(r"\d", "0", found[1] or "") + found[2]
            if form not in styles:
                styles[form] = book.add_format({"num_format": form})
            value = float(text.replace(",", "").replace("%", "e-2"))
            sheet.write_number(row, place, value, styles[form])
    sheet.freeze_panes(_FIRST_ROW, 0)
