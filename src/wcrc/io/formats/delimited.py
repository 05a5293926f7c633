"""CSV and its kin, with any separator and line end."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.csv

from wcrc import limits
from wcrc.errors import InputError
from wcrc.io.formats import grid as layout
from wcrc.io.formats import non_records
from wcrc.io.values import arrays, text
from wcrc.runtime import threads

_SEPARATORS = ("\t", ";", "|", ",")  # in the order in which ties fall: commas also occur in values
_HINT = re.compile(rb'"?sep=([\t -!#-~])"?[\t,;]*(?:\r\n|\r|\n)')  # a line for Excel
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n|$)")
_BREAK = re.compile(rb"[\r\n][^\r\n]")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_BLOCK, _LONGEST_ROW = 1 << 20, 1 << 26  # small blocks stay in the cache


@dataclass(frozen=True)
class _File:
    """A file's text, and what its first rows have shown."""

    data: bytes
    label: str
    separator: str
    start: int  # where the records begin, in bytes
    first_row: int
    width: int
    written_by_r: bool


def read_delimited(data: bytes, label: str, expect: Sequence[str]) -> layout.Grid:
    """Return the table in the UTF-8 text `data`."""
    _check_text(data, label)
    hint = _HINT.match(data)
    data = data[hint.end() :] if hint else data
    separator = hint[1].decode() if hint else find_separator(data, label)
    head, ends = _head(data, label, separator)
    header = layout.find_header(head, expect)
    if header is None:
        raise InputError(f"{label} is empty. Give a file with a header and a row for each record.")
    # R quotes its header and all text, so there a bare NA is missing and a quoted one is a value.
    line = data[ends[header - 1] if header else 0 : ends[header]].strip()
    written_by_r = line.startswith(b'"') and line.endswith(b'"')
    names = _full_header(head[header], head[header + 1 :], written_by_r)
    limits.COLUMNS.check(len(names), label)
    file = _File(data, label, separator, ends[header], header + 2, len(names), written_by_r)
    columns = _parse(file)
    return layout.Grid(
        names,
        [pa.chunked_array(map(text.trim, column.chunks), arrays.TEXT) for column in columns],
        first_row=file.first_row,
        decimal="." if separator == "," else None,
        warnings=[] if expect else layout.title_warning(label, head, header),
    )


def split_single_column(grid: layout.Grid, label: str, expect: Sequence[str]) -> layout.Grid:
    """Split a table of one column that holds whole lines.

    A spreadsheet makes these when it opens a CSV file that has another separator than its own.
    """
    named = zip(grid.names, grid.columns, strict=True)
    filled = [(name, column) for name, column in named if name or column.null_count < len(column)]
    if len(filled) != 1 or max(map(filled[0][0].count, _SEPARATORS)) < 2:
        return grid
    ((name, column),) = filled
    lines = [""] * (grid.first_row - 2) + [name, *column.fill_null("").to_pylist()]
    inner = read_delimited("\n".join(lines).encode(), label, expect)
    return replace(inner, warnings=grid.warnings + inner.warnings)


def _check_text(data: bytes, label: str) -> None:
    start = data[:4096]
    if len(_CONTROL.findall(start)) > 0.02 * len(start) + 1:
        kind = "not text, nor in a format that wcrc reads"
    elif re.match(rb'\s*(?:\{\s*"|\[\s*[\[{])', start):
        kind = "JSON"
    elif re.match(rb"(?i)\s*(?:<\?xml|<!doctype|<html|<table|%PDF)", start):
        kind = "a web page, XML or PDF"
    else:
        return
    raise InputError(f"{label} is {kind}. Save the table as CSV, Excel or Parquet.")


def _records(data: bytes, start: int, separator: str) -> Iterator[tuple[list[str], int]]:
    """Yield each record from byte `start` on, with the byte at which it ends."""
    end = start

    def lines() -> Iterator[str]:
        nonlocal end
        for line in _LINE.finditer(data, start):
            if line.end() > line.start():
                end = line.end()
                yield line[0].decode()

    for record in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
        yield record, end


def _head(data: bytes, label: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """Return the first rows and their ends. Trouble after the header is for the full reading."""
    rows, ends = [], []
    try:
        for record, end in itertools.islice(_records(data, 0, separator), layout.HEAD_ROWS):
            rows.append(record)
            ends.append(end)
    except csv.Error:
        if not rows:
            raise limits.FIELD_LENGTH.refusal(label) from None
    return rows, ends


def find_separator(data: bytes, label: str) -> str:
    """Return the separator that cuts most of the first rows into the same number of fields."""
    start = data[: 1 << 18].decode(errors="ignore").encode()

    def score(separator: str) -> tuple[int, int]:
        try:
            rows, _ = _head(start, label, separator)
        except InputError:
            return 0, 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, count = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
        named = rows[layout.find_header(rows) or 0] if rows else []
        # The header counts even if its length is off: it holds no decimal commas or free text.
        return count + (len(named) != width and len(named) > 1), width

    scores = {mark: score(mark) for mark in _SEPARATORS if mark.encode() in start}
    best = max(scores, key=scores.__getitem__, default=",")
    count, _ = scores.get(best, (0, 0))
    lines = sum(map(bool, start.splitlines()[: layout.HEAD_ROWS]))
    spaced = start.startswith(b'"') or ".csv" not in label.lower()
    if count < lines / 2 and spaced and score(" ")[0] >= lines > 1:
        return " "
    return best if count > 1 or lines < 3 else ","  # a single column, with a stray sign in it


def _full_header(names: list[str], below: list[list[str]], written_by_r: bool) -> list[str]:
    """Allow for a stray last separator, and for R's write.table not naming its row labels."""
    rows = [row for row in below if row]
    if not names[-1] and all(len(row) == len(names) - 1 for row in rows):
        return names[:-1]
    if rows and all(len(row) == len(names) + 1 for row in rows):
        if not any(row[-1] for row in rows):
            return [*names, ""]
        labels = [row[0] for row in rows]
        counted = labels == [str(number + 1) for number in range(len(rows))]
        if counted or (
            written_by_r and all(map(str.isdecimal, labels)) and len({*labels}) == len(rows)
        ):
            return ["", *names]
    return names


def _parse(file: _File) -> list[pa.ChunkedArray]:
    """Read the records with Arrow, after a slower check and repair where it would stumble."""
    quoted = file.data.find(b'"', file.start) >= 0
    if quoted and file.data.find(f'{file.separator} "'.encode(), file.start) >= 0:
        return _repair(file)
    end, missing = _end_of_records(file), ["", "NA"] if file.written_by_r else [""]
    try:
        columns = _read(pa.py_buffer(file.data)[file.start : end], file, missing, quoted, _BLOCK)
    except pa.ArrowInvalid:
        return _repair(file)
    if quoted and any(map(_has_line_break, columns)):
        for _ in _checked(file):  # a stray quote may have swallowed records
            pass
    footer = _repair(replace(file, start=end, first_row=file.first_row + len(columns[0])))
    return [
        pa.chunked_array(column.chunks + rest.chunks, arrays.TEXT)
        for column, rest in zip(columns, footer, strict=True)
    ]


def _end_of_records(file: _File) -> int:
    """Return where the last lines begin that are short or empty, so that only they need repair."""
    end, separator = len(file.data), file.separator.encode()
    for line in file.data[max(file.start, end - _BLOCK) :].splitlines(keepends=True)[:0:-1]:
        whole = line.count(separator) >= file.width - 1 and line.strip(separator + b" \r\n")
        if whole or b'"' in line:
            break
        end -= len(line)
    return end


def _repair(file: _File) -> list[pa.ChunkedArray]:
    if file.written_by_r:  # writing the records again loses which of them had quotes
        edge = b"[^\r\n" + re.escape(file.separator.encode()) + b"]"
        bare = re.compile(rb'(?<!%b)(?:( *"(?:[^"]|"")*+")|NA(?!%b))' % (edge, edge))
        file = replace(
            file, data=bare.sub(lambda m: m[1] or b'""', file.data[file.start :]), start=0
        )
    clean = io.BytesIO()
    stream = io.TextIOWrapper(clean, "utf-8", newline="")
    csv.writer(stream, delimiter=file.separator).writerows(_checked(file))
    stream.flush()
    try:
        return _read(pa.py_buffer(clean.getvalue()), file, [""], True, _LONGEST_ROW)
    except pa.ArrowInvalid:
        raise limits.FIELD_LENGTH.refusal(file.label) from None


def _read(
    body: pa.Buffer, file: _File, missing: list[str], quoted: bool, block: int
) -> list[pa.ChunkedArray]:
    if not body.size:
        return [pa.chunked_array([], arrays.TEXT)] * file.width
    names = [str(place) for place in range(file.width)]
    # The lists are read side by side, so Arrow's own threads pay only when more cores are free.
    return pyarrow.csv.read_csv(
        pa.BufferReader(body),
        pyarrow.csv.ReadOptions(
            column_names=names, block_size=block, use_threads=threads.count() > 2
        ),
        pyarrow.csv.ParseOptions(
            delimiter=file.separator, newlines_in_values=quoted, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, arrays.TEXT),
            null_values=missing,
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
            check_utf8=False,
        ),
    ).columns


def _has_line_break(column: pa.ChunkedArray) -> bool:
    cells = (arrays.raw(chunk)[0] for chunk in column.chunks)
    return any(((data == ord("\n")) | (data == ord("\r"))).any() for data in cells)


def _checked(file: _File) -> Iterator[list[str]]:
    """Yield each record with the header's number of fields, or refuse it by its row."""
    row, start, after_gap, note = file.first_row, file.start, False, None
    try:
        for fields, end in _records(file.data, file.start, file.separator):
            record = _split_quoted_line(file, fields)
            cells = [value for cell in record if (value := cell.strip(text.PADDING))]
            if _BREAK.search(file.data, start, end):
                _check_quotes(file, file.data[start:end].decode(), row)
            short = len(record) < file.width
            if short and (non_records.is_note(cells) or (len(cells) == 1 and (after_gap or note))):
                note = note or _ragged(file, row, len(record))  # fine if no record follows
            elif cells and note:
                raise note
            elif cells and (short or any(map(str.strip, record[file.width :]))):
                raise _ragged(file, row, len(record))
            yield (record + [""] * file.width)[: file.width]
            row, start, after_gap = row + 1, end, not cells
    except csv.Error:
        raise limits.FIELD_LENGTH.refusal(f"{file.label}: row {row:,}") from None


def _split_quoted_line(file: _File, record: list[str]) -> list[str]:
    """Split a whole line that a spreadsheet took for one cell, and so put in quotes."""
    if len(record) != 1 or not record[0].isprintable():
        return record
    inner = next(csv.reader(record, delimiter=file.separator))
    return inner if len(inner) == file.width else record


def _check_quotes(file: _File, lines: str, row: int) -> None:
    """Refuse a field over several lines whose quotes don't pair up, or that holds whole records."""
    separators = {line.count(file.separator) for line in lines.splitlines()}
    sound = file.width < 3 or separators != {file.width - 1}
    try:
        next(csv.reader([lines], delimiter=file.separator, skipinitialspace=True, strict=True))
    except csv.Error:
        sound = False
    if not sound:
        raise InputError(
            f"{file.label}: row {row:,} opens a quote that is not closed, so the rows after it "
            'would be lost. Remove the stray ", or save the file again as CSV.'
        )


def _ragged(file: _File, row: int, fields: int) -> InputError:
    cause = (
        f"Put quotes around values that hold {file.separator!r}"
        if fields > file.width
        else "The file may be cut short or the row broken in two. Complete or remove the row"
    )
    return InputError(
        f"{file.label}: row {row:,} has {fields:,} field{'s' * (fields > 1)}, but the header has "
        f"{file.width:,}. {cause}, or save the file again from its source."
    )
