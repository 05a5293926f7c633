import itertools
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wcrc
from wcrc.r.convert import from_r, to_r

QUICK = {"interval": "lognormal", "replications": 40}
FORMULAS = [
    "~ A + B + C",
    "~ A*B + C + sex",
    "~ (A + B + C)^2 + sex*age",
    "~ (A + B + C)*sex - B:sex",
    "~ .",
    "~ A + B + C + A:age",
    "~ 0 + A + B + C + age",
    "~ A + B + C + sex:age - 1",
    "~ sex/(A + B) + C",
    "~ A + B + C + sex + age %in% sex",
    "~ (A + B + C):sex + sex",
]


def counts(fractions=False, covariates=True):
    levels = {"sex": ["F", "M"], "age": ["mid", "old", "young"]} if covariates else {}
    cells = itertools.product(*[[0, 1]] * 3, *levels.values())
    frame = pd.DataFrame(cells, columns=[*"ABC", *levels]).query("A + B + C > 0")
    values = np.random.default_rng(1).uniform(20, 200, len(frame))
    return frame.assign(count=values if fractions else values.round())


def stages(report):
    return set(report.stages["stage"])


@pytest.mark.parametrize("formula", FORMULAS)
def test_design_spans_what_model_matrix_makes_of_the_same_text(r, formula):
    fit = wcrc.fit(formula, counts(), **QUICK)
    cells = fit.table.to_frame().drop(columns=["observed", "frequency"])
    build = r("function(f, d) as.data.frame(model.matrix(as.formula(f), d))")
    ours, theirs = fit.design_matrix.to_numpy(), from_r(build(formula, to_r(cells))).to_numpy()
    ranks = {np.linalg.matrix_rank(x) for x in (ours, theirs, np.hstack([ours, theirs]))}
    assert ranks == {ours.shape[1]}


@pytest.mark.parametrize(
    "formula", [*FORMULAS, "~ A + B + C + C(sex, Treatment('M'))", "Mth Poisson2"]
)
@pytest.mark.parametrize(("family", "fractions"), [("poisson", 0), ("poisson", 1), ("gamma", 1)])
def test_fits_match_glm(r, formula, family, fractions):
    report = wcrc.r.check_fit(wcrc.fit(formula, counts(fractions), family=family, **QUICK))
    assert report.agrees, report
    assert {"coefficients", "standard errors", "AIC", "BIC", "population"} <= stages(report)
    assert report.warnings == []


def test_terms_at_infinity_and_saturated_models(r):
    sparse = counts(covariates=False).query("A + B < 2")
    report = wcrc.r.check_fit(wcrc.fit("~ A*B + C", sparse, **QUICK))
    assert report.agrees, report
    assert "coefficients" not in stages(report)
    saturated = wcrc.fit("~ .^2", counts(True, False), family="gamma", **QUICK)
    assert wcrc.r.check_fit(saturated).agrees


def test_a_selected_model_with_less_bias(r):
    assert wcrc.r.check_fit(wcrc.select(counts(), reduce_bias=True, **QUICK)).agrees


@pytest.mark.parametrize("against", ["glm", "Rcapture"])
def test_a_wrong_estimate_is_caught(need, against):
    need(against.replace("glm", "stats"))
    fit = wcrc.fit("~ A*B + C", counts(covariates=False))
    report = wcrc.r.check_fit(replace(fit, population=fit.population * 1.001), against)
    assert report.stages.query("verdict == 'differs'")["stage"].tolist() == ["population"]


@pytest.mark.parametrize("formula", ["~ .", "~ . + c1:c2", "~ .^2", "Mth Poisson2"])
def test_fits_match_rcapture(need, shared, formula):
    need("Rcapture")
    report = wcrc.r.check_fit(wcrc.fit(formula, shared / "data/tables/HIV.csv"), "Rcapture")
    assert report.agrees, report
    assert {"BIC", "standard error", "95% profile interval"} <= stages(report)


def test_rcapture_on_fractions(need):
    need("Rcapture")
    report = wcrc.r.check_fit(wcrc.fit("~ A*B + C", counts(True, False)), "Rcapture")
    assert report.agrees, report


def test_closedp_runs_closedp_t_not_closedp_0(need):
    need("Rcapture")
    table = counts(covariates=False)
    # closedp.0 has no model in which the lists differ.
    independence = wcrc.r.closedp(table).loc["Mt", "abundance"]
    assert independence == pytest.approx(wcrc.fit("~ .", table).population)


def test_what_rcapture_cannot_fit_is_refused():
    with pytest.raises(wcrc.WcrcError, match="no covariates"):
        wcrc.r.check_fit(wcrc.fit("~ .", counts(), **QUICK), "Rcapture")
    with pytest.raises(wcrc.WcrcError, match="Poisson"):
        wcrc.r.check_fit(wcrc.fit("~ .", counts(), family="gamma", **QUICK), "Rcapture")
    with pytest.raises(wcrc.WcrcError, match="one log-linear model"):
        wcrc.r.check_fit(wcrc.dual.petersen(100, 80, 40))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("~ (`police file` + `2019` + `if`)*âge + sex", {}),
        ("~ . + `2019`:`if`", {"family": "gamma"}),
        ("Mth Poisson2", {"reduce_bias": True}),
    ],
)
def test_the_exported_script_gives_the_same_estimate(r, tmp_path, formula, options):
    table = counts(True).rename(columns={"A": "police file", "B": "2019", "C": "if", "age": "âge"})
    table = table.replace({"mid": 'a "b", c\\', "old": "Zoë"})
    fit = wcrc.fit(formula, table, **QUICK, **options)
    script = wcrc.r.export_script(fit, tmp_path / "out")
    run = subprocess.run(
        ["Rscript", script.name], cwd=script.parent, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert float(run.stdout.split()[-1]) == pytest.approx(fit.population, rel=1e-5)


IN_R = [
    "age*A",
    "I(A*B)",
    "I((A+B+C)^2)",
    "I(age >= 50)*B",
    "poly(age, 2)*A",
    "bs(age, df=4)*A",
    "ns(age, 3)*B",
    "np.log(age)",
    "scale(age)",
    "cut(age, c(0, 30, 60, 120))",
    "offset(log(age))",
    'relevel(sex, "M")',
    "C(sex, Treatment('M'))*A",
    "C(age)",
]
NOT_IN_R = ["cr(age, df=3) + offset(log(age))", "I(20 < age < 60)", "C(sex, Sum)", "I(age // 7)"]


def measured():
    cells = itertools.product(*[[0, 1]] * 3, "FM", [17, 22, 29.5, 41, 50, 58, 73, 88])
    frame = pd.DataFrame(cells, columns=[*"ABC", "sex", "age"]).query("A + B + C > 0")
    frame["count"] = np.random.default_rng(2).poisson(frame["age"] / 2 + 10 * frame["A"])
    return wcrc.read_table(frame, numeric=["age"])


@pytest.mark.parametrize("term", IN_R + NOT_IN_R)
def test_numeric_terms_match_glm_and_the_exported_script(r, tmp_path, term):
    fit = wcrc.fit(f"~ A + B + C + {term}", measured(), **QUICK)
    report = wcrc.r.check_fit(fit)
    assert report.agrees, report
    assert "standard errors" in stages(report) or term.startswith("cr(")  # one column is aliased
    script = wcrc.r.export_script(fit, tmp_path)
    assert ("x1" in script.read_text()) == (term in NOT_IN_R)
    refit = r("""function(script) local({
        attached <- search()
        on.exit(if (!"package:splines" %in% attached) detach("package:splines"))
        suppressWarnings(utils::capture.output(source(script, local = TRUE, chdir = TRUE)))
        population
    })""")
    assert refit(str(script))[0] == pytest.approx(fit.population, rel=1e-6)


def test_a_wrongly_computed_term_is_caught(r, monkeypatch):
    from wcrc.loglinear.formula.transforms import FUNCTIONS

    monkeypatch.setitem(FUNCTIONS, "log", np.sqrt)
    report = wcrc.r.check_fit(wcrc.fit("~ A + B + C + log(age)", measured(), **QUICK))
    assert "design" in set(report.stages.query("verdict == 'differs'")["stage"])


def test_corrected_and_overdispersed_fits_match_glm(r):
    lists = wcrc.simulate.registers(800, with_id=0.5, seed=1).lists
    linkage = wcrc.link_classic(lists, ["surname", "dob_day", "dob_mon"])
    table = wcrc.tabulate(linkage, audit=wcrc.audit_from_id(linkage, "national_id"))
    for fit in (wcrc.fit("~ .", table, **QUICK), wcrc.fit("~ .", counts(), "quasipoisson")):
        report = wcrc.r.check_fit(fit)
        assert report.agrees and "standard errors" in stages(report), report


@pytest.mark.parametrize("flaw", ["covariate", "list"])
def test_an_incomplete_table_is_checked_as_completed(r, tmp_path, flaw):
    table = counts().astype({"C": float})
    if flaw == "covariate":
        table = pd.concat([table, table[:14].assign(sex=None, count=9)])
    else:
        table.loc[table["sex"] == "F", "C"] = np.nan
        table = table.query("A + B > 0 or sex == 'M'")
    fit = wcrc.fit("~ A * sex + B + C + age", table, **QUICK)
    report = wcrc.r.check_fit(fit)
    assert report.agrees and "population" in stages(report) and "AIC" not in stages(report), report
    script = wcrc.r.export_script(fit, tmp_path)
    run = subprocess.run(["Rscript", script.name], cwd=tmp_path, capture_output=True, text=True)
    assert float(run.stdout.split()[-1]) == pytest.approx(fit.population, rel=1e-5)
