import json
import math

import pandas as pd
import pytest
from matplotlib.figure import Figure

import wcrc
from loglinear.made_up import SEX, aged, random_table, table_of
from wcrc.errors import InputError
from wcrc.numerics.intervals import LogNormalInterval
from wcrc.runtime.export import ResultTable


@pytest.fixture(scope="module")
def estimates():
    table = random_table(1, 3, SEX)
    chosen = wcrc.select(table, keep=4, replications=100)
    return {
        "chosen": chosen,
        "average": chosen.average(),
        "strata": wcrc.select(table, by="sex", replications=40),
        "sparse": wcrc.fit("~ A*B + C", table_of({"100": 40, "010": 30, "001": 20, "101": 9})),
        "petersen": wcrc.dual.petersen(124, 142, 104),
    }


def test_compare_tabulates_and_draws_any_estimates(estimates):
    table = wcrc.compare(estimates, level=0.9)
    for name, estimate in estimates.items():
        row = table.loc[name, ["population", "lower", "upper"]]
        assert list(row) == [estimate.population, *estimate.conf_int(0.9)]
    assert list(table["bic"].notna()) == [True, False, False, True, False]
    ax = table.sort_values("population").plot(Figure().subplots())
    assert list(ax.lines[1].get_xdata()) == sorted(table["population"])
    fit = estimates["sparse"]
    assert list(wcrc.compare(fit, [fit], own=fit).index) == [
        fit.formula,
        f"{fit.formula} (2)",
        "own",
    ]
    with pytest.raises(InputError, match="not a CaptureTable"):
        wcrc.compare(fit.table)


def test_tables_export_with_names_escaped():
    table = ResultTable({"p_value": [0.25, 1e-9]}, pd.Index(["a|b", "[50%]"], name="term"))
    assert table.to_markdown().splitlines() == [
        r"| term | p\_value |",
        "| --- | ---: |",
        r"| a\|b | 0.250 |",
        r"| \[50%] | \<0.001 |",
    ]
    assert table.to_latex().splitlines()[2:6] == [
        r"term & p\_value \\",
        r"\midrule",
        r"a\textbar{}b & 0.250 \\",
        r"{[}50\%] & \textless{}0.001 \\",
    ]


def test_a_summary_exports_with_its_coefficients(estimates):
    fit = estimates["chosen"]
    assert f"| Intercept | {fit.params['Intercept']:.3f} |" in fit.to_markdown()
    assert f"Intercept & {fit.params['Intercept']:.3f} &" in fit.to_latex()
    assert f"{fit.bse['A']:.3f}" in fit.summary()


def test_a_saved_estimate_opens_as_it_was(estimates, tmp_path):
    for name, estimate in estimates.items():
        estimate.save(tmp_path / name)
        again = wcrc.load_estimate(tmp_path / name)
        assert again.to_dict(0.9) == estimate.to_dict(0.9)
        assert again.summary() == estimate.summary()
        assert again.conf_int(0.93) == pytest.approx(estimate.conf_int(0.93), rel=0.05)
    for name in ("chosen", "sparse"):
        again, fit = wcrc.load_estimate(tmp_path / name), estimates[name]
        pd.testing.assert_frame_equal(again.coefficients(), fit.coefficients())
        pd.testing.assert_frame_equal(again.vcov(), fit.vcov())
        assert again.formula == fit.formula
    again = wcrc.load_estimate(tmp_path / "chosen")
    pd.testing.assert_frame_equal(again.by("sex"), estimates["chosen"].by("sex"))


def test_an_unbounded_interval_survives_saving(tmp_path):
    interval = LogNormalInterval(150, math.inf, 100)
    fields = {"population": 150.0, "std_error": math.inf, "observed": 100.0, "method": "A method"}
    wcrc.Estimate(interval=interval, **fields).save(tmp_path / "wide.json")
    assert wcrc.load_estimate(tmp_path / "wide.json").conf_int() == (100, math.inf)


def test_a_saved_estimate_holds_no_value_of_a_measurement(tmp_path):
    ages = [20.125, 33.625, 47.875, 58.375]
    fit = wcrc.select(wcrc.read_table(aged(ages=ages), numeric=["age"]), keep=2, replications=40)
    assert "C(age)[T.47.875]" in fit.params
    fit.save(tmp_path / "fit.json")
    assert not any(str(age) in (tmp_path / "fit.json").read_text() + fit.summary() for age in ages)


def test_a_warning_names_no_value_of_a_measurement():
    rows = [[900, 700, 800], [400, 300, 4]]
    table = table_of(rows, covariates={"age": ("20.5", "33.5")}, numeric=("age",))
    warning = wcrc.fit("~ (A + B)*age", table).warnings[0]
    assert "cell 11 (on A and B; some age):" in warning


def test_a_file_that_is_no_estimate_is_refused(estimates, tmp_path):
    path = tmp_path / "estimate.json"
    estimates["sparse"].save(path)
    saved = json.loads(path.read_text())
    for text, message in {
        json.dumps(saved)[:-40]: "damaged",
        json.dumps(saved | {"tables": {"Coefficients": 3}}): "damaged",
        json.dumps(saved | {"format": ["wcrc estimate", 2]}): "Upgrade",
        "[]": "no saved estimate",
    }.items():
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            wcrc.load_estimate(path)
    with pytest.raises(InputError, match="Can't read"):
        wcrc.load_estimate(tmp_path)
