import json

import numpy as np
import pandas as pd
import pytest

from wcrc.errors import InputError
from wcrc.multiple import class_sampler, latent_classes
from wcrc.runtime import threads

pytestmark = pytest.mark.filterwarnings("ignore::wcrc.WcrcWarning")
SHARES = [0.025, 0.25, 0.5, 0.75, 0.975]
ON = np.arange(1, 8)[:, None] >> np.arange(3) & 1
COUNTS = np.array([6, 3, 1, 4, 0, 1, 5])
SMALL = pd.DataFrame(ON, columns=list("abc")).assign(count=COUNTS)
# The quantiles at SHARES from LCMCR 0.4.14 on Kosovo with seeds 11 to 16, and otherwise with the
# settings of the recorded chains: K = 10, 50,000 of burn-in, 5,000 draws thinned by 100.
MORE_CHAINS = [
    [8911, 9832, 10395, 11100, 13518],
    [9012, 9882, 10414, 11147, 13658],
    [9000, 9921, 10485, 11265, 14314],
    [9065, 9891, 10448, 11217, 13946],
    [8956, 9875, 10443, 11250, 14309],
    [9059, 9886, 10410, 11166, 13660],
]


def test_the_posterior_is_that_of_importance_sampling_from_the_prior():
    rng, size = np.random.default_rng(0), 200_000
    sticks = rng.beta(1, rng.gamma(1.5, 1 / 2, (size, 1)), (size, 3))
    sticks[:, -1] = 1
    shares = sticks * np.column_stack([np.ones(size), (1 - sticks).cumprod(axis=1)[:, :-1]])
    on_list = rng.random((size, 3, 3))
    cells = np.array([(shares * np.where(h, on_list, 1 - on_list).prod(2)).sum(1) for h in ON])
    weights = np.exp(COUNTS @ np.log(cells / cells.sum(axis=0)))
    sizes = 20 + rng.negative_binomial(20, cells.sum(axis=0).clip(1e-9, 1))
    fit = latent_classes(SMALL, classes=3, concentration=(1.5, 2), draws=8000, seed=1)
    for bound in 22, 25, 30, 40:
        expected = np.average(sizes <= bound, weights=weights)
        assert (fit.posterior["N"] <= bound).mean() == pytest.approx(expected, abs=0.02)


def test_the_gradient_is_that_of_the_log_posterior():
    row, lists = np.nonzero(ON)
    histories = class_sampler.Histories(np.searchsorted(row, np.arange(8)), lists)
    state, slope = np.random.default_rng(1).uniform(0.1, 0.9, (2, 4, 3))

    def value(at):
        return class_sampler._log_posterior(
            histories, COUNTS, 0.7, at, True, slope, np.zeros((6, 3))
        )

    steps = 1e-6 * np.eye(12).reshape(-1, 4, 3)
    differences = [(value(state + step) - value(state - step)) / 2e-6 for step in steps]
    value(state)
    assert slope.ravel() == pytest.approx(differences, abs=1e-5)


@pytest.mark.parametrize("name", ["kosovo_aggregate", "UKdat_5"])
def test_lcmcr_is_matched_within_the_spread_of_its_chains(shared, name):
    recorded = json.loads((shared / "reference" / "loglinear.json").read_text())["tables"][name]
    chains = [[chain[f"q{q}"] for q in SHARES] for chain in recorded["LCMCR"]["chains"]]
    chains = np.array(chains + MORE_CHAINS * (name == "kosovo_aggregate"))
    ours = latent_classes(shared / "data" / "tables" / f"{name}.csv", seed=1)
    assert (abs(ours.quantile(SHARES) - chains.mean(axis=0)) < np.ptp(chains, axis=0)).all()
    assert ours.r_hat < 1.02 and not ours.warnings


def test_sixty_four_lists_with_two_kinds_of_person():
    rng = np.random.default_rng(1)
    on = rng.random((500, 64)) < np.repeat([0.03, 0.3], [400, 100])[:, None]
    frame = pd.DataFrame(on[on.any(axis=1)].astype(int)).add_prefix("list")
    fit = latent_classes(frame, chains=2, draws=200, seed=1)
    assert fit.observed < 450
    assert fit.population == pytest.approx(500, rel=0.08)


def test_the_seed_decides_and_the_threads_do_not(monkeypatch):
    def draws(cores, seed):
        monkeypatch.setattr(threads, "count", lambda: cores)
        return latent_classes(SMALL, draws=100, seed=seed).posterior["N"].tolist()

    assert draws(1, 1) == draws(2, 1) != draws(2, 2)


def test_short_chains_and_too_few_classes_are_warned_of(shared):
    short = latent_classes(shared / "data" / "tables" / "UKdat_5.csv", draws=100, seed=1)
    assert "chains disagree" in " ".join(short.warnings)
    few = latent_classes(shared / "data" / "tables" / "kosovo_aggregate.csv", classes=2, draws=100)
    assert "Raise `classes`" in " ".join(few.warnings)


@pytest.mark.parametrize(
    "bad", [{"classes": 0}, {"classes": 101}, {"draws": 5}, {"concentration": (1, 0)}]
)
def test_bad_arguments_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        latent_classes(SMALL, **bad)
