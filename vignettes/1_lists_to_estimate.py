# %% [markdown]
# # From raw lists to an estimate
#
# Three registers each hold part of a population, with typos and gaps, and no identifier joins them
# all. The registers are made up, so every figure can be held against the truth: 10,000 persons.

# %%
import wcrc

made = wcrc.simulate.registers(10_000, sex_effect=0.4, wrong=0.04, seed=1)
files = made.write("registers")
print(made.lists["tax"].head().to_string())

# %% [markdown]
# ## Link
#
# Name the columns that the lists share. There is no blocking rule or threshold to choose. Use all
# the keys you have: these four are few on purpose, so that the linkage makes errors.

# %%
keys = ["surname", "dob_day", "dob_mon", "dob_year"]
linkage = wcrc.link(files, on=keys)
print(linkage.summary())

# %% [markdown]
# ## Audit
#
# One person in five has a `national_id`, and has it on every list. For them the true matches are
# known, which shows how often the linkage errs. Keep such a column out of the keys.

# %%
audit = wcrc.audit_from_id(linkage, "national_id")
print(audit.summary(linkage))

# %% [markdown]
# ## Correct the table
#
# A missed link turns one person on two lists into two persons on one list each. So the correction
# moves persons from the single lists into the overlaps: compare `observed` with `frequency`.

# %%
table = wcrc.tabulate(linkage, covariates=["sex"], audit=audit)
print(table.to_frame().round())

# %% [markdown]
# ## Estimate
#
# `select` chooses a log-linear model by BIC. Its interval carries the chance of who is on the
# lists, the audit's sampling error and the choice of model. Read the warnings, if there are any.

# %%
result = wcrc.select(table, seed=1)
print(result.summary())
print(result.by("sex").round().to_string())
result.plot().figure.savefig("estimate.png")

# %% [markdown]
# ## In one call, with a report
#
# `estimate` runs the same stages. The report is one HTML file, with no individual's values.

# %%
at_once = wcrc.estimate(files, on=keys, covariates=["sex"], audit_id="national_id", seed=1)
wcrc.write_report(at_once, "report.html")
print(
    f"{at_once.population:,.0f}; uncorrected {at_once.uncorrected:,.0f}; true {made.population:,}"
)
