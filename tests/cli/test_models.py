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


def test_an_absent_list_and_censored_counts_reach_the_model(command, persons, tmp_path):
    line = ["--covariates=year", "--absent=c:year=2019", "--censored=a", "--formula=~ ."]
    result = figures(command("fit", persons, *line, "--json", "--report", tmp_path / "r.html"))
    declared = {"absent": {"c": {"year": [2019]}}, "censored": "a"}
    twin = wcrc.fit("~ .", wcrc.read_table(persons, covariates=["year"], **declared))
    assert result["population"] == pytest.approx(twin.population)
    assert "only partly observed" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_latent_covariate_is_fitted_and_is_no_part_of_the_reported_data(command, tmp_path):
    on = np.array([[h >> k & 1 for k in range(4)] for h in range(1, 16)])
    sizes = sum(5000 * np.where(on, p, 1 - p).prod(axis=1) for p in (0.2, 0.7))
    pd.DataFrame(on, columns=[*"abcd"]).assign(count=sizes).to_csv(tmp_path / "t.csv", index=False)
    line = ["--latent=X=2", "--formula=~ (a + b + c + d) * X", "--replications=50", "--json"]
    result = figures(command("fit", tmp_path / "t.csv", *line, "--report", tmp_path / "r.xlsx"))
    assert result["population"] == pytest.approx(10_000, rel=1e-3)
    sheets = pd.read_excel(tmp_path / "r.xlsx", None, header=2, engine="calamine").values()
    (cells,) = (sheet for sheet in sheets if "On" in sheet)
    assert list(cells.columns) == ["On", "Persons"]


def test_the_search_can_allow_for_unequal_catchability(command, tmp_path):
    on = np.array([[h >> k & 1 for k in range(4)] for h in range(1, 16)])
    sizes = sum(500 * np.where(on, p, 1 - p).prod(axis=1) for p in (0.2, 0.6))
    pd.DataFrame(on, columns=[*"abcd"]).assign(count=sizes).to_csv(tmp_path / "t.csv", index=False)
    line = ["--heterogeneity", "--replications=50", "--json", "--report", tmp_path / "r.xlsx"]
    result = figures(command("fit", tmp_path / "t.csv", *line))
    twin = wcrc.select(tmp_path / "t.csv", heterogeneity=True, replications=50)
    assert result["formula"] == twin.formula
    assert twin.formula.endswith(")")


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


def column(rows, name):
    return [row[name] for row in rows]


def test_what_follows_a_fit_equals_pythons(command, counts, tmp_path):
    (tmp_path / "rows.csv").write_text("a,b,c\n0,0,0\n1,1,1\n")
    line = ["--formula=~ .", "--update=. ~ . + a:b", "--coefficients", "--vcov", "--drop1"]
    line += ["--coverage", "--anova=. ~ . + b:c", "--anova=. ~ . - a:b"]
    shown = figures(command("fit", counts, *line, "--predict", tmp_path / "rows.csv", "--json"))
    fit = wcrc.fit("~ . + a:b", counts)
    assert shown["population"] == pytest.approx(1000)
    assert column(shown["coefficients"], "term") == list(fit.params.index)
    assert column(shown["vcov"], "a:b") == pytest.approx(fit.vcov()["a:b"].tolist())
    assert column(shown["drop1"], "deviance") == pytest.approx(fit.drop1()["deviance"].tolist())
    assert column(shown["anova"], "df_resid") == [3, 2, 1]
    assert column(shown["coverage"], "coverage") == pytest.approx([0.4, 0.3, 0.3])
    assert column(shown["predictions"], "predicted") == pytest.approx([350, 60])
    text = command("fit", counts, *line).out
    assert all(title in text for title in ("Dropping each term", "Analysis of deviance"))
    assert r"\begin{tabular}" in command("fit", counts, *line, "--format", "latex").out
    assert "| ---: |" in command("fit", counts, *line, "--format", "markdown").out


@pytest.mark.parametrize(
    ("line", "twin", "source"),
    [
        (
            "--method huggins --intercepts common",
            lambda table: wcrc.multiple.huggins("~ 1", table, intercepts="common"),
            "Huggins, R.M.",
        ),
        (
            "--method latent-classes --classes 3 --concentration 1,1 --draws 200 --seed 2",
            lambda t: wcrc.multiple.latent_classes(
                t, classes=3, concentration=(1, 1), draws=200, seed=2
            ),
            "Manrique-Vallier, D.",
        ),
        (
            "--method graphical --delta 1 --max-unseen 900",
            lambda table: wcrc.multiple.graphical(table, delta=1, max_unseen=900),
            "Madigan, D.",
        ),
        ("--method chao", lambda table: wcrc.single.chao(table), "Chao, A."),
    ],
)
def test_each_estimator_equals_its_function_and_is_cited(
    command, counts, line, twin, source, tmp_path
):
    shown = figures(
        command("fit", counts, *line.split(), "--json", "--report", tmp_path / "r.html")
    )
    expected = twin(wcrc.read_table(counts))
    assert (shown["lower"], shown["upper"]) == pytest.approx(expected.conf_int())
    assert source in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_one_list_gives_an_estimate_and_a_report_without_its_small_group(command, tmp_path):
    rows = "1,F,100\n2,F,25\n1,M,60\n2,M,30\n1,X,3\n2,X,1\n"
    (tmp_path / "visits.csv").write_text(f"visits,sex,persons\n{rows}")
    line = ["--method=chao", "--count=visits", "--frequency=persons", "--formula=~ sex"]
    report = ["--report", tmp_path / "r.html", "--suppress-below", 5]
    shown = figures(command("estimate", tmp_path / "visits.csv", *line, *report, "--json"))
    assert shown["population"] == pytest.approx(219 + 100**2 / 50 + 60**2 / 60 + 3**2 / 2)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    hidden = [sex for sex in "FMX" if f'<td>{sex}</td><td class="number">[c]' in page]
    assert hidden == ["M", "X"]
    assert "it is a lower bound" in page


def test_estimates_are_compared_saved_and_opened(command, counts, tmp_path):
    others = ["--compare", "graphical,zelterman", "--compare", "~ a + b + c"]
    files = ["--save", tmp_path / "best.json", "--plot", tmp_path / "all.svg"]
    shown = figures(command("fit", counts, *others, *files, "--json"))
    independent = figures(
        command("fit", counts, "--formula=~ .", "--save", tmp_path / "plain.json", "--json")
    )
    assert column(shown["comparison"], "population")[::3] == [
        shown["population"],
        independent["population"],
    ]
    assert "zelterman" in (tmp_path / "all.svg").read_text(encoding="utf-8")
    both = figures(command("compare", tmp_path / "best.json", tmp_path / "plain.json", "--json"))
    assert column(both["comparison"], "lower") == [shown["lower"], independent["lower"]]
    opened = command("show", tmp_path / "plain.json", "--json", "--report", tmp_path / "r.html")
    assert figures(opened) == independent
    assert "Coefficients" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--compare petersen", "needs the lists"),
        ("--compare grafical", "Did you mean 'graphical'"),
        ("--method graphical --drop1", "--drop1 doesn't apply"),
        ("--method graphical --family gamma", "'family' doesn't apply"),
        ("--method latent-classes --concentration 1", "SHAPE,RATE"),
        ("--latent X", "NAME=N"),
        ("--absent c=2019", "LIST:COVARIATE"),
        ("--save counts.csv", "must end in .json"),
        ("--plot picture.bmp", ".png"),
        ("--json --format latex", "one of them"),
        ("--predict nowhere.csv", "nowhere.csv"),
    ],
)
def test_bad_options_name_their_cause(command, counts, line, cause):
    ended = command("fit", counts, *line.split())
    assert (ended.status, ended.out) == (2, "")
    assert cause in ended.err
