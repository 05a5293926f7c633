"""Excel and OpenDocument workbooks."""

import functools
import io
import re
import zipfile
from collections.abc import Sequence
from typing import IO, Any

import pyarrow as pa

from wcrc import limits
from wcrc.errors import InputError, suggest
from wcrc.io.formats import compression, grid
from wcrc.io.formats.typed import cell_text, to_text
from wcrc.io.values import arrays, text

_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)><[^/]')  # one that has content
_BLOCK = 1 << 22
_GROUPED = re.compile(r"[1-9]\d{0,2}\.\d\d\d")


def read_workbook(data: bytes, label: str, sheet: str | None, expect: Sequence[str]) -> grid.Grid:
    """Return the table on `sheet`, else on the sheet that has `expect`, else the first table."""
    import python_calamine as calamine

    _check_size(data, label)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
    if sheet is not None:
        found = text.find_name(sheet, book.sheet_names)
        if found is None:
            raise InputError(f"{label} has no sheet {sheet!r}. {suggest(sheet, book.sheet_names)}")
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
    rows = _rows_below(load(chosen), header)
    columns = list(zip(*rows, strict=True)) or [()] * len(titles)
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


def _rows_below(sheet: Any, header: int) -> list[list[Any]]:
    """Return the rows under the header. A cell that is merged over several stands in them all."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if header < top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows[header + 1 :]


def _holds_table(head: list[list[str]]) -> bool:
    return sum(sum(map(bool, row)) > 1 for row in head) > 1


def _check_size(data: bytes, label: str) -> None:
    """Refuse a sheet by its extent, as the reader sets memory aside for every empty cell in it.

    The extent that a sheet states won't do: some writers leave it out, and formatting widens it.
    """
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        compression.check_ratio(
            sum(part.file_size for part in archive.infolist()), len(data), label
        )
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                with archive.open(name) as part:
                    limits.SHEET_CELLS.check(_extent(part), f"A sheet of {label}")


def _extent(part: IO[bytes]) -> int:
    width, height, overlap = 0, 0, b""
    while block := part.read(_BLOCK):
        if cells := _CELL.findall(overlap + block):
            for letters in {letters for letters, _ in cells}:
                digits = enumerate(reversed(letters))
                width = max(width, sum((digit - ord("@")) * 26**power for power, digit in digits))
            height = max(height, int(cells[-1][1]))
        overlap = block[-200:]
    return width * height
