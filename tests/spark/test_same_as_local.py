"""Every stage gives the local result, on more partitions than a real Spark has time for."""

import numpy as np
import pandas as pd
import pytest

import wcrc
import wcrc.spark
from persons import KEYS, registers
from wcrc.errors import InputError
from wcrc.report import write_report


@pytest.fixture(scope="module")
def lists():
    lists = registers(1500, (0.8, 0.7, 0.5), seed=1, error=0.08)
    for frame in lists.values():
        frame["id"] = frame["person"].where(frame["person"] % 3 == 0)
    repeats = lists["a"].iloc[[3, 3, 3, 500, 900]].assign(id=np.nan)
    return lists | {"a": pd.concat([lists["a"], repeats], ignore_index=True)}


@pytest.fixture(scope="module")
def both(lists, stand_in):
    stand_in(700)
    return [wcrc.link(lists, KEYS, duplicates="merge", engine=e) for e in ("local", "spark")]


def assert_same_linkage(local, spark, folder):
    spark.save(folder)
    loaded = wcrc.load(folder)
    assert spark.fingerprint == loaded.fingerprint == local.fingerprint
    assert spark.warnings == local.warnings
    assert loaded.lists == local.lists
    np.testing.assert_array_equal(loaded.members, local.members)
    for name in ("pairs", "duplicates"):
        ours, theirs = (
            frame.sort_values(list(frame.columns[:4]), ignore_index=True)
            for frame in (getattr(loaded, name), getattr(local, name))
        )
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, atol=1e-5)


def assert_same_tables(both, audits=(None, None), **options):
    local, spark = (
        wcrc.tabulate(linkage, ["sex"], audit, **options)
        for linkage, audit in zip(both, audits, strict=True)
    )
    np.testing.assert_allclose(spark.frequency, local.frequency, atol=1e-3)
    assert (spark.covariates, spark.warnings) == (local.covariates, local.warnings)


def test_the_linkage_and_its_save(both, tmp_path):
    assert both[0].duplicates["merged"].sum() >= 5
    assert_same_linkage(*both, tmp_path)


def test_the_summary(both):
    local, spark = both
    assert spark._rows("person") == local._rows("person")
    assert spark.evaluate("person") == local.evaluate("person")
    assert "on Spark" in repr(spark)


@pytest.mark.parametrize("weights", ["posterior", "none"])
def test_the_table(both, weights):
    assert_same_tables(both, weights=weights)


def test_an_audit_from_an_identifier(both):
    audits = [wcrc.audit_from_id(linkage, "id") for linkage in both]
    assert audits[1].summary(both[1]) == audits[0].summary(both[0])
    assert_same_tables(both, audits)
    assert_same_tables(both, [audits[0]] * 2, weights="sequential")


@pytest.mark.parametrize("column", ["sex", "nino"])
def test_a_bad_identifier_is_refused_in_the_same_words(both, column):
    messages = []
    for linkage in both:
        with pytest.raises(InputError) as refusal:
            wcrc.audit_from_id(linkage, column)
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]


def test_a_planned_audit_from_the_sheet_to_the_table(both, tmp_path):
    plans = [wcrc.plan_audit(linkage, 60, covariates="sex", seed=2) for linkage in both]
    pd.testing.assert_frame_equal(plans[1].records, plans[0].records)
    assert_same_tables(both, [plan.resolve("person") for plan in plans])
    sheets = [tmp_path / "local.csv", tmp_path / "spark.csv"]
    for plan, sheet in zip(plans, sheets, strict=True):
        plan.write(sheet, columns=KEYS)
    assert sheets[1].read_bytes() == sheets[0].read_bytes()

    filled = pd.read_csv(sheets[1], dtype=str)
    filled.loc[filled["option"] == "record", "answer"] = "none"
    audits = [wcrc.read_audit(filled, linkage) for linkage in both]
    assert audits[1].summary(both[1]) == audits[0].summary(both[0])


def test_the_estimate_and_its_report_from_a_local_save(both, tmp_path):
    both[0].save(tmp_path / "run")
    options = {"covariates": ["sex"], "audit_id": "id", "formula": "~ a + b + c + sex", "seed": 1}
    local, spark = (
        wcrc.estimate(tmp_path / "run", engine=engine, **options) for engine in ("local", "spark")
    )
    assert spark.stages.linkage.fingerprint == both[0].fingerprint
    assert spark.population == pytest.approx(local.population, rel=1e-9)
    write_report(spark, tmp_path / "report.html")
    assert "false link" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_damaged_save_is_refused(both, tmp_path):
    both[1].save(tmp_path)
    part = next(tmp_path.glob("tables-*/pairs/part-00002.parquet"))
    part.write_bytes(part.with_name("part-00001.parquet").read_bytes())
    with pytest.raises(InputError, match=r"part-00002\.parquet has changed"):
        wcrc.spark.load(tmp_path)


def test_blocking_passes_and_a_key_that_one_list_lacks(lists, stand_in, tmp_path):
    stand_in(1500)
    given = lists | {"b": lists["b"].drop(columns="postcode")}
    options = {"block": [["surname"], ["day", "month", "year"]], "m": {"sex": 0.95}}
    both = [wcrc.link(given, KEYS, engine=engine, **options) for engine in ("local", "spark")]
    assert_same_linkage(*both, tmp_path)


def test_a_list_that_is_shorter_than_the_partitions_are_many(lists, stand_in, tmp_path):
    stand_in(300)
    given = {"a": lists["a"], "few": lists["a"].iloc[10:13]}
    both = [wcrc.link(given, KEYS, engine=engine) for engine in ("local", "spark")]
    assert_same_linkage(*both, tmp_path)
    assert_same_tables(both)
    assert wcrc.dual.from_linkage(both[1], "petersen").links == 3


@pytest.mark.parametrize(("block", "rows"), [(None, 200), ("town", 200), (None, 100_000)])
def test_the_pattern_counts(lists, stand_in, block, rows):
    stand_in(rows)
    two = {name: lists[name] for name in "ab"}
    local, spark = (
        wcrc.dual.pattern_counts(two, KEYS[1:], block=block, engine=engine)
        for engine in ("local", "spark")
    )
    pd.testing.assert_frame_equal(spark, local)


def test_the_options_of_reading_apply_on_every_partition(lists, stand_in):
    stand_in(500)
    given = {"a": lists["a"], "b": lists["b"].rename(columns={"sex": "gender"})}
    options = {"columns": {"b": {"gender": "sex"}}, "recode": {"b": {"day": {1: None}}}}
    local, spark = (
        wcrc.dual.pattern_counts(package.read_lists(given, **options), KEYS[2:5], engine=engine)
        for package, engine in ((wcrc, "local"), (wcrc.spark, "spark"))
    )
    pd.testing.assert_frame_equal(spark, local)
    with pytest.raises(InputError, match="list 'a' doesn't have"):
        wcrc.spark.read_lists(given, columns={"a": {"gender": "sex"}})
