# %% [markdown]
# # Planning and reviewing an audit
#
# Two lists of 10,000 made-up persons are linked on weak keys. No identifier can check the links, so
# a sample of records is reviewed instead.

# %%
import pandas as pd

import wcrc

made = wcrc.simulate.registers(10_000, coverage={"census": 0.8, "tax": 0.5}, wrong=0.05, seed=3)
shared = ["forename", "surname", "dob_day", "dob_mon", "dob_year", "postcode", "person_id"]
lists = {name: frame[shared] for name, frame in made.lists.items()}
linkage = wcrc.link(lists, on=["surname", "dob_mon", "dob_year"])
linkage.save("run")  # reading the answers takes this same linkage

# %% [markdown]
# ## How many records?
#
# The plan draws most from the records whose links are in doubt. Before any review, it forecasts the
# precision that each size would give.

# %%
plan = wcrc.plan_audit(linkage, size=200, seed=1)
print(plan.summary())
print(f"A margin of 3% takes about {plan.size_for(0.03)} records.")
plan.plot().figure.savefig("precision.png")

# %% [markdown]
# ## What should the reviewer see?
#
# With only the linking keys, a reviewer can't beat the model on records that tie. The plan counts
# those, and names the columns that would settle them.

# %%
print(plan.summary(columns=["surname", "dob_mon", "dob_year"]))
shown = shared[:-1]  # all but the truth

# %% [markdown]
# ## Review
#
# Each sampled record stands beside its best candidates, with the software's decision hidden. The
# workbook and the page ask the same questions. Open either to see what a reviewer sees. A fifth
# of the questions are asked twice, to measure the reviewer's mistakes.
#
# `plan.serve("answers.csv", columns=shown)` would serve the page with a search of the whole lists.

# %%
plan.write("review.xlsx", columns=shown, twice=0.2)
plan.write("review.html", columns=shown, twice=0.2)

# %% [markdown]
# A reviewer answers with candidates' letters, `none` (of these), `can't tell` or `out of scope`.
# One who can search the list may also name another record, or say that the person is `absent`.
# After `none`, the estimate allows for a match that wasn't shown. Here a few lines stand in for a
# faultless reviewer who sees only the candidates: they look up the true `person_id` of each, and
# answer on a CSV copy of the sheet.


# %%
def review(plan, file):
    plan.write(file, columns=shown, twice=0.2)
    sheet = pd.read_csv(file, dtype=str, keep_default_na=False)
    places = zip(sheet["list"], sheet["row"].astype(int), strict=True)
    person = pd.Series([lists[name]["person_id"].iloc[row] for name, row in places])
    for _, question in sheet.groupby("question"):
        record, candidates = question.index[0], question.index[1:]
        same = candidates[person[candidates] == person[record]]
        sheet.loc[record, "answer"] = ", ".join(sheet["option"][same]) or "none"
    sheet.to_csv(file, index=False)


review(plan, "wave1.csv")

# %% [markdown]
# ## Correct the estimate

# %%
linkage = wcrc.load("run")
first = wcrc.read_audit("wave1.csv", linkage)
print(first.summary(linkage))
after_one = wcrc.estimate(linkage, audit=first, seed=1)
print(round(after_one.population), [round(limit) for limit in after_one.conf_int()])

# %% [markdown]
# ## A second wave
#
# If the interval is too wide, draw more. The new wave repeats no record, and goes where the first
# found errors.

# %%
review(wcrc.plan_audit(linkage, size=200, after=first, seed=2), "wave2.csv")
result = wcrc.estimate(linkage, audit=["wave1.csv", "wave2.csv"], seed=1)
print(result.summary())
