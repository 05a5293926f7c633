"""The stages after linking, on each engine, against counts by pandas and against each other."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import wcrc
import wcrc.spark
from persons import KEYS, registers
from wcrc.errors import InputError, LimitError
from wcrc.report import write_report

ROWS = 1200  # three partitions


@pytest.fixture(scope="module")
def lists():
    lists = registers(1500, (0.8, 0.7, 0.5), seed=1, error=0.08)
    for frame in lists.values():
        frame["id"] = frame["person"].where(frame["person"] % 3 == 0)
    repeats = lists["a"].iloc[[3, 3, 3, 500, 900]].assign(id=np.nan)
    return lists | {"a": pd.concat([lists["a"], repeats], ignore_index=True)}


@pytest.fixture(scope="module")
def local(lists):
    return wcrc.link(lists, KEYS)


@pytest.fixture(scope="module")
def saved(local, tmp_path_factory):
    local.save(folder := tmp_path_factory.mktemp("saved"))
    return folder


@pytest.fixture(scope="module")
def classic(saved, use):
    use(ROWS)
    return wcrc.spark.load(saved)


@pytest.fixture(scope="module", params=["local", "classic", "connect"])
def linkage(request, saved):
    if request.param != "connect":
        return request.getfixturevalue(request.param)
    request.getfixturevalue("use")(ROWS, "connect")
    return wcrc.spark.load(saved)


def assert_same_tables(both, audits=(None, None), **options):
    here, there = (
        wcrc.tabulate(linkage, ["sex"], audit, **options)
        for linkage, audit in zip(both, audits, strict=True)
    )
    np.testing.assert_allclose(there.frequency, here.frequency, atol=1e-6)
    assert (there.covariates, there.warnings) == (here.covariates, here.warnings)


def test_the_observed_table_counts_the_entities_of_the_records(linkage, local):
    records = linkage.records
    records = records if linkage is local else records.toArrow().to_pandas()
    assert len(records) == sum(map(len, local.lists.values()))
    on_list = pd.crosstab(records["entity"], records["list"]) > 0
    histories = on_list[list(local.names)].to_numpy() @ [1, 2, 4]
    np.testing.assert_array_equal(histories, local.histories)
    table = wcrc.tabulate(linkage, weights="none")
    np.testing.assert_array_equal(table.observed[0], np.bincount(histories)[1:])


def test_the_audit_sample_and_the_estimate(linkage, local):
    plans = [wcrc.plan_audit(own, 60, covariates="sex", seed=2) for own in (local, linkage)]
    pd.testing.assert_frame_equal(plans[1].records, plans[0].records)
    options = {"covariates": ["sex"], "formula": "~ a + b + c + sex", "seed": 1}
    here, there = (wcrc.estimate(own, **options) for own in (local, linkage))
    assert there.population == pytest.approx(here.population, rel=1e-9)
    assert there.population == pytest.approx(1500, rel=0.03)


def test_an_identifier_gives_the_true_error_rates_of_those_who_have_it(linkage, local):
    audits = [wcrc.audit_from_id(own, "id") for own in (local, linkage)]
    answered = sum(frame["id"].notna().sum() for frame in local.lists.values())
    assert audits[1].summary(linkage) == audits[0].summary(local)
    assert f"{answered:,} (" in audits[1].summary()
    assert_same_tables((local, linkage), audits)


def test_the_summary(local, classic):
    assert classic._rows("id") == local._rows("id")
    assert classic.fingerprint == local.fingerprint and classic.pairs == len(local.pairs)
    assert "on Spark" in repr(classic)
    here, there = (own.plot().collections[-1].get_offsets() for own in (local, classic))
    assert len(here) > len(KEYS) and there.tolist() == here.tolist()


def test_a_numeric_covariate(local, classic):
    here, there = (
        wcrc.tabulate(own, numeric=["month"], weights="none") for own in (local, classic)
    )
    pd.testing.assert_frame_equal(there.to_frame(), here.to_frame())


def test_a_planned_audit_from_the_sheet_to_the_report(local, classic, tmp_path):
    both = local, classic
    plans = [wcrc.plan_audit(own, 60, covariates="sex", seed=2) for own in both]
    sheets = [tmp_path / "local.csv", tmp_path / "spark.csv"]
    for plan, sheet in zip(plans, sheets, strict=True):
        plan.write(sheet, columns=KEYS)
    assert sheets[1].read_bytes() == sheets[0].read_bytes()
    filled = pd.read_csv(sheets[0], dtype=str)
    filled.loc[filled["option"] == "record", "answer"] = "none"
    audits = [wcrc.read_audit(filled, own) for own in both]
    assert audits[1].summary(classic) == audits[0].summary(local)

    audits = [plan.resolve("person") for plan in plans]
    here, there = (
        wcrc.estimate(own, covariates=["sex"], audit=audit, formula="~ a + b + c + sex", seed=1)
        for own, audit in zip(both, audits, strict=True)
    )
    assert there.population == pytest.approx(here.population, rel=1e-9)
    write_report(there, tmp_path / "report.html")
    assert "false link" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_column_that_identifies_nobody_is_refused_in_the_same_words(local, classic):
    messages = []
    for own in (local, classic):
        with pytest.raises(InputError) as refusal:
            wcrc.audit_from_id(own, "sex")
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]


def assert_same_save(folder, local):
    loaded = wcrc.load(folder)
    assert (loaded.fingerprint, loaded.warnings) == (local.fingerprint, local.warnings)
    assert loaded.lists == local.lists
    np.testing.assert_array_equal(loaded.members, local.members)
    for name in ("pairs", "duplicates", "draws"):
        ours, theirs = (
            frame.sort_values(list(frame.columns[:4]), ignore_index=True)
            for frame in (getattr(loaded, name), getattr(local, name))
        )
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, atol=1e-5)


def test_a_save_to_a_folder_opens_on_one_machine_and_damage_is_found(local, classic, use, tmp_path):
    use(ROWS)
    classic.save(tmp_path)
    assert_same_save(tmp_path, local)
    with next(tmp_path.glob("tables-*/pairs/*.parquet")).open("ab") as part:
        part.write(b" ")
    with pytest.raises(InputError, match=r"pairs/part-\d+\.parquet has changed"):
        wcrc.spark.load(tmp_path)


def test_a_save_to_an_address_replaces_the_one_before(use, server, tmp_path):
    use(1000, "connect")
    address, folder = f"{server.address}/run", server.folder / "run"
    for size in (30, 20):
        frames = {
            name: pd.DataFrame({"a`b c": np.arange(size) + at}) for at, name in enumerate("ab")
        }
        (local := wcrc.Linkage.from_entities(frames, "a`b c")).save(tmp_path)
        wcrc.spark.load(tmp_path).save(address)
    assert len(list(folder.glob("tables-*/list-0"))) == 1
    assert wcrc.spark.load(address).fingerprint == local.fingerprint
    assert wcrc.load(folder).lists == local.lists
    shutil.rmtree(folder / "linkage.json")
    with pytest.raises(InputError, match="not a saved linkage"):
        wcrc.spark.load(address)


def test_the_command_line(local, saved, use, command):
    use(ROWS)
    ended = command("estimate", saved, "--engine=spark", "--seed=1", "--json")
    expected = wcrc.estimate(local, seed=1).population
    assert json.loads(ended.out)["population"] == pytest.approx(expected, rel=1e-9)


def test_a_web_of_pairs_too_large_for_a_partition_keeps_its_expected_matches(use, tmp_path):
    frames = {name: pd.DataFrame({"id": np.arange(150)}) for name in "ab"}
    web = pd.DataFrame(np.argwhere(np.ones((40, 40))), columns=["a", "b"]).assign(probability=0.02)
    sure = pd.DataFrame({"a": range(40, 120), "b": range(40, 120), "probability": 0.99})
    (local := wcrc.Linkage.from_pairs(frames, pd.concat([web, sure]))).save(tmp_path)
    use(150, capacity=0)
    table = wcrc.tabulate(wcrc.spark.load(tmp_path))
    np.testing.assert_allclose(table.frequency, wcrc.tabulate(local).frequency, rtol=1e-6)
    assert "too large for one executor, so the weakest, worth 32.0 " in " ".join(table.warnings)


def test_an_identifier_that_chains_all_entities_is_refused(use, tmp_path, monkeypatch):
    people = np.arange(100)
    lists = {"a": pd.DataFrame({"person": people, "id": people})}
    lists["b"] = lists["a"].assign(id=people + 1)
    wcrc.Linkage.from_entities(lists, "person").save(tmp_path)
    use(100, capacity=0)
    monkeypatch.setattr("wcrc.spark.cluster._PAIRS_A_RECORD", 1)
    with pytest.raises(LimitError, match="must stand for one person"):
        wcrc.estimate(tmp_path, audit_id="id", engine="spark")


@pytest.mark.parametrize(("block", "rows"), [(None, 700), ("town", 700), (None, 100_000)])
def test_the_pattern_counts_with_common_values_and_without(lists, use, block, rows):
    use(rows)
    two = {name: lists[name] for name in "ab"}
    here, there = (
        wcrc.dual.pattern_counts(two, KEYS[1:], block=block, engine=engine)
        for engine in ("local", "spark")
    )
    pd.testing.assert_frame_equal(there, here)
