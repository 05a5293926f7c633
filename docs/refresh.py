"""Rerun the Python examples of the README and the tutorial, and write their output into the pages.

Run `python docs/refresh.py` after a change that moves a result. An example's output is the text
block right after it, and what it draws is the picture right after that.
"""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import wcrc
from wcrc.runtime import plotting

DOCS = Path(__file__).resolve().parent
PAGES = (DOCS.parent / "README.md", DOCS / "tutorial.md")
EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```\n)?"
    r"(?P<figure>\n!\[[^\]]*\]\((?P<picture>[^)]+)\)\n)?",
    re.DOTALL,
)


def run(text, folder):
    """Return a page with fresh output, and the names that it made. Pictures go under `folder`."""
    names = {}

    def rerun(example):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], names)
        if example["picture"]:
            (folder / example["picture"]).parent.mkdir(parents=True, exist_ok=True)
            plotting.save(plt.gcf(), folder / example["picture"], "svg")
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        output = "" if example["output"] is None else f"\n```text\n{lines}```\n"
        return f"```python\n{example['code']}```\n{output}{example['figure'] or ''}"

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        return EXAMPLE.sub(rerun, text), names


if __name__ == "__main__":
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    for page in PAGES:
        page.write_text(run(page.read_text(encoding="utf-8"), page.parent)[0], encoding="utf-8")
