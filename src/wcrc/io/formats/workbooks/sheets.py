"""The table on a workbook's sheet."""

import datetime
import functools
import io
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from wcrc import limits
from wcrc.errors import InputError, suggest
from wcrc.io.formats import grid
from wcrc.io.formats.typed import cell_text, fault_warnings, to_text
from wcrc.io.formats.workbooks import scanning, xls
from wcrc.io.formats.workbooks.styles import Styles, has_password, read_styles
from wcrc.io.values import arrays, text, times

Faults = defaultdict[int, Counter[str]]  # by column

_GROUPED = re.compile(r"[1-9]\d{0,2}\.\d\d\d")
_DURATION = re.compile(r"(-?)PT(\d+)H(\d+)M([\d.]+)S")  # as OpenDocument has those of a day or more
_TEMPORAL = {datetime.date, datetime.datetime, datetime.time}
_MARCH_1900 = datetime.date(1900, 3, 1).toordinal()
_NO_DAY = "dates that stand for no day, such as 0 January 1900, which were read as missing"
_NO_RESULT = "formulas that no spreadsheet has calculated, which were read as missing"
_ONLY_ERRORS = "nothing but errors or formulas without a result, which were read as missing"


def read_workbook(data: bytes, label: str, sheet: str | None, expect: Sequence[str]) -> grid.Grid:
    """Return the table on `sheet`, else on the sheet that has `expect`, else the first table."""
    import python_calamine as calamine

    scanning.check_size(data, label)
    try:
        book = _open(data)
    except calamine.CalamineError as error:
        if has_password(data):
            raise InputError(f"{label} has a password. Save a copy without it.") from error
        raise
    styles = read_styles(data)
    if styles and (restyled := styles.with_known_dates()):
        book = _open(restyled)
    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
    if sheet is not None:
        found = text.find_name(sheet, known := [s.name for s in sheets])
        if found is None:
            raise InputError(f"{label} has no sheet {sheet!r}. {suggest(sheet, known)}")
        names = [found]
    load = functools.lru_cache(1)(book.get_sheet_by_name)  # each call parses a whole sheet
    heads = {name: _head(load(name)) for name in reversed(names)}
    expected = [name for name in names if grid.find_expected(heads[name], expect) is not None]
    tables = expected or [name for name in names if _holds_table(heads[name])]
    chosen = next(iter(tables or [name for name in names if any(map(any, heads[name]))]), None)
    header = grid.find_header(heads[chosen], expect) if chosen is not None else None
    if chosen is None or header is None:
        raise InputError(f"{label} is empty. Give a sheet with a header and a row for each record.")
    warnings = [] if expect else grid.title_warning(label, heads[chosen], header)
    if len(tables) > 1:
        warnings.append(
            f"{label} has tables on several sheets ({', '.join(map(repr, tables))}), and only the "
            f"first was read. Name the one you mean, as in sheet={tables[1]!r} (--sheet)."
        )
    titles = heads[chosen][header]
    limits.COLUMNS.check(len(titles), label)
    rows = load(chosen).to_python(skip_empty_area=False)
    faults: Faults = defaultdict(Counter)
    if styles:
        _restore_early_dates(rows, styles, chosen, faults)
    else:
        _restore_durations(rows)
    zero_is_none = styles is not None and styles.writer == "XlsxWriter"
    formulas, errors = scanning.failed_cells(data, chosen, zero_is_none)
    for row, column in formulas:
        faults[column][_NO_RESULT] += row > header
        if header < row < len(rows) and column < len(rows[row]):
            rows[row][column] = ""
    rows = _rows_below(rows, load(chosen).merged_cell_ranges, header)
    columns = list(zip(*rows, strict=True)) or [()] * len(titles)
    empty = {column for column, cells in enumerate(columns) if all(cell == "" for cell in cells)}
    if empty and not data.startswith(b"PK"):
        errors = xls.failed_columns(data, book.sheet_names.index(chosen))
    for column, title in enumerate(titles):
        faults[column][_ONLY_ERRORS] = len(rows) * (column in errors & empty)
        warnings += fault_warnings(label, title or str(column + 1), faults[column])
    typed_in = any(type(c) is str and _GROUPED.fullmatch(c) for cells in columns for c in cells)
    return grid.Grid(
        titles,
        [to_text(pa.array(map(cell_text, cells), arrays.TEXT)) for cells in columns],
        first_row=header + 2,
        decimal=None if typed_in else ".",
        warnings=warnings,
    )


def _head(sheet: Any) -> list[list[str]]:
    rows = sheet.to_python(skip_empty_area=False, nrows=grid.HEAD_ROWS)
    return [[cell_text(cell) for cell in row] for row in rows]


def _open(data: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(data))


def _restore_early_dates(rows: list[list[Any]], styles: Styles, sheet: str, faults: Faults) -> None:
    """Work out again each time of day and date before March 1900, from its serial number."""
    doubtful = [
        (row, column)
        for row, cells in enumerate(rows)
        for column, cell in enumerate(cells)
        if type(cell) in _TEMPORAL
        and (isinstance(cell, datetime.time) or cell.toordinal() < _MARCH_1900)
    ]
    if not doubtful:
        return
    plain = _open(styles.with_serial_numbers()).get_sheet_by_name(sheet)
    serials = plain.to_python(skip_empty_area=False)
    for row, column in doubtful:
        cell = serials[row][column]
        if isinstance(cell, int | float):
            cell = styles.date_text(cell)
            faults[column][_NO_DAY] += cell is None
        rows[row][column] = "" if cell is None else cell


def _restore_durations(rows: list[list[Any]]) -> None:
    for cells in rows:
        for column, cell in enumerate(cells):
            if type(cell) is str and (found := _DURATION.fullmatch(cell)):
                seconds = int(found[2]) * 3600 + int(found[3]) * 60 + float(found[4])
                cells[column] = times.clock(-seconds if found[1] else seconds)


def _rows_below(rows: list[list[Any]], merged: Any, header: int) -> list[list[Any]]:
    """Return the rows under the header. A cell that is merged over several stands in them all."""
    for (top, left), (bottom, _) in merged or ():
        if header < top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows[header + 1 :]


def _holds_table(head: list[list[str]]) -> bool:
    return sum(sum(map(bool, row)) > 1 for row in head) > 1
