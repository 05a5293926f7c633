import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest

import wcrc
from support import ROOT
from wcrc.cli import COMMANDS
from wcrc.cli.command import spell
from wcrc.methods import METHODS

KEYS = "forename,surname,dob_day,dob_mon,dob_year"
FIELDS = {"population", "std_error", "lower", "upper", "observed"}
FIELDS |= {"formula", "family", "weights", "warnings"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    made = wcrc.simulate.registers(1500, with_id=0.4, seed=1)
    return list(made.write(tmp_path_factory.mktemp("lists")).values())


@pytest.fixture
def counts(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("a,b,count\n1,1,104\n1,0,20\n0,1,38\n")
    return path


def figures(ended):
    assert ended.status == 0, ended.err
    result = json.loads(ended.out)
    assert result.keys() >= FIELDS
    assert all(warning in ended.err for warning in result["warnings"])
    return result


def test_demo_comes_closer_to_the_truth_by_correcting(command, tmp_path):
    ended = command("demo", "--out", tmp_path)
    assert ended.status == 0
    truth, corrected, uncorrected = (
        int(re.search(rf"{label} +([\d,]+)", ended.out)[1].replace(",", ""))
        for label in ("True population", "Corrected estimate", "Uncorrected estimate")
    )
    assert abs(corrected - truth) < min(0.02 * truth, abs(uncorrected - truth))
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"census.csv", "tax.csv", "clinic.csv", "report.html"}
    clinic = pd.read_csv(tmp_path / "clinic.csv")
    assert clinic["person_id"].duplicated().any()
    assert (clinic["forename"] == "Bob").any()


def test_estimate_equals_the_python_function(command, files):
    options = ["--covariates", "SEX", "--audit-id", "National_ID", "--seed", 3, "--groups", "sex"]
    result = figures(command("estimate", *files, "--on", KEYS.upper(), *options, "--json"))
    twin = wcrc.estimate(files, KEYS.split(","), covariates=["sex"], audit_id="national_id", seed=3)
    assert result["weights"] == "direct"
    assert (result["lower"], result["upper"]) == pytest.approx(twin.conf_int())
    assert sum(group["population"] for group in result["groups"]) == pytest.approx(twin.population)


def test_linkage_free_takes_a_file_of_pattern_counts(command, files, tmp_path):
    lists = {file.stem: file for file in files[:2]}
    wcrc.dual.pattern_counts(lists, KEYS.split(",")).to_csv(tmp_path / "counts.csv", index=False)
    common = ("--method", "linkage-free", "--dependence", "none", "--json")
    counted = figures(command("estimate", tmp_path / "counts.csv", *common))
    direct = figures(command("estimate", *files[:2], "--on", KEYS, *common))
    assert counted["population"] == pytest.approx(direct["population"])


def test_a_correction_takes_given_parameters(command, files):
    common = ("estimate", *files[:2], "--on", KEYS, "--json", "--method")
    plain = figures(command(*common, "petersen"))
    corrected = figures(command(*common, "one-way", "--alpha", "0.9", "--beta1", "0"))
    assert corrected["population"] == pytest.approx(0.9 * plain["population"])


@pytest.mark.parametrize(
    "method", [name for name, m in METHODS.items() if m.takes in ("linkage", "lists")]
)
def test_every_two_list_method_finds_the_population(command, files, method):
    result = figures(command("estimate", *files[:2], "--on", KEYS, "--method", method, "--json"))
    # The hybrid takes false links as true, which is the bias that its paper demonstrates.
    assert result["population"] == pytest.approx(1500, rel=0.2 if method == "hybrid" else 0.08)
    # An interval as wide as its standard error says, and not merely one that holds the estimate.
    width = result["upper"] - result["lower"]
    assert width == pytest.approx(2 * 1.96 * result["std_error"], rel=0.2)


def test_link_then_estimate_from_the_folder(command, files, tmp_path):
    named = [f"{name}={path}" for name, path in zip(["A", "tax file", "2019"], files, strict=True)]
    ended = command("link", *named, "--on", KEYS, "--out", tmp_path, "--truth", "person_id")
    assert (ended.status, "F1 0.9" in ended.out) == (0, True)
    model = ["--formula", "~ . + A:`tax file`", "--json"]
    saved = figures(command("estimate", tmp_path, *model))
    assert saved == figures(command("estimate", *named, "--on", KEYS, *model))
    assert saved["weights"] == "posterior"


def test_audit_writes_sheets_and_an_unfilled_one_is_refused(command, files, tmp_path):
    command("link", *files, "--on", KEYS, "--out", tmp_path)
    sheets = [tmp_path / f"review.{kind}" for kind in ("xlsx", "csv", "html")]
    ended = command("audit", tmp_path, "--size", 60, *(f"--out={sheet}" for sheet in sheets))
    assert ended.status == 0
    assert all(sheet.stat().st_size > 1000 for sheet in sheets)
    assert command("estimate", tmp_path, "--audit", sheets[0]).status == 2


def test_audit_tells_of_ties_and_estimate_of_the_reviewers_agreement(command, files, tmp_path):
    command("link", *files[:2], "--on", KEYS, "--out", tmp_path)
    path, options = tmp_path / "review.csv", ["--size", 40, "--twice", 0.25, "--repeats", "no"]
    ended = command("audit", tmp_path, *options, "--columns", "forename", "--out", path)
    assert "can't beat the model" in " ".join(ended.out.split()) and "would settle" in ended.out
    sheet = pd.read_csv(path, dtype=str)
    sheet.loc[sheet["option"] == "record", "answer"] = "A"
    sheet.loc[sheet.query("option == 'record'").index[:-1], "answer"] = "none"
    sheet.to_csv(path, index=False)
    ended = command("audit", tmp_path, "--after", path, "--size", 10)
    assert re.search("Answered twice +10, of which 9 alike", ended.out)
    # These answers deny all links, so the table is left uncorrected.
    ended = command("estimate", tmp_path, "--audit", path, "--formula", "~ .", "--weights", "none")
    assert re.search("Answered twice +10, of which 9 alike", ended.out), ended.err


def test_audit_serves_until_it_is_interrupted(command, files, tmp_path, monkeypatch):
    def interrupt(_server):
        raise KeyboardInterrupt

    monkeypatch.setattr("socketserver.BaseServer.service_actions", interrupt)
    command("link", *files[:2], "--on", KEYS, "--out", tmp_path)
    answers = tmp_path / "answers.csv"
    ended = command("audit", tmp_path, "--size", 10, "--repeats", "no", "--serve", answers)
    assert ended.status == 0 and re.search(r"Open http://127\.0\.0\.1:\d+/[\w-]{43}/ ", ended.err)
    assert f"--audit {answers}" in ended.err and pd.read_csv(answers)["question"].max() == 10
    assert "Give --serve" in command("audit", tmp_path, "--port", 8000).err


def test_reading_options_reach_the_reader(command, files, tmp_path):
    tax = pd.read_csv(files[1], dtype=str).rename(columns={"surname": "family"})
    tax.assign(sex=tax["sex"].map({"M": 1, "F": 2})).to_csv(tmp_path / "tax.csv", index=False)
    common = ["--on", KEYS, "--covariates", "sex", "--formula", "~ .", "--json"]
    mended = ["--columns=tax:family=surname", "--recode=tax:sex:1=M", "--recode=tax:sex:2=F"]
    result = figures(command("estimate", files[0], tmp_path / "tax.csv", *common, *mended))
    assert result == figures(command("estimate", *files[:2], *common))


def test_fit_gives_petersen_and_a_report(command, counts, tmp_path):
    result = figures(command("fit", counts, "--json", "--report", tmp_path / "out.html"))
    assert result["population"] == pytest.approx(124 * 142 / 104)
    assert "counts.csv" in (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "169.3" in command("fit", counts, "--formula", "~ a + b").out


def test_a_report_can_be_rounded_and_saved_in_several_formats(command, counts, tmp_path):
    reports = [f"--report={tmp_path / name}" for name in ("out.html", "out.xlsx")]
    ended = command("fit", counts, *reports, "--round-to", 10, "--title", "Guests")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert ("169.3" in ended.out, "169.3" in page) == (True, False)
    assert '<h1>Guests</h1>\n<p class="headline">170</p>' in page
    assert (
        pd.read_excel(tmp_path / "out.xlsx", "Table 1", header=2, engine="calamine")["Persons"][0]
        == 120
    )


def test_study_prints_tables_and_saves_its_figure(command, tmp_path):
    ended = command("study", "wcrc", "--replications", 3, "--json", "--plot", tmp_path / "a.png")
    assert json.loads(ended.out)["tables"]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def bad(files, tmp_path):
    """Paths by name, for command lines that must be refused."""
    census, tax = (pd.read_csv(path, dtype=str) for path in files[:2])
    made = {
        "empty": census[:0],
        "strangers": tax[~tax["person_id"].isin(census["person_id"])].assign(
            surname=lambda frame: "Z" + frame["person_id"], forename="Q", dob_year="1800"
        ),
        "no_ids": tax.assign(national_id=None),
        "zero": pd.DataFrame({"a": [1, 1, 0, 1], "b": [1, 0, 1, 1], "c": [0, 1, 0, 1], "count": 9}),
        "apart": pd.DataFrame({"a": [1, 0], "b": [0, 1], "count": 9}),
    }
    for name, frame in made.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    paths = {name: tmp_path / f"{name}.csv" for name in made}
    return paths | {"a": files[0], "b": files[1], "folder": tmp_path, "keys": KEYS}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("estimate {a} {b} --on surnme,dob_day", "'surnme'.*Did you mean 'surname'"),
        ("estimate {a} {b} --on {keys} --covariates gender", "no list has a column 'gender'"),
        ("estimate {a} --on {keys}", "at least two lists"),
        ("estimate {a} {a} --on {keys}", "two lists would be called"),
        ("estimate {a} {b}", "--on"),
        ("estimate {a} {empty} --on {keys}", "'empty'.*is empty"),
        ("estimate {a} nowhere.csv --on {keys}", "nowhere.csv"),
        ("estimate {a} {strangers} --on {keys}", "overlap"),
        ("estimate {a} {no_ids} --on {keys} --audit-id national_id", "national_id"),
        ("estimate {a} {b} --on {keys},national_id --audit-id national_id", "both a key"),
        ("estimate {a} {b} --on {keys} --weights direct", "needs an audit"),
        ("estimate {a} {b} --on {keys} --formula ~census+txa", "'txa'"),
        ("estimate {a} {b} --on {keys} --formula ~census*tax", "census:tax"),
        ("estimate {a} {b} --on {keys} --method bayes --family gamma", "'family' doesn't apply"),
        ("estimate {a} {b} --on {keys} --level 95", "between 0 and 1"),
        ("estimate {a} {b} --on {keys} --seed -1", "seed"),
        ("estimate {a} {b} --on {keys} --report {a}", "must end in .html"),
        ("estimate {a} {b} --on {keys} --columns surname", "LIST:OLD=NEW"),
        ("fit {zero} --round-to 5", "Add --report"),
        ("fit {zero} --report r.html --suppress-below 1", "at least 2"),
        ("estimate {folder}", "not a saved linkage"),
        ("link {a} {b} --on {keys} --out {a}", "is a file"),
        ("fit {zero} --family gamma --formula ~.", "gamma"),
        ("fit {apart}", "overlap"),
        ("fit {zero} --formula ~. --criterion aic", "'criterion' doesn't apply"),
        ("fit {zero} --formula ~. --models", "--models doesn't apply"),
        ("estimate {a} {b} --on {keys} --m surname", "KEY=P"),
        ("study wrcc", "Did you mean 'wcrc'"),
        ("estimat {a} {b}", "Did you mean 'estimate'"),
        ("estimate {a} {b} --on {keys} --covariate sex", "Did you mean '--covariates'"),
        ("estimate {a} {b} --on {keys} --seed one", "--seed.*'one'"),
        ("estimate {a} {b} --on", "--on"),
        ("estimate --on {keys}", "required: LISTS"),
        ("link {a} {b} --on {keys}", "--out"),
        ("fit {zero} {apart}", "too many"),
    ],
)
def test_bad_input_names_its_cause_and_exits_2(command, bad, line, cause):
    ended = command(*(word.format(**bad) for word in line.split()))
    assert (ended.status, ended.out) == (2, "")
    assert re.search(cause, ended.err, re.IGNORECASE), ended.err


def test_files_may_follow_options_and_values_may_start_with_a_dash(command, files):
    line = ("estimate", files[0], "--on", KEYS, files[1], "--missing", "-9,-8", "--json")
    assert figures(command(*line))["population"] == pytest.approx(1500, rel=0.08)


def test_the_tables_behind_an_estimate_can_be_shown(command, files):
    line = ("estimate", *files, "--on", KEYS, "--audit-id", "national_id", "--keep", "3")
    line += ("--models", "--sensitivity")
    result = figures(command(*line, "--json"))
    assert len(result["models"]) == 3
    assert result["models"][0]["population"] == pytest.approx(result["population"])
    assert "missed_links" in {row["assumption"] for row in result["sensitivity"]}
    assert {row["error"] for row in result["linkage_errors"]} == {"false link", "missed link"}
    text = command(*line).out
    assert all(word in text for word in ("Missed links", "Models", "Sensitivity"))


def test_link_takes_a_known_m_and_a_limit_on_iterations(command, files, tmp_path):
    settings = ("--m", "surname=0.75", "--max-iterations", "1")
    ended = command("link", *files[:2], "--on", KEYS, *settings, "--out", tmp_path)
    assert re.search(r"surname \(name\) +equal +0.75 ", ended.out)
    assert "not converged" in ended.out


def test_fit_can_take_each_row_as_one_person(command, counts):
    ended = command("fit", counts, "--no-count", "--lists", "a,b", "--formula", "~a+b", "--json")
    assert figures(ended)["observed"] == 3


def test_a_closed_pipe_gives_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    line = [sys.executable, "-m", "wcrc", "--help"]
    ended = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_the_command_reference_has_every_option():
    reference = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    for name, found in COMMANDS.items():
        assert f"wcrc {name}" in reference
        assert [flag for flag in map(spell, found.flags) if f"`{flag}" not in reference] == []


def test_threads_change_nothing_and_progress_stays_off_standard_output(files):
    line = [sys.executable, "-m", "wcrc", "estimate", *files, "--on", KEYS, "--json"]
    quiet, shown = (
        subprocess.run(line, env=os.environ | settings, capture_output=True, check=True)
        for settings in (
            {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            {"NUMBA_NUM_THREADS": "3", "OPENBLAS_NUM_THREADS": "2", "WCRC_PROGRESS": "1"},
        )
    )
    assert quiet.stdout == shown.stdout
    assert b"Searching models" in shown.stderr
    assert b"Searching models" not in quiet.stderr
