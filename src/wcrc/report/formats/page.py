"""The report as one HTML page, with no script and nothing to load."""

import base64
from pathlib import Path

from wcrc.report.blocks import Document, Figure


def write(document: Document, path: Path) -> None:
    """Write the page. Every name and value is escaped."""
    from jinja2 import Environment, PackageLoader

    environment = Environment(
        loader=PackageLoader("wcrc.report.formats", "."), autoescape=True, trim_blocks=True
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "address": _address}
    page = environment.get_template("page.html").render(document=document)
    path.write_text(page, encoding="utf-8", errors="replace")


def _address(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(figure.render('svg')).decode()}"
