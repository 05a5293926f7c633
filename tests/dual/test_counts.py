import json
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import wcrc
from wcrc import dual
from wcrc.errors import EstimationError, InputError

METHODS = ["one-way", "symmetric", "asymmetric"]


@st.composite
def linked_counts(draw):
    """n1, n2, links, matches and correct links, with false links among unmatched records."""
    matches = draw(st.integers(1, 10**7))
    only1, only2 = draw(st.integers(1, 10**7)), draw(st.integers(1, 10**7))
    correct, false = draw(st.integers(1, matches)), draw(st.integers(0, min(only1, only2)))
    return matches + only1, matches + only2, correct + false, matches, correct


def test_the_fish_example_leaves_651_unseen():
    fish = dual.petersen(14 + 86, 14 + 106, 14)
    assert fish.observed == 206
    assert round(fish.population - fish.observed) == 651
    assert fish.std_error == pytest.approx(math.sqrt(100 * 120 * 86 * 106 / 14**3))
    assert fish.warnings == []


def test_chapman_and_its_variance_are_unbiased_when_the_lists_must_meet():
    population, n1, n2 = 60, 40, 30
    overlaps = np.arange(10, 31)
    chances = stats.hypergeom.pmf(overlaps, population, n1, n2)
    results = [dual.chapman(n1, n2, overlap) for overlap in overlaps]
    errors = np.array([result.population for result in results]) - population
    assert chances @ errors == pytest.approx(0, abs=1e-9)
    assert chances @ [r.std_error**2 for r in results] == pytest.approx(chances @ errors**2)


@pytest.mark.parametrize("method", METHODS)
@given(linked_counts())
def test_optimal_parameters_give_the_true_petersen_estimate(method, counts):
    n1, n2, links, matches, correct = counts
    alpha, beta1, beta2 = dual.optimal_parameters(
        n1, n2, links, matches=matches, correct=correct, method=method
    )
    assume(abs(alpha - beta1 - beta2) > 1e-9)
    result = dual.corrected(n1, n2, links, alpha=alpha, beta1=beta1, beta2=beta2)
    assert result.population == pytest.approx(n1 * n2 / matches, rel=1e-9)
    assert alpha == correct / matches
    assert {"one-way": beta2 == 0, "symmetric": beta1 == beta2}.get(method, True)


@given(linked_counts())
def test_the_asymmetric_optimum_obeys_the_one_to_one_relation(counts):
    n1, n2, links, matches, correct = counts
    alpha, beta1, beta2 = dual.optimal_parameters(n1, n2, links, matches=matches, correct=correct)
    assume(abs(alpha - 2 * beta2) > 1e-3 and abs(alpha - 2 * beta1) > 1e-3)
    assert dual.one_to_one_beta1(n1, n2, links, alpha=alpha, beta2=beta2) == pytest.approx(beta1)
    assert dual.one_to_one_beta1(n2, n1, links, alpha=alpha, beta2=beta1) == pytest.approx(beta2)


@pytest.mark.parametrize(
    ("beta1", "beta2", "name"), [(0.02, 0, "one-way"), (0.02, 0.02, " symm"), (0.01, 0.02, "asymm")]
)
def test_expected_links_give_back_the_population(beta1, beta2, name):
    p1, p2, alpha = 0.8, 0.5, 0.9
    linked = alpha * p1 * p2 + beta1 * p1 * (1 - p2) + beta2 * p2 * (1 - p1)
    result = dual.corrected(800, 500, 1000 * linked, alpha=alpha, beta1=beta1, beta2=beta2)
    assert result.population == pytest.approx(1000)
    assert result.uncorrected == pytest.approx(400 / linked)
    assert name in result.method
    assert json.loads(json.dumps(result.to_dict()))["parameters"]["beta1"] == beta1


def test_no_errors_make_the_correction_petersen():
    plain, same = dual.petersen(100, 120, 14), dual.corrected(100, 120, 14, alpha=1)
    assert (same.population, same.std_error) == (plain.population, plain.std_error)
    assert same.conf_int() == plain.conf_int()


@pytest.mark.parametrize(
    ("links", "parameters", "condition"),
    [
        (300, (0.5, 0.25, 0.25), "α must differ"),
        (50, (0.9, 0.1, 0.1), "must be positive.*less than the links"),
        (400, (0.1, 0.1, 0.1), "must be positive.*more than the links"),
        (480, (0.9, 0, 0), r"at most the shorter list's size, min\(n1, n2\) = 500"),
        # An overlap of 700 lies between the lists' sizes, so a bound of max(n1, n2) would pass it.
        (200, (0.2, 0.4, 0.3), "at most the shorter"),
    ],
)
def test_inadmissible_parameters_name_the_condition(links, parameters, condition):
    with pytest.raises(EstimationError, match=condition):
        dual.corrected(1000, 500, links, *parameters)


def test_betas_above_alpha_are_admissible_but_suspect():
    with pytest.warns(wcrc.WcrcWarning, match="exceeds α"):
        result = dual.corrected(900, 500, 0.2 * 400 + 0.4 * 500 + 0.3 * 100, 0.2, 0.4, 0.3)
    assert result.matches == pytest.approx(400)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dual.petersen(10, 20, 11), "shorter list"),
        (lambda: dual.petersen(0, 20, 0), "empty"),
        (lambda: dual.petersen(10, math.nan, 1), "n2 must be"),
        (lambda: dual.chapman("10", 20, 1), "n1 must be"),
        (lambda: dual.chapman(10, 20, -1), "links must be"),
        (lambda: dual.corrected(10, 20, 5, alpha=90), "alpha is 90"),
        (lambda: dual.corrected(10, 20, 5, 0.9, -0.1), "beta1 must be"),
        (lambda: dual.corrected(10, 20, 5, 0.9, covariance=[0.1, 0, 0]), "3 × 3"),
        (lambda: dual.corrected(10, 20, 5, 0.9, covariance=-np.eye(3)), "semi-definite"),
        (lambda: dual.optimal_parameters(10, 20, 5, matches=6, correct=6), "correct is 6"),
        (lambda: dual.optimal_parameters(9, 9, 5, matches=6, correct=5, method="x"), "Choose"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_impossible_requests_are_refused():
    with pytest.raises(EstimationError, match="no such record"):
        dual.optimal_parameters(20, 10, 9, matches=10, correct=8)
    with pytest.raises(EstimationError, match="No one-to-one"):
        dual.one_to_one_beta1(1000, 500, 480, alpha=0.9, beta2=0.01)


def test_lists_that_do_not_meet_have_only_a_lower_limit():
    with pytest.raises(EstimationError, match="Chapman"):
        dual.petersen(30, 40, 0)
    result = dual.chapman(30, 40, 0)
    lower, upper = result.conf_int()
    assert 70 < lower < 600 and upper == math.inf  # 600 would expect two links
    assert "no link" in result.warnings[0]
    assert "Fewer than 7" in dual.petersen(30, 40, 3).warnings[0]


def test_a_list_inside_the_other_still_leaves_doubt():
    lower, upper = dual.petersen(100, 20, 20).conf_int()
    assert lower == 100 and 110 < upper < 125


@pytest.mark.parametrize(
    ("population", "n1", "n2"), [(150, 75, 60), (2000, 150, 200), (500, 450, 400)]
)
def test_the_interval_covers_by_exact_enumeration(population, n1, n2):
    overlaps = np.arange(max(n1 + n2 - population, 0), min(n1, n2) + 1)
    limits = np.array([dual.chapman(n1, n2, overlap).conf_int() for overlap in overlaps])
    covers = (limits[:, 0] <= population) & (population <= limits[:, 1])
    assert 0.93 < stats.hypergeom.pmf(overlaps, population, n1, n2) @ covers < 0.97
    assert (limits[:, 0] >= n1 + n2 - overlaps).all()


def test_the_standard_error_carries_link_errors_and_estimated_parameters():
    rng, size = np.random.default_rng(1), 20_000
    matches = rng.hypergeometric(8000, 2000, 5000, size)
    links = rng.binomial([matches, 8000 - matches, 5000 - matches], [[0.85], [0.02], [0.08]]).sum(0)
    for spread in (0, 0.01):
        alpha = rng.normal(0.85, spread, size)
        simulated = 8000 * 5000 * (alpha - 0.1) / (links - 0.02 * 8000 - 0.08 * 5000)
        covariance = np.diag([spread, 0, 0]) ** 2
        result = dual.corrected(8000, 5000, links.mean(), 0.85, 0.02, 0.08, covariance=covariance)
        assert result.std_error == pytest.approx(simulated.std(), rel=0.03)
        assert result.conf_int() == pytest.approx(np.quantile(simulated, [0.025, 0.975]), rel=0.002)
