"""The whole path on the ESSnet lists, with an identifier for a tenth of the persons."""

import dataclasses

import numpy as np
import pytest

import wcrc
from support import SEVEN_KEYS


def audits(linkage, masks=3):
    coded = linkage.lists.encode("PERSON_ID")
    for seed in range(masks):
        kept = np.random.default_rng(seed).random(len(coded.values)) < 0.1
        frames = {
            name: frame.assign(id=frame["PERSON_ID"].where(kept[coded.codes[name]]))
            for name, frame in linkage.lists.items()
        }
        masked = dataclasses.replace(linkage, lists=wcrc.Lists(frames))
        yield masked, wcrc.audit_from_id(masked, "id")


def test_two_lists_on_surname_and_birth_date(essnet):
    lists = {name: essnet[name] for name in ("cis", "prd")}
    linkage = wcrc.link(lists, on=["PERNAME2", "DOB_DAY", "DOB_MON", "DOB_YEAR"])
    for masked, audit in audits(linkage):
        for weights in ("direct", "sequential"):
            table = wcrc.tabulate(masked, "SEX", audit, weights)
            fit = wcrc.fit("~ (cis + prd) * SEX", table, replications=40)
            assert fit.population == pytest.approx(26_648, rel=0.015)
            assert table.warnings == linkage.warnings


def test_three_lists_under_independence(essnet):
    for masked, audit in audits(wcrc.link(essnet, on=SEVEN_KEYS)):
        fit = wcrc.fit("~ .", wcrc.tabulate(masked, audit=audit), replications=40)
        assert fit.population == pytest.approx(26_567, rel=0.005)
