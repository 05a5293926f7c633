import inspect

import formulaic
import pandas as pd
import pytest

import wcrc
from wcrc import methods, pipeline

KEYS = ["surname", "dob_day", "dob_mon", "dob_year"]


@pytest.fixture(scope="module")
def lists():
    return wcrc.simulate.registers(3000, sex_effect=0.4, with_id=0.4, seed=2).lists


def test_estimate_is_the_stages_in_order(lists):
    result = wcrc.estimate(lists, on=KEYS, covariates=["sex"], audit_id="national_id", seed=1)
    linkage = wcrc.link(lists, on=KEYS)
    audit = wcrc.audit_from_id(linkage, "national_id")
    by_stages = wcrc.select(wcrc.tabulate(linkage, ["sex"], audit), seed=1)
    assert result.to_dict() == by_stages.to_dict()
    assert result.stages.linkage.fingerprint == linkage.fingerprint
    assert result.conf_int(0.99)[0] < 3000 < result.conf_int(0.99)[1]


def test_a_linkage_and_its_audit_can_be_given(lists):
    linkage = wcrc.link(lists, on=KEYS)
    audit = wcrc.plan_audit(linkage, size=150, seed=1).resolve("person_id")
    result = wcrc.estimate(linkage, audit=audit, formula="~ .", family="gamma")
    assert (result.weights, result.family, result.stages.audit) == ("direct", "gamma", audit)


@pytest.fixture(scope="module")
def linkage(lists):
    return wcrc.link(lists, on=KEYS)


def decade(year):
    return year // 10


@pytest.mark.parametrize(
    ("formula", "covariates", "numeric"),
    [
        ("~ (census + tax + clinic) * SEX", ["sex"], []),
        ("~ . + census:scale(dob_year) + I(tax * clinic)", [], ["dob_year"]),
        ("~ census + tax + clinic + scale(dob_year) + decade(dob_year)", [], ["dob_year"]),
        (formulaic.Formula("census + tax + clinic * sex"), ["sex"], []),
        ("Mt", [], []),
    ],
)
def test_the_formula_brings_its_covariates(linkage, formula, covariates, numeric):
    result = wcrc.estimate(linkage, formula=formula, weights="none")
    table = wcrc.tabulate(linkage, covariates, weights="none", numeric=numeric)
    assert list(result.table.covariates) == covariates + numeric
    assert result.to_dict() == wcrc.fit(formula, table).to_dict()


def test_a_table_needs_only_the_last_stage(linkage):
    table = wcrc.tabulate(linkage, weights="none")
    assert wcrc.estimate(table, formula="~ .").to_dict() == wcrc.fit("~ .", table).to_dict()
    with pytest.raises(wcrc.WcrcError, match="needs the lists"):
        wcrc.estimate(table, method="bayes")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"on": None}, "Name the columns"),
        ({"famly": "gamma"}, "Did you mean 'family'"),
        ({"method": "petersen", "covariates": ["sex"]}, "'covariates' doesn't apply"),
        ({"method": "hybrid", "audit_id": "national_id"}, "'audit_id' doesn't apply"),
        ({"audit": "review.csv", "audit_id": "national_id"}, "not both"),
        ({"covariates": ["sexx"]}, "Did you mean 'sex'"),
        ({"formula": "~ census + tax * sexx"}, r"(?s)Did you mean 'sex'.*\n +\^"),
        ({"numeric": ["age"]}, "No list has a column 'age'"),
        ({"by": "district"}, "No list has a column 'district'"),
        ({"engine": "dask"}, "local, spark"),
    ],
)
def test_mistakes_are_refused_before_linking(lists, arguments, message, monkeypatch):
    monkeypatch.setattr("wcrc.link", lambda *_, **__: pytest.fail("it linked first"))
    with pytest.raises(wcrc.WcrcError, match=message):
        wcrc.estimate(lists, **{"on": KEYS} | arguments)


def parameters(function, *supplied):
    return set(inspect.signature(function).parameters) - {
        "lists",
        "linkage",
        "table",
        "data",
        *supplied,
    }


@pytest.mark.parametrize("method", [methods.FIT, *methods.METHODS.values()], ids=lambda m: m.name)
def test_every_argument_of_a_method_can_be_given(method):
    assert set(method.options) == parameters(method.function, "on", "method", "audit")


def test_every_argument_of_a_stage_can_be_given():
    assert set(methods.LINK_OPTIONS) == parameters(wcrc.link, "on", "engine")
    assert set(methods.TABLE_OPTIONS) == parameters(wcrc.tabulate, "audit")


def test_the_other_estimators_get_the_corrected_table(linkage):
    table = wcrc.tabulate(linkage, ["sex"], wcrc.audit_from_id(linkage, "national_id"))
    common = {"audit_id": "national_id", "seed": 1}
    huggins = wcrc.estimate(linkage, method="huggins", covariates=["sex"], **common)
    assert huggins.to_dict() == wcrc.multiple.huggins("~ sex", table, seed=1).to_dict()
    graphical = wcrc.estimate(linkage, method="graphical", by="sex", **common)
    assert graphical.to_dict() == wcrc.multiple.graphical(table, by="sex", seed=1).to_dict()


def test_one_lists_repeats_can_be_counted():
    visits = pd.DataFrame({"person": [*range(125), *range(25)]})
    linkage = wcrc.Linkage.from_entities({"visits": visits, "other": visits[:50]}, "person")
    assert wcrc.estimate(linkage, method="chao", count="visits").population == pytest.approx(325)
    with pytest.raises(wcrc.WcrcError, match="'audit_id' doesn't apply"):
        wcrc.estimate(linkage, method="chao", count="visits", audit_id="person")


@pytest.mark.parametrize("method", ["chapman", "asymmetric", "linkage-free", "huggins"])
def test_an_alternative_equals_an_estimate_of_its_own(lists, method):
    two = {name: lists[name] for name in ("census", "tax")}
    audited = {} if method in ("chapman", "linkage-free") else {"audit_id": "national_id"}
    first = wcrc.estimate(two, KEYS, audit_id="national_id", replications=100)
    own = wcrc.estimate(two, KEYS, method=method, **audited)
    assert pipeline.alternative(first, method).to_dict() == own.to_dict()
