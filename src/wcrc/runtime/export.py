"""`ResultTable`: a DataFrame that goes into a paper as Markdown or LaTeX."""

import re
from typing import Any

import pandas as pd

from wcrc.runtime import display

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "`": r"\textasciigrave{}",
    "–": "--",
    "±": r"$\pm$",
    "\n": " ",
}


class ResultTable(pd.DataFrame):
    """A table of results. Its exports round the numbers, and escape every name.

    With any argument, `to_markdown` and `to_latex` are pandas' own.
    """

    @property
    def _constructor(self) -> type["ResultTable"]:
        return ResultTable

    def to_markdown(self, *args: Any, **options: Any) -> Any:
        """Return a pipe table."""
        if args or options:
            return super().to_markdown(*args, **options)
        rows, numeric = self._cells()
        rows = [[re.sub(r"([\\`*_|<\[~^$])", r"\\\1", cell) for cell in row] for row in rows]
        rows.insert(1, ["---:" if right else "---" for right in numeric])
        return "".join(f"| {' | '.join(row)} |".replace("\n", " ") + "\n" for row in rows)

    def to_latex(self, *args: Any, **options: Any) -> Any:
        """Return a `tabular`, with the rules of the booktabs package."""
        if args or options:
            return super().to_latex(*args, **{"escape": True, **options})
        rows, numeric = self._cells()
        header, *body = (
            " & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in row) + r" \\"
            for row in rows
        )
        begin = r"\begin{tabular}{" + "".join("r" if right else "l" for right in numeric) + "}"
        lines = [begin, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
        return "\n".join(lines) + "\n"

    def _cells(self) -> tuple[list[list[str]], list[bool]]:
        columns = display.table_columns(self)
        rows = zip(*([heading, *cells] for heading, cells, _ in columns), strict=True)
        return [list(row) for row in rows], [numeric for _, _, numeric in columns]
