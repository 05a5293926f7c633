"""The matches that review sheets don't show, and what the audit allows for them, on real lists.

    python benchmarks/candidates.py [TASK ...] [--seed 1] [--candidates N] [--hidden-keys N]

Every record of each task is put on a sheet that shows the linking keys, and a faultless reviewer
who sees only the sheet answers from the truth. So the figures have no sampling error. With
--hidden-keys, the linker goes without the last keys, and the sheet still shows them. It needs the
outside data (docs/data.md).
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import wcrc
from real_lists import TASKS, TRUTH


def review(plan, linkage, persons, columns, candidates):
    """Return the audit, and the mean number of candidates."""
    with tempfile.TemporaryDirectory() as folder:
        plan.write(path := Path(folder) / "review.csv", columns=columns, candidates=candidates)
        sheet = pd.read_csv(path, dtype=str, keep_default_na=False)
    person = pd.Series("", sheet.index)
    for name, own in persons.items():
        here = sheet["list"] == name
        person[here] = own[sheet["row"][here].astype(int)]
    asked = sheet["option"] == "record"
    same = ~asked & (person == person.where(asked).ffill())
    letters = sheet[same].groupby("question")["option"].agg(", ".join)
    sheet.loc[asked, "answer"] = sheet["question"][asked].map(letters).fillna("none")
    return wcrc.read_audit(sheet, linkage), (~asked).sum() / asked.sum()


def measure(linkage, lists, columns, candidates=None):
    """Return the task's figures. Persons count once, however many records they have."""
    persons = {name: frame[TRUTH].to_numpy() for name, frame in lists.items()}
    plan = wcrc.plan_audit(linkage, sum(map(len, lists.values())), design="simple", seed=1)
    audit, shown = review(plan, linkage, persons, columns, candidates)
    matches = missed = allowed = 0
    counted = np.zeros(3)
    for k, name in enumerate(lists):
        own = (audit.records["list"] == name).to_numpy()
        person = pd.Series(persons[name][audit.records["row"][own]])
        weight = 1 / person.map(person.value_counts()).to_numpy()
        for other, theirs in enumerate(persons.values()):
            if other != k:
                there, none = person.isin(theirs).to_numpy(), audit.matches[own, other] < 0
                matches += weight @ there
                missed += weight @ (there & none)
                allowed += weight @ (audit.unshown[own, other] * none)
        if k in audit.design.repeats:
            true = person.map(pd.Series(persons[name]).value_counts()).to_numpy()
            seen, more = audit.repeats[own], audit.unshown[own, k]
            counted += np.sum([1 / true, 1 / seen, (1 - more) / seen + more / (seen + 1)], axis=1)
    true, seen, corrected = counted if counted[0] else np.full(3, np.nan)
    return {
        "candidates": shown,
        "not shown %": 100 * missed / matches,
        "allowed for %": 100 * allowed / matches,
        "difference": 100 * (allowed - missed) / matches,
        "persons in excess %": 100 * (seen - true) / true,
        "allowed for % ": 100 * (seen - corrected) / true,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tasks", nargs="*", metavar="TASK", help=f"of: {'; '.join(TASKS)}")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--candidates", type=int)
    parser.add_argument("--hidden-keys", type=int, default=0)
    args, rows = parser.parse_args(), {}
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    for name in args.tasks or TASKS:
        lists = TASKS[name].make(args.seed)
        columns = TASKS[name].keys or [column for column in lists["a"] if column != TRUTH]
        linkage = wcrc.link(lists, on=columns[: len(columns) - args.hidden_keys])
        rows[name] = measure(linkage, lists, columns, args.candidates)
    print(pd.DataFrame(rows).T.to_string(float_format="{:.2f}".format, na_rep=""))


if __name__ == "__main__":
    main()
