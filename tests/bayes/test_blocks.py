import numpy as np
import pandas as pd
import pytest

from wcrc.bayes import hierarchical, hybrid, jaro_constrained
from wcrc.errors import InputError

SHORT = {"chains": 2, "draws": 200, "thin": 2}


@pytest.fixture(scope="module")
def with_tiny(lists):
    """The lists, with a block of 1 and 3 records that share a person, and one of 2 and none."""
    a, b = lists["a"], lists["b"]
    return {
        "a": pd.concat([a, a[:1].assign(region="s"), a[1:3].assign(region="t")]),
        "b": pd.concat([b, a[:3].assign(region="s")]),
    }


@pytest.mark.parametrize("estimator", [hierarchical, jaro_constrained])
def test_the_total_adds_the_blocks_and_the_rule_for_tiny_ones(with_tiny, keys, estimator):
    fit = estimator(with_tiny, keys, block="region", **SHORT)
    tiny = fit.blocks[fit.blocks["tiny"]]
    assert tiny["population"].to_dict() == {"s": 2 * 4 / 2, "t": 3 * 1 / 1}
    assert fit.posterior["N_block"].shape == (2, 200, 3)
    np.testing.assert_array_equal(fit.posterior["N"], fit.posterior["N_block"].sum(axis=2) + 7)
    assert fit.conf_int()[0] <= 307 <= fit.conf_int()[1]
    assert fit.linkage.pairs["probability"].sum() == pytest.approx(fit.matches)


def test_a_block_gets_the_posterior_that_it_has_alone(lists, keys):
    prior = {"levels": {"name": 300, "day": 28}, "dirichlet": 5, "chains": 1, "thin": 2}
    fit = hierarchical(lists, keys, block="region", **prior)
    alone = hierarchical({n: f[f["region"] == "r1"] for n, f in lists.items()}, keys, **prior)
    assert fit.blocks.loc["r1", "matches"] == pytest.approx(alone.matches, abs=0.4)
    ours = fit.theta("sex", block=fit.blocks.index.get_loc("r1")).mean()
    assert ours.to_dict() == pytest.approx(alone.theta("sex").mean().to_dict(), abs=0.01)
    with pytest.raises(InputError, match="position"):
        fit.theta("sex")


@pytest.mark.parametrize(("estimator", "options"), [(hierarchical, SHORT), (hybrid, {})])
def test_a_sampling_fraction_scales_the_total(lists, keys, estimator, options):
    whole, part = (
        estimator(lists, keys, block="region", sampling_fraction=f, **options) for f in (1, 0.25)
    )
    assert part.conf_int() == tuple(4 * limit for limit in whole.conf_int())
    assert part.std_error == pytest.approx(4 * whole.std_error)
    assert any("which blocks were sampled" in warning for warning in part.warnings)


def test_records_without_a_block_are_kept_and_reported(lists, keys):
    gappy = lists | {"a": lists["a"].assign(region=lists["a"]["region"].iloc[20:])}
    fit = hierarchical(gappy, keys, block="region", **SHORT)
    assert any(warning.startswith("20 records lack") for warning in fit.warnings)
    assert len(fit.linkage.records) == 420
    assert fit.conf_int()[0] <= 300 <= fit.conf_int()[1]


def test_small_blocks_warn(make_lists, keys):
    warnings = " ".join(hybrid(make_lists(regions=80), keys, block="region").warnings)
    assert "tiny blocks hold" in warnings
    assert "fewer than 4" in warnings
