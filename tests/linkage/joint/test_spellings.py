"""Names, dates and codes as lists really write them, against the estimate from perfect links.

The keys are few, so that a linker which made nothing of the rewritten key would miss.
"""

import numpy as np
import pandas as pd
import pytest

import wcrc
from persons import KEYS, dated, estimate_error, observe, population, registers

NAMES = ["forename", "surname"]
FEW = [*NAMES, "year", "town"]
SIZE = 1500


@pytest.fixture
def rng():
    return np.random.default_rng(14)


@pytest.fixture
def lists():
    return {name: dated(f) for name, f in registers(SIZE, (0.7, 0.6), seed=14, error=0.03).items()}


def check(lists, keys=FEW, f1=0.97, **options):
    linkage = wcrc.link(lists, keys, **options)
    assert abs(estimate_error(linkage)) < 0.03
    assert linkage.evaluate("person").f1 >= f1
    return linkage


def observed(persons, rng, **errors):
    return {
        name: observe(persons.sample(frac=0.65, random_state=rng), rng, **errors) for name in "ab"
    }


def rewrite(frame, rng, share, **columns):
    """Put the given values in place on a random share of the records."""
    rows = rng.random(len(frame)) < share
    return frame.assign(**{key: frame[key].mask(rows, values) for key, values in columns.items()})


def m_of(linkage, key, level):
    return {row["level"]: row["m"] for row in linkage.model["steps"][0]["keys"][key]}[level]


def test_several_names_in_any_order_or_left_out(rng):
    persons = population(SIZE, rng)
    persons = persons.assign(**{f"{k} 2": rng.permutation(persons[k].to_numpy()) for k in NAMES})
    lists = observed(persons, rng)
    for name, frame in lists.items():
        for key in NAMES:
            first, second = frame[key], frame[f"{key} 2"]
            frame = rewrite(frame.assign(**{key: first + " " + second}), rng, 0.3, **{key: first})
            frame = rewrite(frame, rng, 0.25, **{key: second + "-" + first})
        lists[name] = frame
    check(lists)


def test_initials(lists, rng):
    b = lists["b"]
    linkage = check(lists | {"b": rewrite(b, rng, 0.5, forename=b["forename"].str[0] + ".")})
    assert m_of(linkage, "forename", "initial") == pytest.approx(0.48, abs=0.07)


def test_titles(lists, rng):
    b = lists["b"]
    titled = rng.choice(["Mrs ", "Dr. ", "prof. dr. ", "Mr "], len(b)) + b["forename"].astype(
        object
    )
    linkage = check(lists | {"b": rewrite(b, rng, 0.6, forename=titled)})
    assert m_of(linkage, "forename", "equal") > 0.87


def test_one_column_against_several(lists):
    frame = lists["b"]
    frame = frame.assign(name=frame["surname"] + ", " + frame["forename"]).drop(columns=NAMES)
    linkage = check(lists | {"b": frame}, ["name", *FEW])
    assert list(linkage.keys) == ["name", "year", "town"]
    assert "read from forename + surname" in linkage.summary()


def with_short_forms(short, rng):
    """Return lists in which half the persons have these names, shortened on half of b."""
    persons = population(SIZE, rng)
    lists = observed(rewrite(persons, rng, 0.5, forename=rng.choice(list(short), SIZE)), rng)
    return lists | {
        "b": rewrite(lists["b"], rng, 0.5, forename=lists["b"]["forename"].replace(short))
    }


def test_nicknames_from_the_table(rng):
    short = {"WILLIAM": "BILL", "ROBERT": "BOB", "MARGARET": "PEGGY", "RICHARD": "DICK"}
    linkage = check(with_short_forms(short | {"EDWARD": "TED", "MARY": "POLLY"}, rng))
    assert m_of(linkage, "forename", "nickname") == pytest.approx(0.22, abs=0.05)


def test_nicknames_are_learnt_from_the_lists(rng):
    short = {"ALEKSANDR": "SHURA", "JESUS": "CHUY", "GIUSEPPE": "BEPPO", "GEORGIY": "ZHORA"}
    linkage = check(with_short_forms(short, rng), [*FEW, "month"])
    learnt = {frozenset(two) for two in linkage.model["nicknames"]}
    assert learnt == {frozenset(two) for two in short.items()}
    assert "CHUY" not in linkage.summary()


def test_names_in_greek_on_one_list(lists):
    greek = str.maketrans("ABDEFGIKLMNOPRSTU", "ΑΒΔΕΦΓΙΚΛΜΝΟΠΡΣΤΥ")
    plain = {
        k: f.replace({key: {"[HW]": "L"} for key in NAMES}, regex=True) for k, f in lists.items()
    }
    b = plain["b"]
    check(plain | {"b": b.assign(**{key: b[key].str.translate(greek) for key in NAMES})})


def test_hebrew_with_and_without_vowel_points(lists, rng):
    letters = dict(zip("BDFGHKLMNPRSTWAEIOU", "בדצגהכלמנפרסתשאעיוח", strict=True))
    pointed = {
        latin: letter + rng.choice(list("\u05b7\u05b4\u05b6")) for latin, letter in letters.items()
    }

    def spelt(frame, alphabet):
        return {key: frame[key].str.translate(str.maketrans(alphabet)) for key in NAMES}

    linkage = check(
        {
            name: rewrite(frame.assign(**spelt(frame, letters)), rng, 0.5, **spelt(frame, pointed))
            for name, frame in lists.items()
        }
    )
    assert m_of(linkage, "surname", "equal") > 0.87


@pytest.mark.parametrize("two", [["day", "month"], ["forename", "town"]])
def test_a_whole_list_with_two_columns_swapped(lists, two):
    swapped = lists | {"a": lists["a"].rename(columns=dict(zip(two, two[::-1], strict=True)))}
    linkage = check(swapped, [*NAMES, "day", "month", "town"])
    assert min(m_of(linkage, key, "equal") for key in two) > 0.87


@pytest.mark.parametrize("share", [0.2, 0.6])
def test_a_share_of_a_list_with_its_names_swapped(lists, rng, share):
    b = lists["b"]
    check(lists | {"b": rewrite(b, rng, share, forename=b["surname"], surname=b["forename"])})


@pytest.mark.parametrize(("digits", "share"), [(4, 1), (7, 1), (4, 0.4)])
def test_a_year_or_a_month_against_a_date(lists, rng, digits, share):
    a = rewrite(lists["a"], rng, share, born=lists["a"]["born"].str[:digits])
    linkage = check(lists | {"a": a}, [*NAMES, "born"], f1=0.96)
    assert m_of(linkage, "born", "within the year or month") == pytest.approx(
        0.96 * share, abs=0.06
    )


@pytest.mark.parametrize("when", ["2021-06-15", "seen"])
def test_an_age_against_a_date_of_birth(lists, rng, when):
    b = lists["b"]
    days = rng.integers(0, 1500, len(b)) * (when == "seen")
    b["seen"] = (pd.Timestamp("2021-06-15") + pd.to_timedelta(days, "D")).strftime("%Y-%m-%d")
    seen, born = (pd.to_numeric(b[key].str.replace("-", "")) for key in ("seen", "born"))
    b = b.assign(age=(seen - born) // 10_000).drop(columns="born")
    linkage = check(lists | {"b": b}, [*NAMES, "born"], f1=0.96, ages={"born": ("age", when)})
    assert m_of(linkage, "born", "within the year or month") > 0.92


@pytest.mark.parametrize("written", ["; ".join, list], ids=["text", "list"])
def test_a_key_with_several_values(lists, rng, written):
    documents = rng.integers(10**6, 10**7, (SIZE, 3)).astype(str)
    for frame in lists.values():  # any two of a person's three documents, in any order
        frame["documents"] = [
            written([f"P{n}" for n in rng.permutation(documents[person])[:2]])
            for person in frame["person"]
        ]
    check(lists, ["documents", "sex", "month"], f1=0.99)


def test_categories_are_never_nearly_equal(lists):
    for frame in lists.values():
        frame["sex"] = frame["sex"].map({"F": "female", "M": "male"})
        frame["region"] = np.array(["North", "South", "East", "West"])[frame["person"] % 4]
    linkage = check(lists, [*FEW, "sex", "region"])
    for key in ("sex", "region"):
        rows = [
            (lists[name][key] == v).argmax()
            for name, v in zip("ab", lists["a"][key].dropna().unique(), strict=False)
        ]
        assert linkage.keys[key] == "exact"
        assert linkage.explain("a", rows[0], "b", rows[1]).loc[key, "agreement"] == "different"


def test_poor_records_with_errors_and_gaps_together(rng):
    persons = population(2000, rng)
    lists = {}
    for name in "ab":
        held = persons.sample(frac=0.65, random_state=rng)
        poor = observe(held[:260], rng, error=0.3, missing=0.25)
        lists[name] = pd.concat([poor, observe(held[260:], rng, error=0.01, missing=0)])
    check(lists, KEYS, f1=0.96)


@pytest.mark.parametrize(
    ("default", "where"),
    [
        ({"forename": "JANE", "surname": "ROE"}, "ab"),
        ({"day": "1", "month": "1"}, "a"),
        ({"year": "1900"}, "ab"),
    ],
    ids=["Jane Roe", "1 January", "1900"],
)
def test_defaults_for_the_unknown(lists, rng, default, where):
    filled = {name: rewrite(lists[name], rng, 0.15, **default) for name in where}
    check(lists | filled, [*KEYS[:6], "town"], f1=0.94)


def test_1_january_in_a_full_date(lists, rng):
    filled = {k: rewrite(f, rng, 0.25, born=f["year"] + "-01-01") for k, f in lists.items()}
    check(filled, [*NAMES, "born"], f1=0.96)
