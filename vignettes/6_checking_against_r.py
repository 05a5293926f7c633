# %% [markdown]
# # Checking against R
#
# wcrc can rerun its work in R, on your own data, and report every gap. This needs R and the extra
# `r`. The parts that need reclin2 or Rcapture say so if these are missing.

# %%
import wcrc
from wcrc.errors import DependencyError

made = wcrc.simulate.registers(3_000, sex_effect=0.4, seed=6)
keys = ["forename", "surname", "dob_day", "dob_mon", "dob_year"]

# %% [markdown]
# ## A fit, against `glm`
#
# The corrected frequencies are fractions, and R counts BIC's penalty by cells where wcrc and
# Rcapture count it by persons. The check reconciles both.

# %%
linkage = wcrc.link(made.lists, on=keys)
result = wcrc.select(wcrc.tabulate(linkage, covariates=["sex"]), seed=1)
check = wcrc.r.check_fit(result)
print(check.summary())

# %% [markdown]
# For a reader who has R but no Python, export the table with a script that refits it in base R.

# %%
script = wcrc.r.export_script(result, "refit")
print(script.read_text(encoding="utf-8"))

# %% [markdown]
# ## A fit, against Rcapture

# %%
counts = wcrc.tabulate(linkage, weights="none")
try:
    print(wcrc.r.check_fit(wcrc.fit("~ . + tax:clinic", counts), "Rcapture").summary())
except DependencyError as error:
    print(error)

# %% [markdown]
# ## A linkage, against reclin2
#
# `cross_check` runs the same Fellegi-Sunter linkage in both programs, and compares each stage from
# the candidate pairs to the estimate. `package="reclin"` checks against its predecessor.

# %%
two = {name: made.lists[name] for name in ("census", "tax")}
try:
    print(wcrc.r.cross_check(two, on=keys, block=["region"], package="reclin2").summary())
except DependencyError as error:
    print(error)
