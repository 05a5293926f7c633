# %% [markdown]
# # The Māori population: covariates with gaps
#
# New Zealand's census of 2013 (`A`) and a health register (`C`) each record whether a person is
# Māori (`a` and `c`). The two can disagree, either can be blank, and a person who is not on a list
# has no value from it. Van der Heijden et al. (2022) estimate from these two lists a population of
# 4,383,575. Of these, 721,948 are Māori as the census would record it, and 640,687 as the register
# would.
#
# The table is from `MaartenCruyff/cenzus` on GitHub, as a CSV file among
# [the outside data](../data.md). Stats NZ rounded its counts at random, and they are not official
# statistics.

# %%
import os
from pathlib import Path

import pandas as pd

import wcrc

four = pd.read_csv(Path(os.environ["WCRC_DATA"], "data/estimators/nz_maori_2013.csv"))
names = {"A": "census", "C": "health", "a": "maori_census", "c": "maori_health"}
counts = four.rename(columns=names).query("census == 1 or health == 1")
counts = counts.groupby(list(names.values()), dropna=False, as_index=False)["count"].sum()
print(counts.to_string(index=False))

# %% [markdown]
# ## The model
#
# Leave the gaps empty: `fit` maximises the likelihood of what was recorded. Being in the census may
# depend on the ethnicity that the health register has, and the other way round. It can't depend on
# the census's own record, since that is unknown for everyone whom the census missed.

# %%
table = wcrc.read_table(
    counts, lists=["census", "health"], covariates=["maori_census", "maori_health"]
)
formula = "~ census * maori_health + health * maori_census + maori_census:maori_health"
result = wcrc.fit(formula, table, seed=1)
print(round(result.population), [round(limit) for limit in result.conf_int()])

# %% [markdown]
# ## The groups
#
# Level 1 is Māori. Each estimate includes the persons with a gap, and those on neither list.

# %%
for covariate in ("maori_census", "maori_health"):
    print(result.by(covariate)[["population", "lower", "upper"]].round().to_string())

# %% [markdown]
# All three figures are the published ones. The intervals are narrow because the lists hold nearly
# everyone. They take the model as given, and the gaps as random. The two counts of Māori differ by
# far more than either interval, because the two sources record ethnicity differently.
#
# ## References
#
# - van der Heijden, P.G.M., Cruyff, M., Smith, P.A., Bycroft, C., Graham, P. and Matheson-Dunning,
#   N. (2022). Multiple system estimation using covariates having missing values and measurement
#   error: estimating the size of the Māori population in New Zealand. *Journal of the Royal
#   Statistical Society, Series A* 185, 156–177.
