import io

import numpy as np
import pandas as pd

from wcrc.runtime import display
from wcrc.runtime.caveats import Caveat

TABLE = pd.DataFrame(
    {"Persons": [12345.6, np.nan], "p": [0.0, 0.25], "Status": ["ok", None]},
    index=pd.Index(["<b>F</b>", "M"], name="sex"),
)
WARNINGS = [Caveat("Four repeats.", 1e-4), Caveat("Not <i>converged</i>.", np.inf)]


def test_text_has_aligned_tables_and_the_gravest_warning_first():
    assert display.as_text("Title", [("N", "1")], WARNINGS, {"By sex": TABLE}).splitlines() == [
        "Title",
        "  N  1",
        "By sex",
        "  sex       Persons       p  Status",
        "  <b>F</b>   12,346  <0.001  ok",
        "  M               –   0.250  –",
        "Warnings",
        "  - Not <i>converged</i>.",
        "  - Four repeats.",
    ]


def test_a_notebook_gets_real_tables_with_everything_escaped():
    html = display.as_html("Title", [("N", "1")], WARNINGS, {"By sex": TABLE})
    shown = pd.read_html(io.StringIO(html))[1]
    assert list(shown.columns) == ["sex", "Persons", "p", "Status"]
    assert shown["sex"].tolist() == ["<b>F</b>", "M"]
    assert "<i>" not in html
    assert html.index("converged") < html.index("hardly affect") < html.index("Four repeats")


def test_a_long_table_says_that_it_is_cut():
    text = display.as_text("Title", [], tables={"Cells": pd.DataFrame({"n": range(1500)})})
    assert "Cells (the first 60 of 1,500 rows)" in text
    assert len(text.splitlines()) == 63
