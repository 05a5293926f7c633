import json
import warnings

import numpy as np
import pandas as pd
import pytest

import wcrc
from support import SEVEN_KEYS
from wcrc import dual
from wcrc.errors import EstimationError, InputError

KEYS = list("abcde")
PERSONAL = ["forename", "surname", "sex", "dob_day", "dob_mon", "dob_year", "postcode"]


def independent_lists(population=1500, values=(300, 200, 30, 12, 80), gaps=0.05, seed=1):
    """Two lists whose keys are independent, and the estimate that perfect links would give."""
    rng = np.random.default_rng(seed)
    truth = rng.integers(0, values, (population, len(values)))
    lists = {}
    for name, coverage in (("one", 0.8), ("two", 0.6)):
        rows = np.flatnonzero(rng.random(population) < coverage)
        wrong = rng.random(truth[rows].shape) < 0.08
        frame = pd.DataFrame(np.where(wrong, rng.integers(0, values, wrong.shape), truth[rows]))
        frame = frame.mask(rng.random(wrong.shape) < gaps).rename(columns=KEYS.__getitem__)
        lists[name] = frame.assign(person=rows, area=np.where(rows % 3, "north", "south"))
    return lists, true_petersen(lists, "person")


def true_petersen(lists, column):
    first, second = (set(frame[column]) for frame in lists.values())
    return len(first) * len(second) / len(first & second)


@pytest.fixture(scope="module")
def lists():
    return independent_lists()[0]


@pytest.fixture(scope="module")
def census_and_cis(essnet):
    return wcrc.read_lists({name: essnet[name] for name in ("census", "cis")})


def test_independent_keys_give_the_published_estimator_and_no_warning(lists):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = dual.linkage_free(lists, on=KEYS, seed=1)
    assert result.population == pytest.approx(true_petersen(lists, "person"), rel=0.02)
    assert result.population == dual.linkage_free(lists, KEYS, dependence="none").population
    assert result.keys["m"].tolist() == pytest.approx([0.85] * 5, abs=0.04)
    assert result.keys["u"].tolist() == pytest.approx(1 / np.array([300, 200, 30, 12, 80]), rel=0.1)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["blocks"][0]["df"] == 20
    assert "G²" in result.summary()


def test_many_missing_values_leave_no_bias():
    lists, truth = independent_lists(6000, (3000, 2000, 300, 120, 800), gaps=0.2)
    assert dual.linkage_free(lists, KEYS).population == pytest.approx(truth, rel=0.015)


def test_records_that_lack_a_value_may_have_more_errors():
    rng, values = np.random.default_rng(1), (300, 200, 30, 12, 80)
    lists, truth = independent_lists(6000, values, gaps=0.05)
    for frame in lists.values():
        careless = frame[KEYS].isna().any(axis=1)
        for key, size in zip(KEYS, values, strict=True):
            spoilt = careless & frame[key].notna() & (rng.random(len(frame)) < 0.2)
            frame.loc[spoilt, key] = rng.integers(0, size, spoilt.sum())
    result = dual.linkage_free(lists, KEYS, replications=50)
    assert result.blocks["interactions"][0] == "missing × wrong among matches"
    assert result.population == pytest.approx(truth, rel=0.02)
    assert result.blocks["independent"][0] > 1.04 * truth


def test_the_standard_error_is_that_of_repeated_lists():
    runs = [independent_lists(400, seed=seed)[0] for seed in range(60)]
    results = [dual.linkage_free(lists, KEYS, replications=60) for lists in runs]
    spread = np.std([result.population for result in results])
    assert np.mean([result.std_error for result in results]) == pytest.approx(spread, rel=0.25)
    assert sum(bool(result.warnings) for result in results) <= 1


@pytest.mark.parametrize("block", [None, "area"])
def test_saved_pattern_counts_give_the_same_estimate(lists, block, tmp_path):
    dual.pattern_counts(lists, KEYS, block=block).to_csv(tmp_path / "counts.csv", index=False)
    from_table = dual.linkage_free(tmp_path / "counts.csv", block=block, seed=2)
    assert from_table.to_dict() == dual.linkage_free(lists, KEYS, block=block, seed=2).to_dict()


def test_a_table_may_hold_true_and_false_under_names_in_any_case(lists):
    table = dual.pattern_counts(lists, KEYS, block=["area"])
    foreign = table.astype(dict.fromkeys(KEYS, "boolean")).rename(columns=str.upper)
    results = [dual.linkage_free(t, KEYS[:4], block=["area"], seed=2) for t in (table, foreign)]
    assert results[0].to_dict() == results[1].to_dict()
    assert results[0].population == dual.linkage_free(lists, KEYS[:4], block="area").population


def test_threads_and_row_order_change_nothing(lists, monkeypatch):
    results = []
    for threads in (1, 3):
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
        shuffled = {
            name: frame.sample(frac=1, random_state=threads) for name, frame in lists.items()
        }
        results.append(dual.linkage_free(shuffled, KEYS, block="area", seed=1).to_dict())
    assert results[0] == results[1]


def test_blocks_are_estimated_apart_and_summed(lists):
    result = dual.linkage_free(lists, KEYS, block="area")
    alone = [
        dual.linkage_free({name: f[f["area"] == area] for name, f in lists.items()}, KEYS)
        for area in ("north", "south")
    ]
    assert result.blocks["population"].tolist() == [part.population for part in alone]
    assert result.population == pytest.approx(sum(part.population for part in alone))
    assert result.std_error == pytest.approx(np.hypot(*(p.std_error for p in alone)), rel=0.1)


def test_a_block_on_one_list_and_records_with_no_block_are_reported(lists):
    areas = ["isle"] * 7 + [None] * 4 + lists["one"]["area"].tolist()[11:]
    result = dual.linkage_free(lists | {"one": lists["one"].assign(area=areas)}, KEYS, block="area")
    isle = result.blocks.set_index("block").loc["isle"]
    assert (isle["status"], isle["population"]) == ("no estimate", 7)
    assert any(text.startswith("4 records have no 'area'") for text in result.warnings)
    assert any("1 of 3 blocks, with 7 records" in text for text in result.warnings)


def test_households_mislead_the_published_estimator_but_not_the_default():
    lists = wcrc.simulate.registers(8000, coverage={"a": 0.7, "b": 0.6}, seed=3).lists
    truth = true_petersen(lists, "person_id")
    published = dual.linkage_free(lists, PERSONAL, dependence="none", replications=50)
    assert published.population < 0.96 * truth
    assert any("doesn't fit" in text for text in published.warnings)
    with pytest.warns(wcrc.WcrcWarning, match="keys are dependent.*surname × postcode"):
        result = dual.linkage_free(lists, PERSONAL)
    assert result.population == pytest.approx(truth, rel=0.01)
    assert result.blocks["independent"][0] == pytest.approx(published.population)


def test_a_copied_key_is_found_dependent(lists):
    copied = {name: frame.assign(f=frame["a"]) for name, frame in lists.items()}
    result = dual.linkage_free(copied, [*KEYS, "f"])
    assert any("a × f" in text for text in result.warnings)
    assert result.population == pytest.approx(true_petersen(lists, "person"), rel=0.02)


def test_weak_idle_and_too_few_keys(lists):
    weak = independent_lists(values=(6, 6, 5, 4, 4), gaps=0)[0]
    assert any("weak" in text for text in dual.linkage_free(weak, KEYS).warnings)
    constant = {name: frame.assign(z="x") for name, frame in lists.items()}
    status = dual.linkage_free(constant, ["a", "b", "c", "z"]).blocks["status"][0]
    assert status == "too few keys, idle"
    with pytest.raises(EstimationError, match="not identified"):
        dual.linkage_free(constant, ["a", "b", "z"])


@pytest.mark.parametrize("gaps", [0, 0.05])
def test_lists_with_nobody_in_common_are_refused(gaps):
    one, two = (independent_lists(gaps=gaps, seed=seed)[0]["one"] for seed in (1, 2))
    with pytest.raises(EstimationError, match="no person on both"):
        dual.linkage_free({"one": one, "two": two}, KEYS)


def test_dependent_keys_do_not_pass_for_matches():
    persons = wcrc.simulate.registers(6000, seed=1).persons
    with pytest.raises(EstimationError, match="no person on both"):
        dual.linkage_free({"one": persons[:3000], "two": persons[3000:]}, PERSONAL)
    relatives = dual.linkage_free({"one": persons[::2], "two": persons[1::2]}, PERSONAL)
    assert "doubtful matches" in relatives.blocks["status"][0]


def test_lists_that_cover_little_of_the_population():
    lists = wcrc.simulate.registers(30_000, coverage={"a": 0.05, "b": 0.04}, seed=1).lists
    result = dual.linkage_free(lists, PERSONAL, replications=50)
    assert result.population == pytest.approx(true_petersen(lists, "person_id"), rel=0.05)


def test_identical_lists_give_their_size(lists):
    result = dual.linkage_free({"one": lists["one"], "copy": lists["one"]}, KEYS)
    assert result.population == pytest.approx(len(lists["one"]), rel=0.005)
    assert result.conf_int()[0] >= len(lists["one"])


@pytest.mark.parametrize(
    "options", [{}, {"on": KEYS, "dependence": "all"}, {"on": KEYS, "replications": 1}]
)
def test_bad_arguments_are_refused(lists, options):
    with pytest.raises(InputError):
        dual.linkage_free(lists, **options)


@pytest.mark.parametrize("dependence", ["auto", "none"])
def test_essnet_with_seven_keys(census_and_cis, dependence):
    result = dual.linkage_free(census_and_cis, SEVEN_KEYS, dependence=dependence, replications=50)
    assert result.population == pytest.approx(25_944, rel=0.01)


def test_essnet_with_birth_date_alone_warns(census_and_cis):
    with pytest.warns(wcrc.WcrcWarning, match="too few"):
        result = dual.linkage_free(census_and_cis, ["DOB_DAY", "DOB_MON", "DOB_YEAR"])
    assert result.blocks["independent"][0] < result.population == len(census_and_cis["census"])
    assert any("don't use the estimate" in text for text in result.warnings)


def test_the_interval_spans_models_that_fit_equally_well(census_and_cis):
    keys = ["PERNAME2", "DOB_DAY", "DOB_MON", "DOB_YEAR", "ENUMPC"]
    result = dual.linkage_free(census_and_cis, keys)
    lower, upper = result.conf_int()
    assert "ambiguous" in result.blocks["status"][0]
    assert lower < 25_944 < upper
