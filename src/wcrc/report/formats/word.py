"""The report as a Word document, whose text and tables can be edited or pasted elsewhere."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wcrc.report.blocks import Content, Document, Facts, Figure, Items, Paragraph, Table

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TEXT_WIDTH_MM, _LETTER_MM, _PADDING_MM = 166, 2.1, 4.5


def write(document: Document, path: Path) -> None:
    """Write the whole report on A4, in Word's own styles."""
    import docx
    from docx.shared import Mm, Pt

    word = docx.Document()
    page = word.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm((210 - _TEXT_WIDTH_MM) / 2)
    word.styles["Normal"].font.size = Pt(10)
    word.styles["Caption"].paragraph_format.space_before = Pt(8)
    properties = word.core_properties
    properties.title, properties.author, properties.comments = _clean(document.title)[:255], "", ""
    _add_text(word, document.title, "Title")
    _add_text(word, f"{document.population} ({document.interval})", "Subtitle")
    for group in document.warnings:
        _add(word, group)
    for number, section in enumerate(document.sections, 1):
        _add_text(word, f"{number}. {section.title}", "Heading 1")
        for block in section.blocks:
            _add(word, block)
    word.save(str(path))


def _add(word: Any, block: Content) -> None:
    from docx.shared import Mm

    match block:
        case Paragraph():
            _add_text(word, block.text)
        case Items():
            if block.heading:
                _add_text(word, block.heading, "Heading 3")
            for item in block.items:
                _add_text(word, item, "List Bullet")
        case Facts():
            _add_grid(word, block.rows, [False, False])
            _add_text(word, "")
        case Figure():
            word.add_picture(io.BytesIO(block.render("png")), width=Mm(_TEXT_WIDTH_MM))
            word.paragraphs[-1].paragraph_format.keep_with_next = True
            _add_text(word, f"{block.label}. {block.caption}", "Caption")
        case Table():
            _add_table(word, block.printed)


def _add_table(word: Any, table: Table) -> None:
    from docx.oxml import OxmlElement

    caption = _add_text(word, f"{table.label}. {table.caption}", "Caption")
    caption.paragraph_format.keep_with_next = True
    header = [column.heading for column in table.columns]
    grid = _add_grid(word, [header, *table.rows], [column.numeric for column in table.columns])
    grid.style = "Light List Accent 1"
    grid.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))  # repeats on each page
    _add_text(word, table.note)


def _add_grid(word: Any, rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> Any:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Mm, Pt

    grid = word.add_table(0, len(numeric))
    for column, width in zip(grid.columns, _widths(rows), strict=True):
        column.width = Mm(width)
    for row in rows:
        for cell, text, right in zip(grid.add_row().cells, row, numeric, strict=True):
            paragraph = cell.paragraphs[0]
            font = paragraph.add_run(_clean(text)).font
            font.size, font.bold = Pt(9), None if row is rows[0] else False
            paragraph.paragraph_format.space_after = 0
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if right else None
    return grid


def _widths(rows: Sequence[Sequence[str]]) -> np.ndarray:
    """Give each column room for its longest word, and share the rest by the length of its text."""
    columns = list(zip(*rows, strict=True))
    word = np.array([max(map(len, " ".join(cells).split()), default=0) for cells in columns])
    text = np.array([max(map(len, cells)) for cells in columns])
    least = np.minimum(word, 24) * _LETTER_MM + _PADDING_MM
    wanted = np.minimum(text, 80) - np.minimum(word, 24) + 1
    widths = least + max(_TEXT_WIDTH_MM - least.sum(), 0) * wanted / wanted.sum()
    return widths * _TEXT_WIDTH_MM / widths.sum()


def _add_text(word: Any, text: str, style: str | None = None) -> Any:
    return word.add_paragraph(_clean(text), style)


def _clean(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)
