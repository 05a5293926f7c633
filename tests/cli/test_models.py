"""The command line's twins of the modelling functions."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import wcrc


@pytest.fixture(scope="module")
def persons(tmp_path_factory):
    """A file with a row for each person seen, of 3,000 whose capture falls with age."""
    rng = np.random.default_rng(1)
    age, year = rng.integers(20, 50, 3000), rng.choice([2019, 2020], 3000)
    on = rng.random((3000, 3)) < 1 / (1 + np.exp((age[:, None] - 30) / 10))
    on[year == 2019, 2] = False
    frame = pd.DataFrame(on.astype(int), columns=["a", "b", "c"]).assign(age=age, year=year)
    path = tmp_path_factory.mktemp("persons") / "persons.csv"
    frame[on.any(axis=1)].to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    """A file of counts from 1,000 persons, in which a and b depend on each other."""
    path = tmp_path_factory.mktemp("counts") / "counts.csv"
    sizes = [140, 70, 140, 150, 60, 30, 60]
    rows = [[h & 1, h >> 1 & 1, h >> 2, size] for h, size in enumerate(sizes, 1)]
    pd.DataFrame(rows, columns=["a", "b", "c", "count"]).to_csv(path, index=False)
    return path


def figures(ended):
    assert ended.status == 0, ended.err
    return json.loads(ended.out)


def test_a_measurement_is_modelled_and_none_of_its_values_is_reported(command, persons, tmp_path):
    line = ["--lists=a,b", "--covariates=age", "--numeric=age", "--formula=~ (a + b) * age"]
    result = figures(command("fit", persons, *line, "--json", "--report", tmp_path / "r.html"))
    table = wcrc.read_table(persons, lists=["a", "b"], covariates=["age"], numeric=["age"])
    assert result["population"] == pytest.approx(wcrc.fit("~ (a + b) * age", table).population)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "age (as a number)" in page
    assert "<td>49" not in page


ATTACKS = [
    "open('{file}', 'w')",
    "__import__('pathlib').Path('{file}').touch()",
    "np.save('{file}', a)",
    "pd.DataFrame().to_csv('{file}')",
    "exec(\"open('{file}', 'w')\")",
    "print('{file}')",
    "(lambda: open('{file}', 'w'))()",
]
WRAPPINGS = ["{}", "I({})", "{{{}}}", "log({})", "C(a, {})", "poly(a, degree={})", "a:{}"]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["--formula", "--include", "--exclude"]),
    st.sampled_from(ATTACKS),
    st.lists(st.sampled_from(WRAPPINGS), max_size=3),
)
def test_a_formula_from_the_command_line_runs_no_code(command, counts, flag, attack, wrappings):
    term = attack.format(file=counts.parent / "ran")
    for wrapping in wrappings:
        term = wrapping.format(term)
    ended = command("fit", counts, flag, f"~ a + b + {term}")
    assert (ended.status, ended.out) == (2, "")
    assert list(counts.parent.iterdir()) == [counts]


def test_the_functions_of_a_program_that_calls_the_command_are_out_of_reach(command, counts):
    def twice(value):
        return 2 * value

    assert wcrc.fit("~ a + b + twice(c)", counts).df_resid == 3
    assert command("fit", counts, "--formula", "~ a + b + twice(c)").status == 2
