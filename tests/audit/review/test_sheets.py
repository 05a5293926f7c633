import dataclasses
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wcrc
from audit.clerk import SHOWN, assert_same, fill, linked_on, people, written
from support import require
from wcrc.audit.review.questions import Cell, review_of

AWKWARD = [
    "=1+1",
    "<script>alert(1)</script>",
    "+1+1",
    "@SUM(A1)",
    "-2+3",
    "<r>x</r>",
    "http://a.b",
]


@pytest.fixture(scope="module")
def linkage():
    return linked_on(people(lists=3), ["dob_day", "dob_mon"])


@pytest.fixture(scope="module")
def plan(linkage):
    return wcrc.plan_audit(linkage, 60, covariates="sex", seed=1)


def test_each_record_stands_above_its_candidates_on_each_other_list(plan, linkage, tmp_path):
    sheet = written(plan, tmp_path / "review.csv", candidates=3)
    assert sheet["option"].tolist() == ["record", "A", "B", "C"] * 120
    records = sheet[sheet["option"] == "record"][::2]
    assert records["row"].astype(int).tolist() == plan.records["row"].tolist()
    assert (sheet.groupby("question")["list"].nunique() == 2).all()
    for line in sheet.itertuples():
        assert line.person_id == linkage.lists[line.list]["person_id"][int(line.row)]


def test_the_search_finds_matches_that_the_linker_missed(plan, linkage, tmp_path):
    sheet = written(plan, tmp_path / "review.csv", columns=SHOWN, show_decision=True)
    answers = fill(sheet, linkage).query("option == 'record'")["answer"]
    assert not answers.str.contains("=").any()
    chosen = sheet.merge(
        pd.DataFrame({"question": sheet["question"][answers.index], "option": answers})
    )
    assert (chosen["software"] != "linked").sum() > 15


def test_a_persons_many_repeats_do_not_crowd_out_the_other_candidates(tmp_path):
    events = pd.DataFrame({"id": [1] * 30 + [2, 3, 4], "name": ["ANN"] * 30 + ["ANNE", "AN", "BO"]})
    lists = {"a": pd.DataFrame({"id": [9], "name": ["ANN"]}), "events": events}
    plan = wcrc.plan_audit(wcrc.Linkage.from_entities(lists, "id"), 3, repeats=False)
    sheet = written(plan, tmp_path / "review.csv", candidates=3)
    assert sorted(sheet.query("list == 'events' and option != 'record'")["row"]) == [
        "0",
        "30",
        "31",
    ]


def test_a_column_that_is_too_muddled_to_link_on_is_still_shown(tmp_path):
    born = {"a": [f"2001-02-{day:02}" for day in range(1, 26)], "b": range(36925, 36950)}
    lists = {name: pd.DataFrame({"id": range(25), "born": own}) for name, own in born.items()}
    plan = wcrc.plan_audit(wcrc.Linkage.from_entities(lists, "id"), 50)
    assert {"2001-02-01", "36925"} <= set(written(plan, tmp_path / "review.csv")["born"])


def test_the_softwares_decision_is_hidden_unless_asked(plan, linkage, tmp_path):
    hidden = written(plan, tmp_path / "hidden.csv")
    shown = written(plan, tmp_path / "shown.csv", show_decision=True)
    assert set(shown) - set(hidden) == {"software", "cluster"}
    assert not {"stratum", "probability", "entity"} & set(hidden)
    assert hidden["plan"].str[:-6].nunique() == 2
    marked = shown[shown["software"] == "linked"]
    records = shown[shown["option"] == "record"]
    links = (linkage.members >= 0).sum(axis=1) - 1
    assert len(marked) == sum(
        links[linkage.entity_of[r.list][r.row]] for r in plan.records.itertuples()
    )
    assert len(marked.merge(records, on=["question", "cluster"])) == len(marked)
    assert marked["option"].value_counts(normalize=True).max() < 0.45


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
def test_the_same_plan_gives_the_same_file(awkward, tmp_path, kind):
    paths = [tmp_path / f"{name}.{kind}" for name in "ab"]
    for path in paths:
        wcrc.plan_audit(awkward, 6).write(path)
    assert paths[0].read_bytes() == paths[1].read_bytes()


def fill_and_sort(plan, linkage, path):
    answers = fill(written(plan, path), linkage)["answer"]
    book = openpyxl.load_workbook(path)
    lines = list(book["Review"].iter_rows(min_row=2))
    values = [[cell.value for cell in line] for line in lines]
    for line, answer in zip(values, answers, strict=True):
        line[2] = answer or None
    for cells, line in zip(lines, sorted(values, key=lambda line: line[5] or ""), strict=True):
        for cell, value in zip(cells, line, strict=True):
            cell.value = value
    book.save(path)


@pytest.fixture(scope="module")
def resaved(plan, linkage, awkward, tmp_path_factory):
    """The folder of sheets that LibreOffice has opened and saved. It is slow to start."""
    require(shutil.which("soffice"), "LibreOffice is not installed")
    folder = tmp_path_factory.mktemp("libreoffice")
    fill_and_sort(plan, linkage, folder / "filled.xlsx")
    for name in ("from_xlsx.xlsx", "from_csv.csv"):
        wcrc.plan_audit(awkward, 14).write(folder / name)
    soffice = ["soffice", f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
    for kind, *files in (
        ("xlsx", "filled.xlsx", "from_xlsx.xlsx", "from_csv.csv"),
        ("csv", "filled.xlsx"),
    ):
        command = [*soffice, "--convert-to", kind, "--outdir", "saved", *files]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "saved"


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
def test_filled_sorted_and_saved_by_libreoffice_reads_the_same(
    plan, linkage, resaved, tmp_path, kind
):
    linkage.save(tmp_path / "run")
    audit = wcrc.read_audit(resaved / f"filled.{kind}", wcrc.load(tmp_path / "run"))
    assert_same(audit, plan.resolve("person_id"))


@pytest.fixture(scope="module")
def awkward():
    frame = pd.DataFrame({"id": range(len(AWKWARD)), "=A1": AWKWARD, "Row": "01", "answer": "x"})
    return wcrc.Linkage.from_entities({"=2+2": frame, "2019": frame}, "id")


def test_formulas_and_markup_stay_text_in_xlsx(awkward, tmp_path):
    wcrc.plan_audit(awkward, 14).write(tmp_path / "review.xlsx")
    cells = [c for line in openpyxl.load_workbook(tmp_path / "review.xlsx")["Review"] for c in line]
    assert {*AWKWARD, "=A1", "=2+2", "01"} <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
def test_libreoffice_runs_no_value_as_a_formula(resaved, kind):
    book = openpyxl.load_workbook(resaved / f"from_{kind}.xlsx")
    cells = [cell for line in book.worksheets[0] for cell in line]
    assert not any(cell.data_type == "f" for cell in cells)
    assert set(AWKWARD) <= {str(cell.value).removeprefix("'") for cell in cells}


def test_columns_named_like_the_sheets_own_do_not_clash(awkward, tmp_path):
    plan = wcrc.plan_audit(awkward, 4)
    sheet = written(plan, tmp_path / "review.csv")
    assert {"Row (data)", "answer (data)"} <= set(sheet)
    sheet["answer"] = np.where(sheet["question"].eq("1") & sheet["option"].eq("record"), "none", "")
    assert len(wcrc.read_audit(sheet, awkward).records) == 1


@given(st.text("abßA é", min_size=1), st.text("abßA é", min_size=1))
def test_marking_differences_keeps_the_value_whole(wanted, text):
    cell = Cell("near", text, wanted)
    assert "".join(cell.runs) == text
    remaining = iter(letter.upper() for letter in wanted)
    assert all(letter.upper() in remaining for letter in "".join(cell.runs[::2]))


@pytest.mark.parametrize("keys", [{}, {"sex": "exact", "name": "name"}])
def test_categories_are_equal_or_different_and_never_near(keys):
    frame = pd.DataFrame({"id": range(60), "sex": ["male", "female"] * 30})
    frame["name"] = "Johanna" + frame["id"].astype(str)
    lists = {"a": frame, "b": frame.assign(sex=["female", "male"] * 30)}
    linkage = dataclasses.replace(wcrc.Linkage.from_entities(lists, "id"), keys=keys)
    review = review_of(wcrc.plan_audit(linkage, 30, seed=1)._sample, ["sex", "name"], 9, False)
    cells = [line.cells for question in review.questions for line in question.candidates]
    assert {sex.state for sex, _ in cells} == {"same", "different"}
    assert {name.state for _, name in cells} == {"same", "near"}


def test_a_sheet_says_how_none_and_absent_differ(plan, tmp_path):
    note = written(plan, tmp_path / "review.csv")["note"]
    assert "none (of these candidates); absent (you have searched" in note[0]
    assert set(note[1:]) == {""}
    plan.write(tmp_path / "review.xlsx")
    book = openpyxl.load_workbook(tmp_path / "review.xlsx")
    meanings = dict(book["Instructions"].values)
    assert "may still be" in meanings["none"] and "searched the whole list" in meanings["absent"]
    assert "none,absent" in book["Review"].data_validations.dataValidation[0].formula1


def test_doubt_gets_more_candidates_but_eight_on_average(tmp_path):
    linkage = wcrc.link(people(1500), on=["surname", "dob_year"])
    sheet = written(wcrc.plan_audit(linkage, 100), tmp_path / "review.csv", twice=0.2)
    counts = sheet.groupby("question").size() - 1
    assert 3 <= counts.min() < counts.max() <= 12 and counts.mean() <= 8


def test_a_sheet_with_answers_is_not_written_over(plan, linkage, tmp_path):
    path = tmp_path / "review.csv"
    plan.write(path)
    fill(written(plan, path), linkage).to_csv(path, index=False)
    with pytest.raises(wcrc.WcrcError, match="holds a reviewer's answers"):
        plan.write(path)
    assert len(wcrc.read_audit(path, linkage).records) == 60


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("review.doc", {}, r"\.xlsx, \.csv or \.html"),
        ("review.csv", {"candidates": 13}, "at most 12"),
        ("review.csv", {"twice": 20}, "a share from 0 to 1"),
        ("review.csv", {"columns": ["surnme"]}, "Did you mean 'surname'"),
        ("review.csv", {"columns": []}, "nothing to compare"),
    ],
)
def test_bad_options_leave_no_file(plan, tmp_path, name, options, message):
    with pytest.raises(wcrc.WcrcError, match=message):
        plan.write(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
