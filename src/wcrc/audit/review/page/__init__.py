"""The review as one HTML page. As a file it can reach nothing, and served, only its server."""

import base64
import hashlib
from importlib import resources
from pathlib import Path
from typing import Any

from wcrc.audit.review import layout
from wcrc.audit.review.questions import Line, Review


def write_page(review: Review, path: Path) -> None:
    """Write the page as a file that needs no server."""
    # The hashes are of the text as written, so line ends must not be translated.
    path.write_text(render(review), encoding="utf-8", newline="")


def render(review: Review, served: dict[str, Any] | None = None) -> str:
    """Return the page, with its script, style and records, and what a server adds, inside it."""
    import jinja2

    template, style, script = (
        (resources.files(__name__) / f"review.{kind}").read_text(encoding="utf-8")
        for kind in ("html", "css", "js")
    )
    data = {
        "code": review.code,
        "served": served,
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
                "record": shown(question.record),
                "candidates": [shown(line) for line in question.candidates],
            }
            for question in review.questions
        ],
    }
    return jinja2.Template(template, autoescape=True).render(
        data=data,
        meanings=layout.MEANINGS,
        style=style,
        script=script,
        style_hash=_hash(style),
        script_hash=_hash(script),
    )


def shown(line: Line) -> dict[str, Any]:
    """Return a record as the page's script takes it."""
    parts = {
        "letter": line.letter,
        "list": line.list,
        "row": line.row,
        "cells": [[cell.state, *cell.runs] for cell in line.cells],
    }
    return parts | {"linked": True} if line.linked else parts


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
