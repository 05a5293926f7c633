import numpy as np
import pandas as pd
import pytest

from wcrc.errors import InputError
from wcrc.simulate.studies import tancredi_liseo


@pytest.fixture(scope="module")
def tables():
    return list(tancredi_liseo.run(replications=2, betas=[0.95], sizes=[90]).tables.values())


def test_table_1_is_exact(tables):
    for share in ("2.5%", "50%", "97.5%"):
        assert tables[0][share].tolist() == tables[0][f"{share} paper"].tolist()


def test_table_2_is_the_maximum_that_the_paper_stopped_short_of(tables):
    assert tables[1]["chance"].tolist() == [0, 0, 0, 0, 0.26, 0.81, 0.59, 0.95]
    # At the maximum every match agrees on education, so the paper's 0.05 for (1, 1, 0) becomes 0.
    gaps = (tables[1]["chance"] - tables[1]["paper"]).abs()
    assert gaps.drop(3).max() < 0.04


def test_tables_3_and_4_lie_near_the_paper(tables):
    sizes, rates = (table.query("method == 'hierarchical'") for table in tables[2:])
    assert sizes["E(N) paper"].tolist() == [101, 101, 101]
    assert tables[2].query("method == 'hierarchical, dependent'")["length paper"].tolist() == [16]
    assert sizes["E(N)"].mean() == pytest.approx(101, abs=5)
    assert sizes["length"].mean() == pytest.approx(sizes["length paper"].mean(), rel=0.35)
    assert rates["FMR2"].mean() == pytest.approx(rates["FMR2 paper"].mean(), abs=0.05)


def test_the_dependent_scenario_follows_its_definition():
    rng = np.random.default_rng(1)
    drawn = pd.concat(tancredi_liseo.draw_lists(2, 1, 100, rng)["A"] for _ in range(60))
    for x3, part in drawn.groupby("x3"):
        assert len(part) / len(drawn) == pytest.approx(x3 / 10, abs=0.02)
        for key, values, power in (("x1", np.arange(1, 65), 1 / x3), ("x2", np.arange(1, 17), x3)):
            mean = np.average(values, weights=values**power)
            assert part[key].mean() == pytest.approx(mean, abs=4 * part[key].sem())


@pytest.mark.parametrize("options", [{"replications": 0}, {"files": ["a.csv"]}, {"sizes": [50]}])
def test_refusals(options):
    with pytest.raises(InputError):
        tancredi_liseo.run(**options)
