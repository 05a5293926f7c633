import itertools
import re

import numpy as np
import pytest

import wcrc
from loglinear.made_up import ESSNET, SEX, expected, random_table, table_of
from wcrc.errors import InputError


def influential(fit):
    return [text for text in fit.warnings if text.startswith("The estimate rests on")]


@pytest.mark.parametrize("missed", [0.3, 1, 5, 30, 120])
def test_a_cell_filled_by_missed_links_is_named(missed):
    with pytest.warns(wcrc.WcrcWarning):
        fit = wcrc.select(table_of({**ESSNET, "011": missed}, ["census", "cis", "prd"]))
    assert fit.population > 1.1 * 26_625
    assert "in cell 011 (on cis and prd only):" in influential(fit)[0]


def test_a_cell_that_a_small_share_of_missed_links_would_fill_is_named():
    # Linking ESSnet on surname and birth date alone gives about this table.
    counts = {
        "111": 22560,
        "110": 1230,
        "101": 1290,
        "011": 190,
        "100": 330,
        "010": 610,
        "001": 680,
    }
    fit = wcrc.select(table_of(counts))
    assert "Missing 0.84% of the links" in influential(fit)[0]
    assert any(re.search("doesn't rest on a few persons gives 2[67],", w) for w in fit.warnings)
    assert not influential(wcrc.select(table_of(counts, weights="direct")))


def test_a_tiny_overlap_warns():
    assert "2 of the 12 persons" in influential(wcrc.fit("~ .", table_of([4, 6, 2])))[0]


def test_the_cell_is_found_wherever_it_lies():
    table = table_of([[900, 700, 800], [400, 300, 4]], covariates=SEX)
    assert "cell 11 (on A and B; sex = M):" in influential(wcrc.fit("~ (A + B)*sex", table))[0]
    assert not influential(wcrc.fit("~ .", table))
    numerator = table_of([900, 800, 60, 700, 50, 70, 3])
    assert "cell 111 (on A, B and C):" in influential(wcrc.fit("~ .^2", numerator))[0]


def test_a_thin_cell_that_carries_little_does_not_warn():
    table = table_of([[9000, 7000, 8000], [4, 3, 1]], covariates=SEX)
    assert not wcrc.fit("~ (A + B)*sex", table).warnings


def test_misfit_and_a_forgotten_list_warn():
    table = table_of(expected(5000, [0.2, 0.4, 0.3])[1:])
    assert not wcrc.fit("~ .", table).warnings
    left_out, misfit = wcrc.fit("~ B + C", table).warnings
    assert "leaves out A" in left_out
    assert "fits the table poorly" in misfit


def test_the_simulated_p_value_is_the_chi_square_one_for_large_counts():
    counts = np.random.default_rng(3).poisson(expected(5000, [0.2, 0.4, 0.3, 0.5]))
    test = wcrc.fit("~ .", table_of(counts[1:]), replications=4000).goodness_of_fit()
    assert test["df"] == 10
    assert test["simulated_p_value"] == pytest.approx(test["p_value"], abs=0.03)


def test_noise_is_not_taken_for_misfit():
    class Noise:
        def draw(self, rng, size):
            return frequency + rng.normal(0, 300, (size, 1, 7))

    frequency = expected(50_000, [0.5, 0.4, 0.3])[1:] + 250 * np.array([1, -1, 1, 0, -1, 1, 0])
    fit = wcrc.fit("~ .", table_of(frequency, weights="direct", noise=Noise()))
    test = fit.goodness_of_fit()
    assert test["p_value"] < 1e-6 < 0.1 < test["simulated_p_value"]
    assert fit.residuals()["scaled_residual"].abs().max() < 2
    assert not fit.warnings


def only(fit, assumption, value):
    frame = fit.sensitivity(**{assumption: [value]})
    return frame[frame["assumption"] == assumption].iloc[0]


def test_sensitivity_of_two_lists_in_closed_form():
    fit = wcrc.fit("~ .", table_of([200, 300, 100]))
    assert only(fit, "missed_links", 0.2).population == pytest.approx(300 * 400 / 125)
    assert only(fit, "false_links", 0.2).population == pytest.approx(300 * 400 / 80)
    assert only(fit, "erroneous_captures", 0.1).population == pytest.approx(280 * 370 / 100)
    assert only(fit, "dependence", 2).population == pytest.approx(600 + 2 * 600)
    impossible = only(fit, "missed_links", 0.9)
    assert np.isnan(impossible.population)
    assert impossible.status == "more than the table allows"


def test_assuming_the_true_share_of_missed_links_recovers_the_population():
    stays, linked = 0.95, np.zeros(8)
    true = expected(10_000, [0.6, 0.5, 0.4])
    for history, kept in itertools.product(range(8), repeat=2):
        persons = true[history] * expected(1, [stays] * 3)[kept]
        linked[history & kept] += persons
        for alone in (1, 2, 4):
            linked[alone] += persons * bool(history & ~kept & alone)
    fit = wcrc.fit("~ .^2", table_of(linked[1:]))
    assert fit.population > 11_000
    assert only(fit, "missed_links", 1 - stays**2).population == pytest.approx(10_000)


def test_assuming_the_true_three_way_dependence_recovers_the_population():
    true = expected(10_000, [0.6, 0.5, 0.4])
    true[7] *= 1.6
    fit = wcrc.fit("~ .^2", table_of(true[1:]))
    assert only(fit, "dependence", 1.6).population == pytest.approx(true.sum())


def test_the_sensitivity_plot_draws_on_the_given_axes():
    from matplotlib.figure import Figure

    ax, fit = Figure().subplots(), wcrc.fit("~ .", random_table(1))
    assert fit.plot_sensitivity(ax, missed_links=[0.01, 0.99]) is ax
    ends = [bar.get_x() + bar.get_width() for bar in ax.patches]
    table = fit.sensitivity(missed_links=[0.01, 0.99])
    assert ends == pytest.approx(list(table["population"].fillna(fit.population)))


@pytest.mark.parametrize(
    "assumed", [{"missed_links": [5]}, {"false_links": "many"}, {"dependence": [0]}]
)
def test_bad_assumptions_are_refused(assumed):
    with pytest.raises(InputError, match=next(iter(assumed))):
        wcrc.fit("~ .", random_table(1)).sensitivity(**assumed)
