"""What all the estimators share: strata with a total, corrected tables, and their output."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import wcrc
from wcrc import multiple, single
from wcrc.errors import EstimationError
from wcrc.simulate import scenarios

pytestmark = pytest.mark.filterwarnings("ignore::wcrc.WcrcWarning")
SEVERAL = {
    "huggins": partial(multiple.huggins, "~ 1"),
    "latent_classes": partial(multiple.latent_classes, chains=2, draws=300, classes=4),
    "graphical": multiple.graphical,
}
EVERY = SEVERAL | {name: getattr(single, name) for name in single.__all__}
ON = pd.DataFrame(np.arange(1, 8)[:, None] >> np.arange(3) & 1, columns=list("abc"))


def regions(**counts):
    return wcrc.read_table(pd.concat(ON.assign(region=k, count=v) for k, v in counts.items()))


class Scaled:
    """Replicates in which all the cells are off by the same share."""

    def __init__(self, table):
        self.frequency = table.frequency

    def draw(self, rng, size):
        return self.frequency * rng.normal(1, 0.1, (size, 1, 1))


@pytest.fixture(scope="module")
def audited():
    rng = np.random.default_rng(1)
    run = scenarios.replicate(scenarios.SCENARIOS["none"], scenarios.load_persons(), rng)
    return wcrc.tabulate(run.linkage, audit=run.audit(0.3, rng)), wcrc.tabulate(run.perfect)


@pytest.mark.parametrize("name", EVERY)
def test_strata_have_a_total_and_one_without_overlap_is_named(name):
    table = regions(north=[1000] * 7, south=[500] * 7, west=[30, 20, 0, 0, 0, 0, 0])
    total = EVERY[name](table, by="region")
    assert list(total.strata["population"]) == pytest.approx([8000, 4000, 50], rel=0.02)
    assert list(total.strata["status"]) == ["ok", "ok", "no finite estimate"]
    assert total.population == pytest.approx(total.strata["population"].sum(), rel=0.005)
    assert "too low" in total.warnings[0] and "west" in total.warnings[0]
    plain = json.loads(json.dumps(total.to_dict(), allow_nan=False))
    assert (plain["estimator"], plain["by"], len(plain["strata"])) == (name, ["region"], 3)
    json.dumps(total.fits["north"].to_dict(), allow_nan=False)
    assert list(total.by(level=0.5)["upper"] < total.strata["upper"]) == [True, True, False]


@pytest.mark.parametrize("name", EVERY)
def test_errors_that_strata_share_do_not_cancel_in_the_total(name):
    table = regions(north=[1000] * 7, south=[1000] * 7, east=[1000] * 7, west=[1000] * 7)
    total = EVERY[name](replace(table, noise=Scaled(table)), by="region")
    assert total.std_error == pytest.approx(3200, rel=0.25)


@pytest.mark.parametrize("name", SEVERAL)
def test_an_audit_takes_out_the_linkage_errors_and_widens_the_interval(audited, name):
    table, perfect = audited
    fit, aim = SEVERAL[name](table), SEVERAL[name](perfect)
    as_linked = SEVERAL[name](replace(table, frequency=table.observed, noise=None))
    assert fit.uncorrected == pytest.approx(as_linked.population, rel=0.02)
    assert fit.std_error > 1.3 * aim.std_error
    assert fit.population == pytest.approx(aim.population, rel=0.03)
    assert fit.conf_int()[0] < aim.population < fit.conf_int()[1]
    assert fit.weights == "direct" and aim.uncorrected is None


@pytest.mark.parametrize("name", EVERY)
def test_lists_without_overlap_are_refused(name):
    with pytest.raises(EstimationError, match="more than once"):
        EVERY[name](regions(north=[30, 20, 0, 10, 0, 0, 0]))


@pytest.mark.parametrize("by", [None, "region"])
@pytest.mark.parametrize("name", EVERY)
def test_a_saved_estimate_reads_as_the_original(tmp_path, name, by):
    fit = EVERY[name](regions(north=[100] * 7, south=[50] * 7), by=by)
    fit.save(tmp_path / "fit.json")
    loaded = wcrc.load_estimate(tmp_path / "fit.json")
    assert loaded.summary() == fit.summary()
    if by:
        assert "south" in fit.summary()
        assert list(loaded.by(by)["upper"]) == list(fit.strata["upper"])
