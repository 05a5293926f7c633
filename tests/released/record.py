"""Write stored/. Only release 0.1.0 may do so: see README.md."""

import inspect
import json
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import openpyxl
import pandas as pd
from playwright.sync_api import sync_playwright

import wcrc
from released import interface, stored_results
from released.interface import HERE, STORED

RELEASE = Path(wcrc.__file__).parents[2]
KEYS = ["surname", "dob_day", "dob_mon", "dob_year"]


def write_json(name, value):
    (STORED / name).write_text(json.dumps(value, indent=1) + "\n")


def record_interface(folder):
    """Record what is both exposed and documented, in the manual or as a class's attribute."""
    manual = " ".join(page.read_text() for page in (RELEASE / "docs").glob("*.md"))
    manual = re.findall(r"```.*?```|`[^`]+`", manual, re.DOTALL)
    documented = set(re.findall(r"\w+", " ".join(manual)))
    names = [name for name in wcrc.__all__ if not inspect.ismodule(getattr(wcrc, name))]
    for module in ("dual", "bayes", "r", "simulate"):
        names += [f"{module}.{name}" for name in getattr(wcrc, module).__all__]
    names += ["spark.read_lists", "spark.load", "Linkage.from_pairs", "Linkage.from_entities"]
    functions = {name: interface.find(name) for name in names}

    def describe(value):
        if not type(value).__module__.startswith("wcrc"):
            return {"fields": sorted(interface.fields(value))}
        headings = "\n".join(inspect.getdoc(kind) or "" for kind in type(value).__mro__)
        own = re.findall(r"\w+", " ".join(re.findall(r"^([\w, ]+) : ", headings, re.MULTILINE)))
        public = {*documented, *own} & set(dir(value)) - {"values", "items", "get", "of"}
        held = {}
        for name in sorted(name for name in public if name[0] != "_"):
            with suppress(wcrc.WcrcError):  # such as the record weights of a table of counts
                held[name] = getattr(value, name)
        return {
            "attributes": " ".join(held),
            "columns": {
                name: sorted(interface.fields(item))
                for name, item in held.items()
                if isinstance(item, pd.DataFrame)
                and not (name == "design_matrix" and value.search)  # a search may choose anew
            },
            "methods": {
                name: interface.arguments(item)
                for name, item in held.items()
                if inspect.ismethod(item) and item.__module__.startswith("wcrc")
            },
        }

    variables, classes = interface.run_program(folder), {}
    described = {}
    for name, value in variables.items():
        found = describe(value)
        # Of the results of one class, the first stands for the methods of all.
        if classes.setdefault(type(value), name) != name:
            found.pop("methods", None)
        described[name] = found
    commands = {}
    for line in interface.COMMANDS:
        status, out, err = interface.run_command(line, folder)
        assert status == 0, (line, err)
        commands[line] = sorted(interface.fields(out))
    helps = {name: interface.run_command(f"{name} --help", folder)[1] for name in wcrc.cli.COMMANDS}
    write_json(
        "interface.json",
        {
            "classes": [name for name, item in functions.items() if inspect.isclass(item)],
            "functions": {
                name: interface.arguments(item)
                for name, item in functions.items()
                if not inspect.isclass(item)
            },
            "variables": described,
            "flags": {name: " ".join(sorted(interface.flags(t))) for name, t in helps.items()},
            "commands": commands,
        },
    )


def made_up_lists():
    coverage = {"a": 0.8, "b": 0.6, "c": 0.5}
    lists = wcrc.simulate.registers(200, coverage=coverage, wrong=0.06, with_id=0.5, seed=2).lists
    return {
        name: pd.concat([frame, frame.iloc[[3, 30]]], ignore_index=True)
        for name, frame in lists.items()
    }


def answers_to(sheet, linkage):
    """Answer by the true identifier, in every form that a sheet allows."""
    answers = []
    for number, (_, lines) in enumerate(sheet.groupby("question", sort=False)):
        record, offered = lines.iloc[0], lines.iloc[1:]
        person = linkage.lists[record["list"]]["person_id"][int(record["row"])]
        people = linkage.lists[offered["list"].iloc[0]]["person_id"]
        rows = people.index[people == person]
        letters = dict(zip(offered["row"].astype(int), offered["option"], strict=True))
        if number == 5 or len(rows) > 1 or int(record["row"]) in (3, 30):
            answers.append("can't tell")
        elif (linkage.lists[record["list"]]["person_id"] == person).sum() > 1:
            answers.append("out of scope")
        elif not len(rows):
            answers.append("none")
        elif number % 7 and rows[0] in letters:
            answers.append(letters[rows[0]])
        else:
            answers.append(f"row {rows[0]}" if number % 2 else f"person_id={person}")
    answers[8:10] = ["out of scope"] * 2
    return answers


def review(plan, linkage, stem, browser=None):
    options = {"columns": KEYS, "candidates": 2}
    path = STORED / f"{stem}.csv"
    plan.write(path, **options)
    sheet = pd.read_csv(path, dtype=str, keep_default_na=False)
    answers = answers_to(sheet, linkage)
    sheet.loc[sheet["option"] == "record", "answer"] = answers
    sheet.to_csv(path, index=False)
    if browser is None:
        return

    plan.write(path.with_suffix(".xlsx"), **options)
    book = openpyxl.load_workbook(path.with_suffix(".xlsx"))
    header = [cell.value for cell in book.worksheets[0][1]]
    for row, answer in zip(book.worksheets[0].iter_rows(min_row=2), sheet["answer"], strict=True):
        row[header.index("answer")].value = answer or None
    book.save(path.with_suffix(".xlsx"))

    with tempfile.TemporaryDirectory() as folder:
        plan.write(Path(folder) / "review.html", **options)
        page = browser.new_context(offline=True).new_page()
        page.goto((Path(folder) / "review.html").as_uri())
        page.fill("#reviewer", "page")
        page.keyboard.press("Enter")
        for number, answer in enumerate(answers):
            key = {"can't tell": "u", "out of scope": "o", "none": "n"}.get(answer, answer.lower())
            if not (key == "o" and number % 2):  # one key covers both of a record's questions
                page.keyboard.type(key if len(key) == 1 else f"r{answer}\n")
        with page.expect_download() as event:
            page.keyboard.press("s")
        event.value.save_as(STORED / stem.replace("review", "answers-page.csv"))


def record_linkages(browser):
    results = {}
    for name, rule in zip(stored_results.LINKAGES, ("report", "merge"), strict=True):
        linkage = wcrc.link(made_up_lists(), KEYS, duplicates=rule)
        linkage.save(STORED / name)
        review(wcrc.plan_audit(linkage, 40, seed=1), linkage, f"{name}-review", browser)
        audit = stored_results.read(name, "review.csv")[1]
        review(wcrc.plan_audit(linkage, 12, after=audit, seed=2), linkage, f"{name}-wave")
        waves = stored_results.read(name, "review.csv", "wave.csv")[1]
        results[name] = {
            "linkage": stored_results.of_linkage(name),
            "audit": stored_results.of_audit(audit),
            "waves": stored_results.of_audit(waves),
            "corrected": stored_results.corrected(linkage, audit),
        }
    (STORED / "results.json").write_text(json.dumps(results) + "\n")


def record_r(folder):
    for name, frame in made_up_lists().items():
        frame.to_csv(STORED / f"{name}.csv", index=False)
    subprocess.run(["R", "CMD", "INSTALL", "-l", folder, RELEASE / "r_compat"], check=True)
    code = (
        f'.libPaths("{folder}"); options(wcrc.python = "{sys.executable}");'
        f'stored <- "{STORED}"; source("{HERE / "script.R"}");'
        'saveRDS(list(results = results, limits = limits), file.path(stored, "results.rds"),'
        'compress = "xz")'
    )
    subprocess.run(["Rscript", "-e", code], cwd=folder, check=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    STORED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        if "interface" in sys.argv:
            record_interface(scratch)
        if "linkages" in sys.argv:
            with sync_playwright() as driver:
                record_linkages(driver.chromium.launch(executable_path=shutil.which("chromium")))
        if "r" in sys.argv:
            record_r(scratch)
