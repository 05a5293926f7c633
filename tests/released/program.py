"""A user's program for release 0.1.0. It gives every public function every argument by name.

It runs in an empty folder. The test looks at what each variable holds afterwards.
"""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import wcrc
from wcrc.errors import DependencyError, EstimationError, InputError, LimitError

KEYS = ["forename", "surname", "dob_day", "dob_mon", "dob_year"]
FEW = {"replications": 40, "seed": 1}

assert issubclass(LimitError, InputError) and issubclass(InputError, ValueError)
assert issubclass(DependencyError, ImportError) and issubclass(wcrc.WcrcWarning, Warning)
assert all(issubclass(e, wcrc.WcrcError) for e in (InputError, EstimationError, DependencyError))

# Lists
made = wcrc.simulate.registers(
    population=400,
    coverage={"a": 0.8, "b": 0.6, "c": 0.5},
    sex_effect=0.3,
    dependence={("b", "c"): 0.3},
    typos=0.04,
    wrong=0.02,
    gaps=0.01,
    moved=0.05,
    with_id=0.5,
    seed=np.random.default_rng(1),
)
files = made.write(folder=".")
made.lists["c"].to_excel("c.xlsx", sheet_name="people", index=False)
lists = wcrc.read_lists(
    lists=files | {"c": "c.xlsx"},
    columns={"a": {"postcode": "zip"}},
    recode={"a": {"sex": {"F": "F"}}},
    missing=["?"],
    date_order="dmy",
    decimal=".",
    encoding={"a": "utf-8"},
    sheet={"c": "people"},
)
lists.column(name="sex")
lists.covariate(name="sex")
two = {name: made.lists[name] for name in "ab"}

# Linkages
linkage = wcrc.link(
    lists=lists,
    on=dict.fromkeys(KEYS) | {"surname": "name"},
    block=[["dob_mon"], ["dob_day"]],
    duplicates="report",
    m={"dob_year": 0.95},
    max_iterations=100,
    max_pairs=10**6,
    engine="local",
)
linkage.summary(truth="person_id")
accuracy = linkage.evaluate(truth="person_id")
linkage.save(path="run")
loaded = wcrc.load(path="run")
paired = wcrc.link(two, KEYS, duplicates="merge")
classic = wcrc.link_classic(
    lists=two,
    on=dict.fromkeys(KEYS) | {"surname": "jaro:0.9"},
    block=["sex"],
    threshold=5,
    review=2,
    selection="greedy",
    rules="reclin2",
    m={"dob_year": 0.95},
    max_iterations=500,
    max_pairs=10**6,
)
step = classic.steps["b"]
candidates = step.candidates(max_pairs=10**6)
true = wcrc.Linkage.from_entities(lists=two, column="person_id")
both = sorted(set(two["a"]["person_id"]) & set(two["b"]["person_id"]))
given = wcrc.Linkage.from_pairs(
    lists=two,
    pairs=pd.DataFrame({"left": both, "right": both, "p": 0.9, "kept": True}),
    columns=("left", "right"),
    id_column="person_id",
    probability="p",
    selected="kept",
    threshold=0.5,
)

# Audits
by_id = wcrc.audit_from_id(linkage=linkage, column="national_id")
plan = wcrc.plan_audit(
    linkage=linkage, size=30, covariates=["sex"], design="optimal", out_of_scope=0.01, seed=1
)
plan.summary()
plan.plot(ax=None)
precision = plan.precision(sizes=[30, 60])
size = plan.size_for(margin=0.3)
plan.write(path="review.csv", columns=KEYS, candidates=2, show_decision=True)
sheet = pd.read_csv("review.csv", dtype=str, keep_default_na=False)
sheet.assign(answer=np.where(sheet["option"] == "record", "none", "")).to_csv(
    "filled.csv", index=False
)
reviewed = wcrc.read_audit(files=["filled.csv"], linkage=linkage)
audit = plan.resolve(truth="person_id")
audit.summary(linkage=linkage)
rates = audit.error_rates(linkage=linkage, level=0.9)
wave = wcrc.plan_audit(linkage, 10, after=audit)
simple = wcrc.plan_audit(true, 10, on=KEYS, design="simple")

# Tables
table = wcrc.tabulate(linkage=linkage, covariates=["sex"], audit=by_id, weights="direct")
table.summary()
cells = table.to_frame()
sequential = wcrc.tabulate(linkage, audit=by_id, weights="sequential")
posterior = wcrc.tabulate(linkage, weights="posterior")
face_value = wcrc.tabulate(linkage, weights="none")
histories = pd.DataFrame([[k >> 2, k >> 1 & 1, k & 1] for k in range(1, 8)], columns=list("abc"))
histories = pd.concat([histories.assign(sex=sex) for sex in "FM"])
histories["n"] = [40, 52, 21, 90, 33, 47, 18, 35, 61, 19, 80, 41, 44, 25]
histories.to_csv("counts.csv", index=False)
histories.to_excel("counts.xlsx", sheet_name="cells", index=False)
counts = wcrc.read_table(
    source="counts.csv",
    lists=["a", "b", "c"],
    covariates=["sex"],
    count="n",
    missing=["?"],
    decimal=".",
    encoding="utf-8",
    sheet=None,
)

# Log-linear models
fit = wcrc.fit(
    formula="~ a + b * c + sex",
    table=counts,
    family="poisson",
    interval="profile",
    reduce_bias=True,
    replications=40,
    seed=1,
)
fit.summary(level=0.9)
fit.plot(ax=None)
limits = fit.conf_int(level=0.9)
fields = fit.to_dict(level=0.9)
groups = fit.by(covariates="sex", level=0.9)
residuals = fit.residuals()
goodness = fit.goodness_of_fit()
shifts = fit.sensitivity(
    missed_links=[0.01], false_links=[0.01], erroneous_captures=[0.1], dependence=[2]
)
fit.plot_sensitivity(ax=None, dependence=[2])
gamma = wcrc.fit("~ .", counts, "gamma", interval="lognormal")
best = wcrc.select(
    table=table,
    criterion="aic",
    family="poisson",
    by=None,
    max_order=2,
    max_terms=2,
    include="b:c",
    exclude="a:b",
    keep=5,
    interval="bootstrap",
    reduce_bias=False,
    replications=40,
    seed=1,
)
average = best.average()
stratified = wcrc.select(counts, by="sex", **FEW)
whole = wcrc.estimate(
    lists=files,
    on=KEYS,
    covariates=["sex"],
    audit_id="national_id",
    audit=None,
    formula="~ a + b + c + sex",
    weights="direct",
    method="loglinear",
    engine="local",
    seed=1,
    duplicates="merge",
    replications=40,
)
stages = whole.stages
resumed = wcrc.estimate("run", audit=audit, **FEW)
wcrc.write_report(
    result=best, path="report.html", linkage=linkage, audit=by_id, title="Persons", level=0.9
)
assert "Persons" in Path("report.html").read_text(encoding="utf-8")

# Two lists
petersen = wcrc.dual.petersen(n1=100, n2=120, links=14)
chapman = wcrc.dual.chapman(n1=100, n2=120, links=14)
corrected = wcrc.dual.corrected(
    n1=800, n2=500, links=366, alpha=0.9, beta1=0.01, beta2=0.02, covariance=np.eye(3) * 1e-6
)
parameters = wcrc.dual.optimal_parameters(
    n1=800, n2=500, links=366, matches=400, correct=360, method="asymmetric"
)
beta1 = wcrc.dual.one_to_one_beta1(n1=800, n2=500, links=366, alpha=0.9, beta2=0.03)
known = wcrc.dual.from_linkage(
    linkage=paired, method="asymmetric", source="given", alpha=0.98, beta1=0.01, beta2=0.02
)
sampled = wcrc.dual.from_linkage(paired, audit=wcrc.audit_from_id(paired, "national_id"), seed=1)
counted = wcrc.dual.from_linkage(paired, "one-way", source="truth", truth="person_id")
mixture = wcrc.dual.from_linkage(paired, "symmetric", source="em", on=KEYS)
unlinked = wcrc.dual.linkage_free(
    lists=two, on=KEYS, block="sex", dependence="none", replications=40, seed=1, engine="local"
)
patterns = wcrc.dual.pattern_counts(lists=two, on=KEYS, block=None, engine="local")
patterns.to_csv("patterns.csv", index=False)

exact = wcrc.bayes.given_matches(n1=100, n2=120, matches=14, g=2)
median = exact.quantile(q=0.5)
hybrid = wcrc.bayes.hybrid(lists=two, on=KEYS, g=2, block=["sex"], sampling_fraction=1, seed=1)
jaro = wcrc.bayes.jaro_constrained(
    lists=two, on=KEYS, g=2, block=None, sampling_fraction=1, chains=2, draws=20, thin=1, seed=1
)
bayes = wcrc.bayes.hierarchical(
    lists=two,
    on=["sex", *KEYS],
    g=2,
    dependent=[("forename", "sex")],
    dirichlet=1,
    levels={"dob_day": 31},
    block=None,
    sampling_fraction=1,
    chains=2,
    draws=20,
    thin=1,
    seed=1,
)
bayes.plot_trace()
theta = bayes.theta("sex", block=None)
false_rates = bayes.false_match_rates(truth="person_id")
expected = bayes.expected_table(covariates=["sex"])

# R. Where it or a package is missing, the call must still be understood.
script = wcrc.r.export_script(fit=gamma, folder="refit")
with suppress(DependencyError):
    assert wcrc.r.from_r(value=wcrc.r.to_r(value=histories)).shape == histories.shape
    check = wcrc.r.check_fit(fit=gamma, against="glm")
    assert check.agrees and check.summary()
    check_fields = check.to_dict()
with suppress(DependencyError):
    assert "Mt" in wcrc.r.closedp(table=face_value).index
with suppress(DependencyError):
    assert wcrc.r.cross_check(
        lists=two, on=KEYS, package="reclin2", block=["sex"], threshold=5, selection="greedy"
    ).agrees
with suppress(DependencyError):
    assert wcrc.r.link_reclin(
        lists=two, on=KEYS, package="reclin2", block=["sex"], threshold=5, selection="greedy"
    ).keys
