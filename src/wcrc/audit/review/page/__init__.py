"""The review as one HTML page that needs no server and can't reach the network."""

import base64
import hashlib
from importlib import resources
from pathlib import Path
from typing import Any

from wcrc.audit.review import layout
from wcrc.audit.review.questions import Line, Review


def write_page(review: Review, path: Path) -> None:
    """Write the page, with its script, style and records inside it."""
    import jinja2

    template, style, script = (
        (resources.files(__name__) / f"review.{kind}").read_text(encoding="utf-8")
        for kind in ("html", "css", "js")
    )
    data = {
        "code": review.code,
        "columns": review.columns,
        "header": layout.NEEDED,
        "words": {
            "record": layout.RECORD,
            "none": layout.NONE,
            "absent": layout.ABSENT,
            "unsure": layout.UNSURE,
            "outside": layout.OUTSIDE,
        },
        "questions": [
            {
                "number": question.number,
                "list": question.other,
                "plan": layout.plan_cell(review.code, question.unshown),
                "record": _line(question.record),
                "candidates": [_line(line) for line in question.candidates],
            }
            for question in review.questions
        ],
    }
    text = jinja2.Template(template, autoescape=True).render(
        data=data,
        meanings=layout.MEANINGS,
        style=style,
        script=script,
        style_hash=_hash(style),
        script_hash=_hash(script),
    )
    # The hashes are of the text as written, so line ends must not be translated.
    path.write_text(text, encoding="utf-8", newline="")


def _line(line: Line) -> dict[str, Any]:
    shown = {
        "letter": line.letter,
        "list": line.list,
        "row": line.row,
        "cells": [[cell.state, *cell.runs] for cell in line.cells],
    }
    return shown | {"linked": True} if line.linked else shown


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
