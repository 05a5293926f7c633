"""Formulas and what follows a fit, against R's glm run live, and patsy for its spellings."""

import re
import shutil
import subprocess
import warnings

import formulaic
import numpy as np
import pandas as pd
import patsy
import pytest

import wcrc
from loglinear.made_up import aged
from support import require

COUNTS = aged()
TABLE = wcrc.read_table(COUNTS, numeric=["age"])
FRAME = TABLE.to_frame()
UNSEEN = TABLE.cells.assign(a=0, b=0, c=0)

OF_LISTS = ["I(a*b)", "I(a+b+c >= 2)", "I(a+b+c)", "I((a+b+c)^2)", "I(a*b + a*c + b*c)"]
OF_COVARIATES = [
    *("I(age)", "I(age^2)", "I(age >= 50)", "as.numeric(age)", "poly(age, 2)", "bs(age, df=4)"),
    *("ns(age, 3)", "log(age)", "scale(age)", "cut(age, c(0, 30, 60, 120))", 'relevel(sex, "M")'),
    *("C(sex, contr.treatment)", "interaction(sex, region)", "factor(age)", "cut(age, 3)"),
    *(
        "splines::ns(age, knots=c(40, 60))",
        "poly(age, 2, raw=TRUE)",
        "I(age^2 + 1 > 900 & age < 60)",
    ),
    *('ifelse(sex == "M", age, 0)', "pmin(age, 65)", "I(age %in% 20:40)", "C(region, contr.sum)"),
    *("bs(age, knots=50, degree=1)", "I(age - mean(age))", "I(age %/% 10)", "I(-age^2 / 100)"),
]
IN_R = [
    *(f"a + b + c + sex + {term}" for term in OF_LISTS),
    *(f"(a + b + c) * {term}" for term in OF_COVARIATES),
    "a + b + c + offset(log(age))",
    "(a + b + c) * sex + age + I(age^2) + a:age + offset(a * age / 100)",
    "a + b + c + a:b:c:age + age",
]
IN_PATSY = ["cr(age, df=3)", "np.log(age)", "C(sex, Sum)", 'C(sex, levels=["M", "F"])']
IN_PATSY += ["cc(age, df=3)", "standardize(age)", "C(age, Helmert)", "C(age, Treatment(2))"]
IN_PATSY += ["te(cr(age, df=3), np.sqrt(age))", "C(sex, [[1], [-1]])"]

SMALLER = "a * b + c + sex + ns(age, 3) + offset(log(age))"
LARGER = "a * b + (a + c) * (sex + ns(age, 3)) + offset(log(age))"
FAMILIES = {"poisson": "poisson", "quasipoisson": "quasipoisson", "gamma": "Gamma('log')"}
SCRIPT = """
library(splines)
read <- function(name) read.csv(paste0(name, ".csv"), stringsAsFactors = TRUE)
keep <- function(x, ...) write.csv(x, paste0(..., ".csv"))
cells <- read("cells"); unseen <- read("unseen"); new <- read("new")
run <- function(terms, family) glm(as.formula(paste("frequency ~", terms)), family, cells,
                                   control = list(epsilon = 1e-10, maxit = 100))
keep(t(sapply(readLines("formulas.txt"), function(terms) {{
  fit <- run(terms, poisson)
  total <- sum(cells$frequency, suppressWarnings(predict(fit, unseen, type = "response")))
  c(total, deviance(fit), df.residual(fit))
}})), "fits")
families <- list({families})
for (name in names(families)) {{
  family <- families[[name]]; test <- if (name == "poisson") "Chisq" else "F"
  smaller <- run("{smaller}", family)
  larger <- glm(frequency ~ {larger}, family, cells, control = list(epsilon = 1e-13, maxit = 100))
  keep(coef(summary(larger)), name, "-coefficients"); keep(vcov(larger), name, "-vcov")
  keep(anova(smaller, larger, test = test), name, "-anova")
  keep(anova(larger, test = test), name, "-sequential")
  keep(suppressWarnings(drop1(larger, test = test)), name, "-drop1")
  keep(data.frame(predict(larger, new, type = "response", se.fit = TRUE)), name, "-predict")
}}
"""
NEW = pd.DataFrame(
    {"a": [0, 1, 1], "b": [0, 0, 1], "c": 0, "sex": list("MFM"), "age": [5, 33.3, 99]}
)


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    require(shutil.which("Rscript"), "R is not installed")
    folder = tmp_path_factory.mktemp("glm")
    for name, frame in {"cells": FRAME, "unseen": UNSEEN, "new": NEW}.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    (folder / "formulas.txt").write_text("\n".join(IN_R) + "\n")
    families = ", ".join(f"{name} = {code}" for name, code in FAMILIES.items())
    (folder / "run.R").write_text(SCRIPT.format(families=families, smaller=SMALLER, larger=LARGER))
    subprocess.run(["Rscript", "run.R"], cwd=folder, check=True)
    return lambda name: pd.read_csv(folder / f"{name}.csv", index_col=0)


def fitted(formula, table=TABLE, family="poisson"):
    return wcrc.fit(formula, table, family, interval="lognormal", replications=40)


def totals(fit):
    return [fit.population, fit.deviance, fit.df_resid]


@pytest.mark.parametrize("formula", IN_R)
def test_a_formula_gives_glms_fit(from_r, formula):
    theirs = list(from_r("fits").iloc[IN_R.index(formula)])
    assert totals(fitted(formula)) == pytest.approx(theirs, rel=1e-6)


def test_braces_are_i_and_a_transform_makes_a_covariate_numeric(from_r):
    theirs = from_r("fits")
    assert totals(fitted("a + b + c + sex + {a*b}")) == pytest.approx(list(theirs.iloc[0]), 1e-6)
    for categorical in (COUNTS, wcrc.read_table(COUNTS)):
        fit = fitted(IN_R[-2], categorical)
        assert totals(fit) == pytest.approx(list(theirs.iloc[-2]), rel=1e-6)
        assert fit.table.numeric == ("age",)


def by_patsy(formula):
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    design = patsy.dmatrix(formula, FRAME, eval_env=patsy.EvalEnvironment([{"np": np}]))
    with warnings.catch_warnings(action="ignore"):  # cr() and cc() repeat the intercept
        fit = GLM(FRAME["frequency"], np.asarray(design), Poisson()).fit(tol=1e-12)
    unseen = fit.predict(patsy.build_design_matrices([design.design_info], UNSEEN)[0])
    return [FRAME["frequency"].sum() + unseen.sum(), fit.deviance, fit.df_resid]


@pytest.mark.parametrize("term", IN_PATSY)
def test_patsys_spellings_give_its_fit_as_text_and_as_objects(term):
    formula = f"(a + b + c) * {term}"
    theirs = pytest.approx(by_patsy(formula), rel=1e-6)
    assert totals(fitted(formula)) == theirs
    assert totals(fitted(patsy.ModelDesc.from_formula(f"count ~ {formula}"))) == theirs
    assert totals(fitted(formulaic.Formula(f"count ~ {formula}"))) == theirs


def test_objects_may_hold_any_python():
    formula = "(a + b + c) * I(age.clip(30, 60)) + C(sex.str.lower(), Sum)"
    theirs = pytest.approx(by_patsy(formula), rel=1e-6)
    for read in (formulaic.Formula, patsy.ModelDesc.from_formula):
        fit = fitted(read(formula))
        assert totals(fit) == theirs
        assert fit.predict(UNSEEN).sum() == pytest.approx(fit.population - fit.observed)
    with pytest.raises(wcrc.WcrcError, match=r"Write \*\* for a power"):
        fitted(formulaic.Formula("a + b + c + I((a + b + c)^2)"))


@pytest.fixture(scope="module", params=FAMILIES)
def larger(request):
    return fitted(LARGER, family=request.param)


def close(ours, theirs):
    np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), 1e-5, 1e-9)


def test_coefficients_and_vcov_are_rs(from_r, larger):
    names = [re.sub(r"\[(?:T\.)?|]", "", name) for name in larger.params.index]
    names[0] = "(Intercept)"
    close(larger.coefficients().iloc[:, :4], from_r(f"{larger.family}-coefficients").loc[names])
    close(larger.vcov(), from_r(f"{larger.family}-vcov").loc[names, names])


def test_predictions_are_rs_and_statsmodels(from_r, larger):
    theirs = from_r(f"{larger.family}-predict")
    close(larger.predict(NEW, std_error=True), theirs[["fit", "se.fit"]])
    close(larger.predict(NEW, kind="link"), np.log(theirs["fit"]))
    close(larger.glm.predict(NEW), theirs["fit"])
    close(larger.glm.get_prediction(NEW).se_mean, theirs["se.fit"])
    close(larger.glm.params, larger.params)


def test_anova_is_rs(from_r, larger):
    columns = ["df_resid", "deviance", "df", "deviance_change", "p_value"]
    pair = wcrc.anova(larger.update(SMALLER), larger)
    close(pair[columns], from_r(f"{larger.family}-anova").iloc[:, [0, 1, 2, 3, -1]])
    theirs = from_r(f"{larger.family}-sequential").rename({"NULL": "1", np.nan: "1"})
    close(wcrc.anova(larger).loc[theirs.index, columns], theirs.iloc[:, [2, 3, 0, 1, -1]])


def test_drop1_is_rs(from_r, larger):
    ours, theirs = larger.drop1(), from_r(f"{larger.family}-drop1")
    assert list(ours.index) == list(theirs.index)
    close(ours[["df", "deviance", "statistic", "p_value"]], theirs.iloc[:, [0, 1, -2, -1]])
    if larger.family == "poisson":
        close(ours["aic"], theirs["AIC"])
    assert ours.loc["a:b", "population"] == pytest.approx(larger.update(". ~ . - a:b").population)
