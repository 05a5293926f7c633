"""Review sheets for a spreadsheet: a line for each sampled record, and its candidates below it."""

import csv
import datetime
import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wcrc import limits
from wcrc.audit.review import layout
from wcrc.audit.review.questions import Cell, Line, Question, Review

_LEADING = (layout.QUESTION, layout.OPTION, layout.ANSWER, layout.LIST)
_ANSWER_AT = _LEADING.index(layout.ANSWER)
_LINES = limits.Limit(1_048_575, "lines", "Write a .csv, or draw fewer records.")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")

_RECORD_STYLE = {"bold": True, "bg_color": "#DDE8F3", "top": 1, "top_color": "#1F4E79"}
_CELL_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "same": {"bg_color": "#D9EFD9"},
    "near": {"bg_color": "#FDE9D2"},
    "different": {"font_color": "#9C3A26"},
}
_STEPS = (
    "Each blue line on the Review tab is a record. The lines below it are the records of one list "
    "that are most like it, in random order. If that is the record's own list, the question is "
    "whether the person stands there more than once.",
    "Decide which of them, if any, are the same person, and put your answer in the yellow cell. "
    "Leave the cell empty if you have not looked at the record. A record may come up twice: "
    "answer it afresh.",
    "You may sort, filter, add columns and save under another name. Keep the columns "
    "question, option, answer, row and the hidden last column, plan.",
)


def write_csv(review: Review, path: Path) -> None:
    """Write the sheet as UTF-8, with the mark that lets Excel recognise it.

    The first note says how to answer, since any line above the header would trip other programs.
    """
    header, lines = _header(review), [_values(review, *line) for line in _lines(review)]
    for first in lines[:1]:
        first[header.index(layout.NOTE)] = layout.IN_SHORT
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(map(defused, header))
        writer.writerows(map(defused, line) for line in lines)


def write_xlsx(review: Review, path: Path) -> None:
    """Write the sheet with colours, a list of answers to pick from, and instructions."""
    import xlsxwriter

    lines = list(_lines(review))
    _LINES.check(len(lines), "The review sheet")
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        # A fixed date keeps the same plan's file the same, byte for byte.
        book.set_properties({"title": "Linkage review", "created": datetime.datetime(2000, 1, 1)})
        _review_tab(book, review, lines)
        _instructions_tab(book)


def _lines(review: Review) -> Iterator[tuple[Question, Line]]:
    for question in review.questions:
        for line in (question.record, *question.candidates):
            yield question, line


def _header(review: Review) -> list[str]:
    trailing = [layout.SOFTWARE] * review.show_decision + [layout.NOTE, layout.ROW, layout.PLAN]
    taken = {*_LEADING, *trailing, *(name.casefold() for name in review.columns)}
    shown = []
    for name in review.columns:
        label = name
        while label.casefold() in (taken if label != name else {*_LEADING, *trailing}):
            label += " (data)"
        shown.append(label)
    return [*_LEADING, *shown, *trailing]


def _values(review: Review, question: Question, line: Line) -> list[str | int]:
    return [
        question.number,
        line.letter or layout.RECORD,
        "",
        line.list,
        *(cell.text for cell in line.cells),
        *["linked" if line.linked else ""] * review.show_decision,
        "",
        line.row,
        "" if line.letter else layout.plan_cell(review.code, question.unshown),
    ]


@functools.lru_cache(maxsize=4096)
def defused(value: str | int) -> str | int:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value


def _review_tab(book: Any, review: Review, lines: list[tuple[Question, Line]]) -> None:
    tab, header = book.add_worksheet("Review"), _header(review)

    def style(*parts: dict[str, Any], **more: Any) -> Any:
        merged = {key: value for part in parts for key, value in part.items()}
        return book.add_format(
            {"num_format": "@", "valign": "vcenter", "indent": 1, **merged, **more}
        )

    centred = {"align": "center", "indent": 0, "num_format": "General"}
    title = style(bold=True, font_color="white", bg_color="#1F4E79")
    record, record_label = style(_RECORD_STYLE), style(_RECORD_STYLE, centred)
    label, letter = style(centred, font_color="#6B747C"), style(centred, bold=True)
    answer = style(_RECORD_STYLE, align="center", indent=0, bg_color="#FFF3B0", border=1)
    states = {state: style(look) for state, look in _CELL_STYLES.items()}
    marked = book.add_format({"bold": True, "underline": 1, "font_color": "#B3261E"})
    labels = (0, 1, _ANSWER_AT, len(header) - 2)

    widths = [len(name) + 6 for name in header]
    for column, name in enumerate(header):
        _write(tab, 0, column, Cell("plain", name), title, marked)
    for at, (question, line) in enumerate(lines, start=1):
        cells = dict(enumerate(line.cells, start=len(_LEADING)))
        for column, value in enumerate(_values(review, question, line)):
            cell = cells.get(column) or Cell("plain", str(value))
            if not line.letter:
                look = (
                    answer if column == _ANSWER_AT else record_label if column in labels else record
                )
            else:
                look = letter if column == 1 else label if column in labels else states[cell.state]
            if isinstance(value, int):
                tab.write_number(at, column, value, look)
            else:
                _write(tab, at, column, cell, look, marked)
            widths[column] = max(widths[column], round(1.2 * len(cell.text)) + 3)
        if not line.letter:
            tab.set_row(at, 20)

    widths[_ANSWER_AT], widths[header.index(layout.NOTE)] = 14, 24
    for column, width in enumerate(widths):
        tab.set_column(column, column, min(width, 48), None, {"hidden": column == len(header) - 1})
    answers = (1, _ANSWER_AT, len(lines), _ANSWER_AT)
    letters = layout.LETTERS[: max(len(question.candidates) for question in review.questions)]
    choices = [*letters, layout.NONE, layout.ABSENT, layout.UNSURE, layout.OUTSIDE]
    # Other text is allowed, for several letters, or a record that is not among the candidates.
    tab.data_validation(*answers, {"validate": "list", "source": choices, "show_error": False})
    done = book.add_format({"bg_color": "white"})
    tab.conditional_format(*answers, {"type": "no_blanks", "format": done})
    tab.autofilter(0, 0, len(lines), len(header) - 1)
    tab.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    tab.set_row(0, 22)
    tab.freeze_panes(1, _ANSWER_AT + 1)
    tab.set_selection(1, _ANSWER_AT, 1, _ANSWER_AT)
    tab.hide_gridlines(2)
    tab.set_landscape()
    tab.fit_to_pages(1, 0)
    tab.repeat_rows(0)


def _write(tab: Any, row: int, column: int, cell: Cell, look: Any, marked: Any) -> None:
    """Write a value as text, whatever it looks like, with the letters that differ marked."""
    if sum(map(bool, runs := cell.runs)) > 1:
        parts = [[marked, run] if at % 2 else [run] for at, run in enumerate(runs) if run]
        tab.write_rich_string(row, column, *(part for pair in parts for part in pair), look)
    elif cell.text.startswith("<r>"):
        # XlsxWriter would take such a string for its own markup, unless it comes in pieces.
        tab.write_rich_string(row, column, "<", "r", cell.text[2:], look)
    elif cell.text:
        tab.write_string(row, column, cell.text, look)
    else:
        tab.write_blank(row, column, None, look)


def _instructions_tab(book: Any) -> None:
    tab = book.add_worksheet("Instructions")
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    heading = book.add_format({"bold": True, "font_size": 13, "font_color": "#1F4E79"})
    colours = (
        ("same", "Agrees with the record."),
        ("near", "Nearly agrees. Letters that the record lacks are underlined."),
        ("different", "Differs."),
    )
    sections = {
        "How to review": [(f"Step {n}", step) for n, step in enumerate(_STEPS, start=1)],
        "Answers": layout.MEANINGS,
        "Colours": colours,
    }
    row = 0
    for title, entries in sections.items():
        tab.write_string(row, 0, title, heading)
        for word, meaning in entries:
            row += 1
            look = book.add_format({"valign": "top", **_CELL_STYLES.get(word, {"bold": True})})
            tab.write_string(row, 0, word, look)
            tab.write_string(row, 1, meaning, wrapped)
            tab.set_row(row, 4 + 15 * (1 + len(meaning) // 100))
        row += 2
    tab.set_column(0, 0, 18)
    tab.set_column(1, 1, 100)
    tab.hide_gridlines(2)
    tab.set_landscape()
    tab.fit_to_pages(1, 1)
