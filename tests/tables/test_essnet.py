"""The whole path on the ESSnet lists, against what perfect links give."""

import numpy as np
import pytest

import wcrc
from spoilt import masked
from support import SEVEN_KEYS


def audits(linkage, masks=3):
    """Yield the linkage with an identifier for a random tenth of the persons, and its audit."""
    for seed in range(masks):
        with_id = masked(linkage, "PERSON_ID", np.random.default_rng(seed))
        yield with_id, wcrc.audit_from_id(with_id, "id")


def test_two_lists_on_surname_and_birth_date(essnet):
    lists = {name: essnet[name] for name in ("cis", "prd")}
    linkage = wcrc.link(lists, on=["PERNAME2", "DOB_DAY", "DOB_MON", "DOB_YEAR"])
    for with_id, audit in audits(linkage):
        for weights in ("direct", "sequential"):
            table = wcrc.tabulate(with_id, "SEX", audit, weights)
            fit = wcrc.fit("~ (cis + prd) * SEX", table, replications=40)
            assert fit.population == pytest.approx(26_648, rel=0.015)
            assert table.warnings == linkage.warnings


def test_three_lists_under_independence(essnet):
    for with_id, audit in audits(wcrc.link(essnet, on=SEVEN_KEYS)):
        fit = wcrc.fit("~ .", wcrc.tabulate(with_id, audit=audit), replications=40)
        assert fit.population == pytest.approx(26_567, rel=0.005)


def test_two_lists_on_seven_keys_need_no_audit(essnet):
    fit = wcrc.estimate({name: essnet[name] for name in ("census", "cis")}, on=SEVEN_KEYS)
    assert fit.weights == "posterior"
    assert fit.population == pytest.approx(25_944, rel=0.0025)
