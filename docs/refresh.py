"""Rerun the manual's examples, and write their output into the pages.

Run `python docs/refresh.py` after a change that moves a result, or give it the files to rerun. In
the README and the tutorial, an example's output is the text block right after it, and what it draws
is the picture right after that. Each script in vignettes/ becomes a page in docs/vignettes/. Some
need R with reclin2 and Rcapture, Splink, or the outside data in WCRC_DATA.
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import wcrc
from wcrc.runtime import plotting

DOCS = Path(__file__).resolve().parent
FILES = (DOCS.parent / "README.md", DOCS / "tutorial.md", *DOCS.parent.glob("vignettes/*.py"))
EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```\n)?"
    r"(?P<figure>\n!\[[^\]]*\]\((?P<picture>[^)]+)\)\n)?",
    re.DOTALL,
)


def output_of(code, names):
    """Run `code`, and return what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())


def run(text, folder):
    """Return a page with fresh output, and the names that it made. Pictures go under `folder`."""
    names = {}

    def rerun(example):
        lines = output_of(example["code"], names)
        if example["picture"]:
            (folder / example["picture"]).parent.mkdir(parents=True, exist_ok=True)
            plotting.save(plt.gcf(), folder / example["picture"], "svg")
        output = "" if example["output"] is None else f"\n```text\n{lines}```\n"
        return f"```python\n{example['code']}```\n{output}{example['figure'] or ''}"

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        return EXAMPLE.sub(rerun, text), names


def render(script, folder):
    """Return a vignette as a page, and the names that it made. Its pictures go under `folder`."""
    names = {}
    parts = [f"<!-- Written by docs/refresh.py from vignettes/{script.name}. Edit that file. -->"]
    cells = re.split(r"(?m)^# %%", script.read_text(encoding="utf-8"))[1:]
    (folder / "pictures").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for kind, _, body in (cell.partition("\n") for cell in cells):
            if "markdown" in kind:
                parts.append(re.sub(r"(?m)^# ?", "", body).strip())
                continue
            parts.append(f"```python\n{body.strip()}\n```")
            if lines := output_of(body, names):
                parts.append(f"```text\n{lines}```")
            for file in re.findall(r'savefig\("(.+?)"', body):
                picture = f"pictures/{script.stem}_{file}"
                shutil.copyfile(file, folder / picture)
                parts.append(f"![Plot of the {Path(file).stem}]({picture})")
            plt.close("all")
    return "\n\n".join(parts) + "\n", names


if __name__ == "__main__":
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    for file in [Path(name).resolve() for name in sys.argv[1:]] or FILES:
        if file.suffix == ".py":
            page = DOCS / "vignettes" / f"{file.stem}.md"
            text, _ = render(file, page.parent)
        else:
            page = file
            text, _ = run(page.read_text(encoding="utf-8"), page.parent)
        page.write_text(text, encoding="utf-8")
