"""The command line's twins of the linker's options and methods."""

import json

import pandas as pd
import pytest

import wcrc

KEYS = ["forename", "surname", "born"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A census with dates of birth, and visits with ages and a number for each person."""
    folder = tmp_path_factory.mktemp("lists")
    made = wcrc.simulate.registers(500, coverage={"census": 0.8, "visits": 0.6}, gaps=0, seed=1)
    census, visits = made.lists["census"], made.lists["visits"]
    parts = census[["dob_year", "dob_mon", "dob_day"]].astype(int)
    born = pd.to_datetime(parts.set_axis(["year", "month", "day"], axis=1), errors="coerce")
    census[KEYS[:2]].assign(born=born).to_csv(folder / "census.csv", index=False)
    age = 2030 - visits["dob_year"].astype(int)
    visits = visits[KEYS[:2]].assign(age=age, case_no=visits["person_id"])
    pd.concat([visits, visits[:40]]).to_csv(folder / "visits.csv", index=False)
    return [folder / "census.csv", folder / "visits.csv"]


def test_link_equals_its_function_and_explains_a_pair(command, files, tmp_path):
    line = ["--on", ",".join(KEYS), "--same-person=visits=case_no", "--ages=born=age@2030-12-31"]
    ended = command("link", *files, *line, "--out", tmp_path / "run", "--plot", tmp_path / "w.svg")
    assert ended.status == 0, ended.err
    ages = {"born": ("age", "2030-12-31")}
    twin = wcrc.link(files, KEYS, same_person={"visits": "case_no"}, ages=ages)
    assert wcrc.load(tmp_path / "run").fingerprint == twin.fingerprint
    assert "surname" in (tmp_path / "w.svg").read_text(encoding="utf-8")
    row, other = next(rows for rows in twin.members if min(rows) >= 0)
    pair = [tmp_path / "run", f"census:{row}", f"visits:{other}"]
    shown = json.loads(command("explain", *pair, "--json").out)["weights"]
    expected = twin.explain("census", row, "visits", other)["weight"]
    assert {line["key"]: line["weight"] for line in shown} == pytest.approx(expected.to_dict())
    assert "total" in command("explain", *pair).out
    assert command("explain", tmp_path / "run", "census:0", "visits:9999").status == 2

    report = ["--weights=none", "--report", tmp_path / "r.html"]
    result = json.loads(command("estimate", *files, *line, *report, "--json").out)
    assert result["population"] == pytest.approx(500, rel=0.1)
    assert "agree with those of" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("link a.csv b.csv --on born --same-person case_no", "LIST=COLUMN"),
        ("link a.csv b.csv --on born --ages born=age", "KEY=COLUMN@DATE"),
        ("explain run census:first tax:1", "LIST:ROW"),
    ],
)
def test_bad_options_show_their_form(command, line, cause):
    ended = command(*line.split())
    assert (ended.status, ended.out) == (2, "")
    assert cause in ended.err


def test_one_lists_repeats_give_an_estimate(command, files, tmp_path):
    line = ["--method=chao", "--on=forename,surname,age", "--report", tmp_path / "r.html"]
    result = json.loads(command("estimate", files[1], *line, "--json").out)
    twin = wcrc.single.chao(files[1], on=["forename", "surname", "age"])
    assert result["population"] == pytest.approx(twin.population)
    assert "recognised on forename, surname and age" in (tmp_path / "r.html").read_text("utf-8")
