from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

import wcrc
from loglinear.made_up import SEX, expected, noisy_table, random_table, table_of
from wcrc.errors import InputError
from wcrc.loglinear.solution import solve

KINDS = ["profile", "lognormal", "bootstrap"]


def test_profile_limits_with_covariates_match_a_direct_maximisation():
    rows = np.array([[30, 20, 10], [50, 12, 4]])
    fit = wcrc.fit("~ A*sex + B", table_of(rows, covariates=SEX))

    def log_likelihood(population):
        def loss(logits):
            share, first_f, first_m, second = special.expit(logits)
            cells = [expected(share, [first_f, second]), expected(1 - share, [first_m, second])]
            seen = (rows * np.log(cells)[:, 1:]).sum()
            return -seen - (population - rows.sum()) * np.log(cells[0][0] + cells[1][0])

        ways = special.gammaln(population + 1) - special.gammaln(population - rows.sum() + 1)
        return ways - optimize.minimize(loss, np.zeros(4)).fun

    peak = -optimize.minimize_scalar(lambda n: -log_likelihood(n), bounds=(130, 900)).fun
    drops = [2 * (peak - log_likelihood(limit)) for limit in fit.conf_int(0.9)]
    assert drops == pytest.approx([stats.chi2.ppf(0.9, 1)] * 2, abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_every_interval_carries_the_noise(kind):
    frequency = [20_000, 30_000, 10_000]
    sampling = np.sqrt(30_000 * 40_000 * 20_000 * 30_000 / 10_000**3)
    for table, noise in ((table_of(frequency), 0), (noisy_table(frequency, sd=150), 12 * 150)):
        fit = wcrc.fit("~ .", table, interval=kind, replications=4000)
        assert fit.std_error == pytest.approx(np.hypot(sampling, noise), rel=0.05)
        assert np.diff(fit.conf_int()) == pytest.approx(3.92 * np.hypot(sampling, noise), rel=0.06)


def test_default_intervals():
    exact, noisy = table_of([200, 300, 100]), noisy_table([200, 300, 100], sd=5)
    assert wcrc.fit("~ .", exact).interval.method == "profile likelihood"
    assert wcrc.fit("~ .", noisy).interval.method == "bootstrap of sampling and linkage errors"
    assert "choice of model" in wcrc.select(random_table(1)).interval.method


@pytest.mark.parametrize("kind", KINDS)
def test_no_lower_limit_falls_below_what_is_known(kind):
    assert wcrc.fit("~ .", table_of([2, 3, 500]), interval=kind).conf_int(0.999)[0] >= 505
    # With an uncertain overlap, only the longer list is known to exist.
    fit = wcrc.fit("~ .", noisy_table([20, 30, 500], sd=8), interval=kind)
    assert 530 - 1e-9 <= fit.conf_int(0.999)[0] < fit.observed


@pytest.mark.parametrize(("family", "mean"), [("poisson", 4), ("poisson", 90), ("gamma", 90)])
def test_the_bootstrap_picks_the_model_that_fitting_every_candidate_picks(family, mean):
    boot = wcrc.select(random_table(2, 3, SEX, mean, 0.2), family=family, keep=10)._bootstrap
    analysis = boot.analysis
    tables = np.random.default_rng(0).gamma(analysis.y * 5, 0.2, (15, 14))
    for table, unseen in zip(tables, boot.refit(tables), strict=True):
        fits = [solve(design, table, analysis.family) for design in boot.candidates]
        scores = [
            analysis.family.penalty("bic", fit.design.width, analysis.y.sum())
            - 2 * fit.log_likelihood
            for fit in fits
        ]
        assert unseen == pytest.approx(fits[np.argmin(scores)].unseen, rel=1e-3)
    assert not np.allclose(boot.conditional.draws.populations, boot.draws.populations)


def test_the_seed_decides_the_result_and_the_threads_do_not(monkeypatch):
    def interval(threads, seed):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        return wcrc.select(random_table(1, mean=4000), replications=5000, seed=seed).conf_int()

    assert interval("1", 1) == interval("3", 1) != interval("1", 2)


def test_intervals_after_selection_cover_a_weak_dependence_that_bic_often_misses():
    means = expected(1, [0.4, 0.3, 0.3]) * np.where(np.arange(8) & 3 == 3, 1.35, 1)
    covered = {"bootstrap": 0, "lognormal": 0}
    for seed, counts in enumerate(
        np.random.default_rng(1).multinomial(2000, means / means.sum(), 100)
    ):
        for kind in covered:
            fit = wcrc.select(table_of(counts[1:]), interval=kind, replications=250, seed=seed)
            covered[kind] += fit.conf_int()[0] <= 2000 <= fit.conf_int()[1]
    assert covered["lognormal"] < covered["bootstrap"] - 3
    assert covered["bootstrap"] >= 86


@pytest.fixture(scope="module")
def small_strata():
    """200 areas of 100 persons, with about 12 of them on both lists."""
    counts = np.random.default_rng(1).multinomial(100, expected(1, [0.4, 0.3]), 200)
    return table_of(counts[:, 1:], covariates={"area": tuple(map(str, range(200)))})


@pytest.mark.parametrize("reduce_bias", [False, True])
def test_the_bias_of_many_small_strata_warns_and_moves_no_interval(small_strata, reduce_bias):
    options = {"interval": "bootstrap", "reduce_bias": reduce_bias, "replications": 200}
    together = wcrc.fit("~ (A + B)*area", small_strata, **options)
    apart = wcrc.select(small_strata, by="area", **options)
    for fit in (together, apart):
        lower, upper = fit.conf_int()
        assert lower + fit.std_error < fit.population < upper - fit.std_error
        assert (lower < 20_000 < upper) == reduce_bias
        assert any("reduce_bias=True" in text for text in fit.warnings) != reduce_bias
    assert not wcrc.fit("~ .", small_strata).warnings


def test_groups_match_separate_fits():
    levels = {**SEX, "age": ("young", "old")}
    table = random_table(3, 2, levels, mean=300)
    fit = wcrc.fit("~ (A + B)*sex*age", table, replications=4000)
    groups = fit.by(["age", "sex"], level=0.9)
    for row, key in zip(table.frequency, table.cells.itertuples(), strict=True):
        alone, group = wcrc.fit("~ .", table_of(row)), groups.loc[(key.age, key.sex)]
        assert group.population == pytest.approx(alone.population)
        assert group.std_error == pytest.approx(alone.std_error, rel=0.06)
        assert (group.lower, group.upper) == pytest.approx(alone.conf_int(0.9), rel=0.01)
    assert fit.by("age").loc["old", "population"] == pytest.approx(
        groups.loc["old"].population.sum()
    )


def test_groups_need_a_covariate_of_the_model():
    with pytest.raises(InputError, match="no covariates"):
        wcrc.fit("~ .", random_table(1)).by("sex")
    fit = wcrc.fit("~ A + B + C", random_table(1, 3, SEX))
    with pytest.raises(InputError, match="Add '\\+ sex'"):
        fit.by("sex")
    with pytest.raises(InputError, match="Unknown covariate"):
        fit.by("A")


def test_neds_unstable_upper_limit_states_its_simulation_error(shared):
    fit = wcrc.select(shared / "data" / "tables" / "Ned.csv", max_order=2, keep=10)
    boot, stated = fit._bootstrap, fit.to_dict()["simulation_error"][1]
    seeded = (replace(boot, analysis=replace(boot.analysis, seed=seed)) for seed in range(6))
    uppers = [each.interval(fit.population).limits(0.95)[1] for each in seeded]
    assert stated / 3 < np.std(uppers, ddof=1) < stated * 3
    assert f"{stated:,.0f} in the upper" in " ".join(fit.summary().split())


def test_ordered_levels_keep_their_first_as_the_reference():
    order = ["young", "middle", "old"]
    frame = random_table(1, 2, {"age": tuple(order)}).to_frame().drop(columns="observed")
    frame["age"] = frame["age"].cat.as_ordered()
    fit = wcrc.fit("~ .", frame.rename(columns={"frequency": "count"}))
    assert list(fit.params.index[3:]) == ["age[T.middle]", "age[T.old]"]
