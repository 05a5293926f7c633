"""Model choice on tables that were corrected for linkage errors."""

import numpy as np
import pandas as pd
import pytest

import wcrc
from loglinear.made_up import ESSNET, LinkNoise, table_of
from support import SEVEN_KEYS
from wcrc.errors import EstimationError
from wcrc.simulate.scenarios import POPULATION, SCENARIOS, load_persons, replicate


def corrected(counts, sd):
    """Return a table with noise in how many on all three lists lost their link to the first."""
    frequency = table_of(counts).frequency
    noise = LinkNoise(frequency, sd, [1, 0, 0, 0, 0, 1, -1])
    return table_of(frequency, weights="direct", noise=noise)


@pytest.mark.parametrize(("persons", "sd"), [(3, 0.1), (60, 40)])
def test_a_model_that_owes_its_estimate_to_linkage_noise_is_left_out(persons, sd):
    table = corrected({**ESSNET, "011": persons, "100": 1500}, sd)
    fit = wcrc.select(table, replications=200)
    assert wcrc.fit("~ .^2", table).population > 1.5 * fit.population
    assert fit.population == pytest.approx(table.frequency.sum(), rel=0.05)
    assert any("left out" in text and "011 (on B and C only)" in text for text in fit.warnings)


def test_a_cell_that_stands_clear_of_the_noise_keeps_its_model():
    fit = wcrc.select(corrected({**ESSNET, "011": 60, "100": 400}, 5), replications=200)
    assert "A:B + A:C" in fit.formula
    assert not any("left out" in text for text in fit.warnings)


def test_a_sparse_table_without_doubt_about_its_links_is_treated_as_counts():
    counts = {"100": 60, "010": 50, "001": 40, "110": 45, "101": 1, "011": 1, "111": 1}
    fit = wcrc.select(corrected(counts, 0.01))
    assert fit.formula == wcrc.select(table_of(counts)).formula == "~ A + B + C + A:B"


@pytest.mark.parametrize(("scenario", "share"), [("none", 0.3), ("both", 0.05)])
def test_default_intervals_cover_in_the_scenarios(scenario, share):
    persons, rng, runs = load_persons(), np.random.default_rng(1), []
    for _ in range(15):
        lists = replicate(SCENARIOS[scenario], persons, rng)
        table = wcrc.tabulate(lists.linkage, ["sex"], lists.audit(share, rng))
        fit = wcrc.select(table, keep=15, replications=200, seed=rng)
        runs.append((fit.population, fit.uncorrected, *fit.conf_int()))
    estimate, uncorrected, lower, upper = np.array(runs).T / POPULATION
    assert np.median(abs(estimate - 1)) < 0.1 < np.median(uncorrected - 1)
    assert np.sum((lower < 1) & (upper > 1)) >= 12


@pytest.fixture(scope="module")
def registers(essnet):
    return {name: pd.read_csv(path, dtype=str) for name, path in essnet.items()}


def test_perfect_essnet_links_leave_all_two_way_terms_without_an_estimate(registers):
    table = wcrc.tabulate(wcrc.Linkage.from_entities(registers, "PERSON_ID"), weights="none")
    with pytest.raises(EstimationError, match=r"No finite estimate.*011 \(on cis and prd only\)"):
        wcrc.fit("~ .^2", table)


def test_essnet_with_bic_is_close_or_names_the_cell(registers):
    persons = pd.concat(registers.values())["PERSON_ID"].drop_duplicates()
    audited = persons.sample(frac=0.1, random_state=1)
    lists = {
        name: frame.assign(nino=frame["PERSON_ID"].where(frame["PERSON_ID"].isin(audited)))
        for name, frame in registers.items()
    }
    linkage = wcrc.link(lists, on=SEVEN_KEYS)
    for audit in (wcrc.audit_from_id(linkage, "nino"), None):
        fit = wcrc.select(wcrc.tabulate(linkage, ["SEX"], audit), replications=200)
        assert fit.population == pytest.approx(26_625, rel=0.01)
        assert any("left out" in text and "011" in text for text in fit.warnings)
    fit = wcrc.select(wcrc.tabulate(linkage, weights="none"), replications=200)
    assert any("rests on" in text and "011" in text for text in fit.warnings)
