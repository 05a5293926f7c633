import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wcrc
from wcrc import dual
from wcrc.audit.audit import Audit
from wcrc.errors import InputError

KEYS = ["surname", "dob_day", "dob_mon", "dob_year"]


@pytest.fixture(scope="module")
def linkage():
    """Lists that are linked on full agreement of the birthday and the surname's initial."""
    lists = wcrc.simulate.registers(1500, coverage={"a": 0.7, "b": 0.5}, wrong=0.04, seed=1).lists
    lists = {name: frame.assign(initial=frame["surname"].str[0]) for name, frame in lists.items()}
    on = ["initial", "dob_day", "dob_mon"]
    a, b = (f[on].dropna().drop_duplicates().reset_index(names=n) for n, f in lists.items())
    linkage = wcrc.Linkage.from_pairs(lists, a.merge(b, on=on)[["a", "b"]])
    return replace(linkage, keys=dict.fromkeys(KEYS, "exact"))


def persons(linkage):
    return [frame["person_id"].to_numpy(int) for frame in linkage.lists.values()]


def true_petersen(linkage):
    a, b = persons(linkage)
    return len(a) * len(b) / np.isin(a, b).sum()


def audit_of(linkage, rows, strata=None):
    """The audit of these rows of the second list."""
    a, b = persons(linkage)
    stratum = 0 if strata is None else strata[rows]
    return Audit(
        names=linkage.names,
        records=pd.DataFrame({"list": "b", "row": rows, "stratum": stratum, "in_scope": True}),
        matches=np.column_stack([pd.Index(a).get_indexer(b[rows]), rows]),
        strata=None if strata is None else {"a": np.zeros(len(a), int), "b": strata},
        fingerprint=linkage.fingerprint,
    )


@pytest.mark.parametrize("method", ["petersen", "chapman"])
def test_uncorrected_methods_count_the_links(linkage, method):
    sizes, links = map(len, linkage.lists.values()), (linkage.members >= 0).all(axis=1).sum()
    result = dual.from_linkage(replace(linkage, warnings=["earlier"]), method)
    assert result.population == getattr(dual, method)(*sizes, links).population
    assert result.population > 1.1 * true_petersen(linkage)
    assert result.warnings == ["earlier"]


@pytest.mark.parametrize("method", ["one-way", "symmetric", "asymmetric"])
@pytest.mark.parametrize("source", ["truth", "sample", "model"])
def test_the_truth_or_a_full_audit_gives_the_true_petersen_estimate(linkage, method, source):
    everyone = audit_of(linkage, np.arange(len(linkage.lists["b"])))
    given = {"truth": "person_id"} if source == "truth" else {"audit": everyone}
    result = dual.from_linkage(linkage, method, source=source, **given)
    assert result.population == pytest.approx(true_petersen(linkage), rel=1e-5)
    assert result.parameters.alpha == pytest.approx(linkage.evaluate("person_id").recall, rel=1e-5)
    again = dual.corrected(result.n1, result.n2, result.links, *result.parameters)
    assert again.population == pytest.approx(result.population, rel=1e-9)
    perfect = dual.petersen(result.n1, result.n2, result.matches)
    assert result.std_error == pytest.approx(perfect.std_error, rel=1e-3)
    assert json.loads(json.dumps(result.to_dict()))["source"] == source


def test_the_model_is_the_logistic_regression_of_all_audited_pairs(linkage):
    from statsmodels.discrete.discrete_model import Logit

    rows, (a, b) = np.arange(0, len(linkage.lists["b"]), 6), persons(linkage)
    keys = ["dob_day", "dob_mon"]
    columns = [np.ones((len(b), len(a)))]
    for key in keys:
        first, second = (frame[key] for frame in linkage.lists.values())
        columns.append(second.fillna("?").to_numpy(str)[:, None] == first.fillna("").to_numpy(str))
    links = linkage.members[linkage.histories == 3]
    columns.append(np.zeros((len(b), len(a))))
    columns[-1][links[:, 1], links[:, 0]] = 1
    design = np.stack(columns, axis=-1)
    fitted = Logit((b[rows, None] == a).ravel() * 1, design[rows].reshape(-1, 4)).fit(disp=False)
    result = dual.from_linkage(linkage, source="model", audit=audit_of(linkage, rows), on=keys)
    assert result.matches == pytest.approx(fitted.predict(design.reshape(-1, 4)).sum(), rel=1e-4)


@pytest.mark.parametrize("source", ["sample", "model"])
def test_a_stratified_audit_is_weighted_and_its_noise_is_in_the_interval(linkage, source):
    rng, truth = np.random.default_rng(1), true_petersen(linkage)
    strata = (linkage.histories[linkage.entity_of["b"]] == 3).astype(int)
    results = []
    for _ in range(30):
        rows = [rng.choice(np.flatnonzero(strata == s), n, False) for s, n in ((0, 120), (1, 40))]
        audit = audit_of(linkage, np.concatenate(rows), strata)
        results.append(dual.from_linkage(linkage, source=source, audit=audit, seed=rng))
    estimates = [result.population for result in results]
    assert np.mean(estimates) == pytest.approx(truth, rel=0.015)
    perfect = dual.from_linkage(linkage, truth="person_id").std_error
    added = np.sqrt(np.mean([result.std_error**2 for result in results]) - perfect**2)
    assert added == pytest.approx(np.std(estimates), rel=0.35)


@pytest.mark.parametrize("source", ["sample", "model"])
def test_records_out_of_scope_are_taken_off_their_list(linkage, source):
    audit = audit_of(linkage, np.arange(len(linkage.lists["b"])))
    outside = (audit.matches[:, 0] < 0) & (audit.records["row"] % 2 == 0)
    audit = replace(audit, records=audit.records.assign(in_scope=~outside))
    result = dual.from_linkage(linkage, source=source, audit=audit)
    assert result.n2 == pytest.approx((~outside).sum(), rel=0.01)


@pytest.mark.parametrize("source", ["sample", "model"])
def test_an_identifier_serves_as_the_audit(linkage, source):
    result = dual.from_linkage(
        linkage, source=source, audit=wcrc.audit_from_id(linkage, "national_id")
    )
    lower, upper = result.conf_int(0.99)
    assert lower < true_petersen(linkage) < upper < result.uncorrected * 1.1


def test_em_sums_the_posteriors_of_all_pairs(linkage):
    result = dual.from_linkage(linkage, source="em", seed=1)
    unlinked = dual.linkage_free(linkage.lists, KEYS, dependence="none")
    assert result.population == pytest.approx(unlinked.population)
    assert result.std_error == pytest.approx(unlinked.std_error, rel=0.1)
    assert result.parameters.alpha == pytest.approx(linkage.evaluate("person_id").recall, abs=0.06)


def test_match_probabilities_are_the_default_source():
    lists = {name: pd.DataFrame({"id": range(size)}) for name, size in (("a", 200), ("b", 100))}
    chance = np.r_[np.full(40, 0.9), np.full(40, 0.3)]
    pairs = pd.DataFrame({"a": range(80), "b": range(80), "probability": chance})
    result = dual.from_linkage(wcrc.Linkage.from_pairs(lists, pairs), "one-way")
    assert (result.source, result.links) == ("posterior", 40)
    assert result.matches == pytest.approx(48)
    assert result.parameters == pytest.approx((36 / 48, 4 / 152, 0))
    variance = 48 * (1 - 48 / 200) * (1 - 48 / 100) + chance @ (1 - chance)
    variance += (chance @ (1 - chance) / 2) ** 2  # the model's log odds may be off by a half
    assert 0.95 < result.std_error / (20_000 / 48**2 * np.sqrt(variance)) < 1.3


@pytest.mark.parametrize(
    ("method", "options", "beta2"),
    [("one-way", {}, 0), ("symmetric", {}, 0.02), ("asymmetric", {"beta2": 0.05}, 0.05)],
)
def test_given_parameters_are_used_as_they_are(linkage, method, options, beta2):
    result = dual.from_linkage(linkage, method, alpha=0.8, beta1=0.02, **options)
    n1, n2 = map(len, linkage.lists.values())
    assert result.matches == pytest.approx((result.links - 0.02 * n1 - beta2 * n2) / (0.78 - beta2))
    assert (result.source, result.parameters) == ("given", (0.8, 0.02, beta2))


@pytest.mark.parametrize(("doubtful", "warned"), [(0.3, True), (0.01, False)])
def test_petersen_warns_when_the_linkage_expects_errors_that_matter(doubtful, warned):
    lists = {name: pd.DataFrame({"id": range(size)}) for name, size in (("a", 200), ("b", 100))}
    chance = np.repeat([1, doubtful], 40)
    pairs = pd.DataFrame({"a": range(80), "b": range(80), "probability": chance})
    result = dual.from_linkage(wcrc.Linkage.from_pairs(lists, pairs), "petersen")
    assert any("12 missed and 0 false links" in text for text in result.warnings) == warned
    assert len(result.warnings) == warned


def test_bad_arguments_are_refused(linkage):
    audit = audit_of(linkage, np.arange(50))
    three = wcrc.Linkage.from_entities(wcrc.simulate.registers(100, seed=1).lists, "person_id")
    for target, options, message in [
        (linkage.lists, {}, "needs a Linkage"),
        (three, {}, "two lists"),
        (linkage, {"method": "peterson"}, "Did you mean 'petersen'"),
        (linkage, {"method": "chapman", "audit": audit}, "no use for audit"),
        (linkage, {"source": "em", "audit": audit}, "no use for audit"),
        (linkage, {"source": "model"}, "needs audit="),
        (linkage, {"beta1": 0.1}, "needs alpha="),
        (linkage, {"alpha": 0.9, "audit": audit}, "no use for audit"),
        (linkage, {"method": "one-way", "alpha": 0.9, "beta2": 0.1}, "single β"),
        (linkage, {"audit": "review.csv", "source": "model"}, "must be an Audit"),
        (linkage, {"audit": "review.csv"}, "must be an Audit"),
        (linkage, {"audit": replace(audit, fingerprint="0"), "source": "model"}, "another linkage"),
        (linkage, {"truth": "national_id"}, "audit_from_id"),
        (linkage, {}, "no match probabilities"),
        (replace(linkage, keys={}), {"source": "em"}, "on="),
    ]:
        with pytest.raises(InputError, match=message):
            dual.from_linkage(target, **options)
