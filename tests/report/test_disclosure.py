import itertools
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import wcrc
from persons import observe, population
from wcrc.report.disclosure import DisclosureRules, suppress

LEAST = 4
# A table of two rows and three columns: its cells, rows, columns and total.
SUMS = np.vstack([np.eye(6), np.kron(np.eye(2), np.ones(3)), np.tile(np.eye(3), 2), np.ones(6)])
ALL_TABLES = np.array(list(itertools.product(range(1, 11), repeat=6)), np.int8) @ SUMS.T.astype(
    np.int8
)


@given(st.lists(st.integers(1, 6), min_size=6, max_size=6))
def test_a_reader_who_tries_every_table_cannot_tell_that_a_count_is_small(cells):
    values = SUMS @ cells
    withheld = suppress(np.array(cells, float), sparse.csr_array(SUMS), LEAST)
    possible = ALL_TABLES
    for shown in np.flatnonzero(~withheld):
        possible = possible[possible[:, shown] == values[shown]]
    assert withheld[values < LEAST].all()
    assert (possible.max(axis=0)[values < LEAST] >= LEAST).all()


def test_one_small_cell_costs_three_others_and_no_total():
    withheld = suppress(np.array([2.0, 30, 50, 20, 40, 60]), sparse.csr_array(SUMS), LEAST)
    assert np.flatnonzero(withheld).tolist() == [0, 1, 3, 4]


def test_two_single_persons_do_not_cover_for_each_other():
    sums = sparse.csr_array(np.vstack([np.eye(3), np.ones(3)]))
    assert suppress(np.array([1.0, 1, 30]), sums, LEAST).tolist() == [True, True, True, False]


def test_nothing_is_withheld_without_a_small_count():
    assert not suppress(np.full(6, float(LEAST)), sparse.csr_array(SUMS), LEAST).any()


@pytest.mark.parametrize(("value", "shown"), [(2.4, "0"), (2.5, "5"), (12343, "12,345")])
def test_rounding(value, shown):
    assert DisclosureRules(round_to=5).count(value) == shown


def test_free_text_loses_its_counts_and_keeps_its_names():
    text = "In 'S2', 3 of 11,927 records (0.03%) in 2019, 15-24 add 12.5; a 95% interval holds 2."
    assert DisclosureRules(suppress_below=5).redact(text, ["S2", "2019", "15-24", "3"]) == (
        "In 'S2', [c] of [c] records (under 1%) in 2019, 15-24 add [c]; a 95% interval holds [c]."
    )
    assert DisclosureRules().redact(text) == text


def test_no_output_holds_a_value_that_the_linker_learnt(command, tmp_path):
    rng = np.random.default_rng(14)
    short = {"ALEKSANDR": "SHURA", "JESUS": "CHUY", "GIUSEPPE": "BEPPO", "GEORGIY": "ZHORA"}
    persons = population(1500, rng)
    persons.loc[::2, "forename"] = rng.choice(list(short), 750)
    a, b = (observe(persons.sample(frac=0.65, random_state=rng), rng) for _ in "ab")
    b.loc[::2, "forename"] = b["forename"][::2].replace(short)
    run, other = tmp_path / "run", tmp_path / "other"
    linkage = wcrc.link({"a": a, "b": b}, ["forename", "surname", "month", "year", "town"])
    assert linkage.model["nicknames"]
    linkage.save(run)
    wcrc.Linkage.from_entities(linkage.lists, "person").save(other)

    reports = [tmp_path / f"report.{kind}" for kind in ("html", "docx", "xlsx")]
    line = ["estimate", run, "--save", tmp_path / "estimate.json"]
    ended = [
        command(*line, "--json", *(f"--report={path}" for path in reports)),
        command("cross-check", run, other, "--json"),
        command("cross-check", run, other),
    ]
    assert all(each.out for each in ended), [each.err for each in ended]
    texts = [linkage.summary(), linkage._repr_html_(), *(each.out + each.err for each in ended)]
    texts += [path.read_text("utf-8") for path in (reports[0], tmp_path / "estimate.json")]
    for path in reports[1:]:
        with zipfile.ZipFile(path) as file:
            texts += [file.read(name).decode() for name in file.namelist() if name.endswith(".xml")]
    text = re.sub(r"base64,[^\"]+", "", " ".join(texts))
    names = {*a["forename"].dropna(), *b["forename"].dropna(), *a["surname"].dropna()}
    assert set(re.findall(r"\w+", text)) & names == set()
    assert not re.search("|".join([*short.values(), '"scoring"']), text, re.IGNORECASE)
