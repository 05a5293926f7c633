import contextlib
import re

import numpy as np
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wcrc
from loglinear.made_up import SEX, random_table, table_of
from wcrc.errors import InputError, LimitError
from wcrc.loglinear.formula.design import ModelFrame
from wcrc.loglinear.formula.parser import parse
from wcrc.loglinear.formula.terms import write

LEVELS = {**SEX, "age": ("a", "b", "c")}
TABLE = table_of(random_table(1, 3, LEVELS).frequency, ["A", "B", "D"], LEVELS)
FRAME = TABLE.to_frame()


def design_of(formula):
    design = ModelFrame(TABLE).design(parse(formula, TABLE))
    return design.names, design.matrix.toarray()[: len(FRAME), design.place]


@pytest.mark.parametrize(
    "formula",
    [
        "A + B + D + sex",
        "(A + B + D)**2 + sex*age",
        "(A + B + D)*sex*age - D:sex:age",
        "A + B + D + A:sex + sex:age",
        "0 + sex + age + A:B",
        "sex/(A + B) + D",
        "A:sex:age - 1 + age",
        "C(A)*C(B) + C(D):C(sex)",
        "Q('A') + Q(\"sex\")*B",
        "C(age, Treatment('b'))*A + C(sex, Treatment(reference='M'))",
    ],
)
def test_columns_and_names_are_patsys(formula):
    theirs = patsy.dmatrix(formula, FRAME, return_type="dataframe")

    def plain(name):
        for wrapper in (", Treatment('b')", ", Treatment(reference='M')", "C(", "Q(", *")'\""):
            name = name.replace(wrapper, "")
        return frozenset(name.split(":"))

    names, matrix = design_of(formula)
    assert dict(zip(map(plain, names), matrix.T.tolist(), strict=True)) == {
        plain(name): column.tolist() for name, column in theirs.items()
    }


def _combine(parts):
    return st.one_of(
        st.tuples(parts, st.sampled_from("+-*:/"), parts).map(lambda p: f"({' '.join(p)})"),
        parts.map(lambda part: f"({part}**2)"),
    )


@settings(max_examples=120)
@given(st.recursive(st.sampled_from(["A", "B", "C(D)", "sex", "age"]), _combine, max_leaves=7))
def test_any_formula_spans_what_patsys_does(formula):
    theirs, (_, ours) = np.asarray(patsy.dmatrix(formula, FRAME)), design_of(formula)
    assert ours.shape == theirs.shape
    assert np.linalg.matrix_rank(np.hstack([ours, theirs])) == np.linalg.matrix_rank(ours)
    assert np.linalg.matrix_rank(ours) == np.linalg.matrix_rank(theirs)
    again = parse(write(parse(formula, TABLE)), TABLE)
    assert set(map(frozenset, again)) == set(map(frozenset, parse(formula, TABLE)))


@pytest.mark.parametrize(
    ("formula", "meaning"),
    [
        ("~ .", "~ A + B + D + sex + age"),
        ("count ~ . - age + A:B", "~ A + B + D + sex + A:B"),
        ("~ (A + B + D)^2 - B:D", "~ A + B + D + A:B + A:D"),
        ("a*b + factor(SEX)", "~ A + B + sex + A:B"),
        ("~ A^2 + B:A + A:B\n + 1", "~ A + A:B"),
        ("~ -1 + sex + A %in% sex", "~ 0 + sex + sex:A"),
        ("~ A + (sex - 1)", "~ 0 + A + sex"),
        ("~ I(A*B) + {A * B} + I((A+B)**2) - I(A *B)", "~ I((A + B)^2)"),
        ("~ I(!A & sex %in% c('F') | B == 1L)", '~ I(!A & sex %in% c("F") | B == 1)'),
        ("~ A:B^2 + `D`", "~ D + A:B"),
        ("M0", "~ captures() + sex + age"),
        ("mth poisson1.5", "~ A + B + D + sex + age + poisson(1.5)"),
    ],
)
def test_r_spellings(formula, meaning):
    assert write(parse(formula, TABLE)) == meaning


@pytest.mark.parametrize("lists", [["police file", "2019", "class"], ["a`b\\", "1", "Zoë:~"]])
def test_awkward_names_work_in_formulas_and_the_search(lists):
    frequency = [[300, 200, 400, 250, 60, 50, 100]]
    plain = wcrc.select(table_of(frequency))
    chosen = wcrc.select(table_of(frequency, lists))
    assert ":" in plain.formula
    assert chosen.population == plain.population
    assert wcrc.fit(chosen.formula, chosen.table).population == pytest.approx(plain.population)


def test_awkward_names_in_every_spelling():
    table = table_of(random_table(2).frequency, ["police file", "2019", "class"])
    for formula in ("~ `police file`*`2019` + class", "Q('police file')*2019 + Q('class')"):
        assert wcrc.fit(formula, table).params.index[-1] == "police file:2019"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ A + B + sexx", "Did you mean 'sex'"),
        ("~ A + B + D + count", "'count' is no list or covariate"),
        ("~ A*B*D", "A:B:D holds all 3 lists"),
        ("~ . + C(A):B:D:sex", "holds all 3 lists"),
        ("~ A + B + D - 1", "no intercept"),
        ("A ~ B + D", "response is always the frequency"),
        ("~ (A + B", "closing bracket"),
        ("~ A +", "ends where"),
        ("", "ends where"),
        ("~ A B", "backticks"),
        ("~ A{B}", "out of place"),
        ("~ `A", "never closed"),
        ("~ (A + B)^0", "whole number"),
        ("~ . + log(sex)", r"term log\(sex\): the level 'F' is no number"),
        ("~ . + I(sex == 'X')", "'X' is no level"),
        ("~ . + C(sex, levels=c('F'))", "leaves out 'M'"),
        ("~ . + C(sex, 'sum')", "contrasts of"),
        ("~ . + C(age, [[1], [-1]])", "a row for each level"),
        ("~ . + log(A + B + D)", "infinite or undefined"),
        ("~ . + I(3)", "a value for each row"),
        ("~ . + pol(A)", "can't call 'pol'. Did you mean 'poly'"),
        ("~ . + I(A +)", "no valid call"),
        ("~ . + offset(A):B", "interaction"),
        ("~ A + B | sex", "out of place"),
        ("~ C(sex, Treatment('X'))", "no level"),
        ("~ . + chao():sex", "interaction"),
        ("~ . + poisson(1)", "differ from 1"),
        ("Mt Chao", "Mh or Mth"),
        (TABLE, "must be text"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(formula, message):
    with pytest.raises(InputError, match=message):
        wcrc.fit(formula, TABLE)


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("~ A + `B` + sexx + D", "sexx"),
        ("~ A + I(B * agee) + D", "agee"),
        ("~ A + {B * agee} + D", "agee"),
        ("~ C(sex, Treatment('X'))", "'X'"),
        ("~ A + B D", "B D"),
        ("~ A + * B", "+ *"),
        ("~ (A + B)^x", "x"),
    ],
)
def test_an_error_points_at_the_fault(formula, fault):
    with pytest.raises(InputError) as error:
        wcrc.fit(formula, TABLE)
    *_, shown, pointer = str(error.value).splitlines()
    assert pointer.index("^") == shown.rindex(fault)


@pytest.mark.parametrize(
    "formula",
    [
        "~ " + "A + " * 6000 + "B",
        "~ " + "(" * 500 + "A" + ")" * 500,
        "~ .^13",
        "~ " + "*".join("ABCDEFGHIJKLM"),
        "~ " + " + ".join(["(.^4):(.^4)"] * 1000),
        "~ " + " + ".join([".^4"] * 3000),
    ],
    ids=["long", "deep", "power", "product", "products", "powers"],
)
def test_an_oversized_formula_is_refused(formula):
    with pytest.raises(LimitError):
        wcrc.fit(formula, table_of(np.ones(2**14 - 1)))


def test_many_terms_of_many_categories_are_refused_before_they_are_coded():
    curves = " + ".join(f"gamma({k})" for k in range(1, 101))
    categories = ":".join(f"C({name})" for name in "ABCDEFGHIJKL")
    with pytest.raises(LimitError, match="too many parameters"):
        wcrc.fit(f"~ ({curves}):{categories}", table_of(np.ones(2**13 - 1)))


def test_too_many_parameters_are_refused():
    table = random_table(1, 2, {"area": tuple(map(str, range(2000)))})
    with pytest.raises(LimitError, match="6,000 parameters"):
        wcrc.fit("~ (A + B)*area", table)


PIECES = [
    *"ABD.01~+-*:/^(),`'\"= \\2²", "sex", "age", "**", "%in%", "C(", "Q(", "Treatment(", "'M'",
    "reference", "chao(", "poisson(", "gamma(", "darroch()", "captures()", "9" * 400, "Mth",
    *"{}[]!&|<%", "I(", "log(", "ns(", "cut(", "c(", "==", "offset(", "Sum", "1e999", "::", "not",
]  # fmt: skip


@settings(max_examples=400)
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_an_estimate_or_a_wcrc_error(text):
    for formula in (text, f"~ . + {text}"):
        with contextlib.suppress(wcrc.WcrcError):
            assert wcrc.fit(formula, TABLE, replications=40).population >= TABLE.frequency.sum()


ATOMS = [
    "A",
    "B",
    "C(D)",
    "sex",
    "age",
    ".",
    "1",
    "chao()",
    "darroch()",
    "poisson(.5)",
    "gamma(99)",
]
SPARSE = table_of(random_table(2, 3, LEVELS, mean=0.9).frequency, TABLE.lists, LEVELS)


@settings(max_examples=60)
@given(st.recursive(st.sampled_from(ATOMS), _combine, max_leaves=6), st.booleans())
def test_any_well_formed_model_is_fitted_or_refused_for_a_reason_of_its_own(terms, sparse):
    table = SPARSE if sparse else TABLE
    try:
        fit = wcrc.fit(f"~ . + {terms}", table, replications=40)
    except wcrc.WcrcError as error:
        assert re.search("No finite estimate|holds all|part of an|no intercept", str(error))
        return
    # A Poisson fit reproduces the table's margin of every column.
    residuals = table.frequency.ravel() - fit.residuals()["fitted"]
    assert np.abs(fit.design_matrix.T @ residuals).max() < 1e-4
