"""The R package's rewording of wcrc's messages."""

import runpy

import pytest

from support import ROOT

spell_for_r = runpy.run_path(str(ROOT / "r_compat/inst/python/spelling.py"))["spell_for_r"]


@pytest.mark.parametrize(
    ("python", "r"),
    [
        (
            "Use wcrc.select(table), or wcrc.dual.chapman.",
            "Use wcrc_select(table), or wcrc_chapman.",
        ),
        ("as in on=['surname', 'born'].", 'as in on = c("surname", "born").'),
        ("Give block=[['a'], ['b', 'c']].", 'Give block = list(c("a"), c("b", "c")).'),
        ("Give covariates=[] or count=False.", "Give covariates = character() or count = FALSE."),
        ("such as {'first name': 0.95}, not", "such as list(`first name` = 0.95), not"),
        ("Name it in covariates (--covariates).", "Name it in covariates."),
        (
            "use interval='bootstrap'; see to_frame()",
            'use interval = "bootstrap"; see as.data.frame()',
        ),
        ("by() does not apply.", "wcrc_groups() does not apply."),
        ("Give it to read_lists.", "Give it to wcrc_read_lists."),
        ("twice must be a share, not True.", "twice must be a share, not TRUE."),
        ("Linkage.duplicates lists them.", "linkage$duplicates lists them."),
        ("what read_audit or AuditPlan.resolve returned", "what wcrc_audit returned"),
    ],
)
def test_code_is_respelled(python, r):
    assert spell_for_r(python) == r


@pytest.mark.parametrize(
    "text",
    [
        "The fit can't link what the estimate doesn't select.",
        "The column 'read_table' has the level 'x=None', and the level None.",
        "~ a + bs(age, df=4) + sex[T.M]",
    ],
)
def test_words_names_and_formulas_stay(text):
    assert spell_for_r(text) == text
