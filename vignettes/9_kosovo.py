# %% [markdown]
# # Killings in Kosovo: three estimators side by side
#
# Four sources name 4,400 Kosovar Albanians who were killed from March to June 1999: exhumations
# (`EXH`), and interviews by the American Bar Association (`ABA`), the `OSCE` and Human Rights Watch
# (`HRW`). Ball et al. (2002) estimated the whole number at 10,356, with an interval of 9,002 to
# 12,122.
#
# The table is `kosovo_aggregate` of the R package LCMCR, as a CSV file among
# [the outside data](../data.md).

# %%
import os
from pathlib import Path

import wcrc

table = wcrc.read_table(Path(os.environ["WCRC_DATA"], "data/tables/kosovo_aggregate.csv"))
result = wcrc.fit("~ EXH * ABA * OSCE + EXH * HRW + OSCE * HRW", table)
print(f"{result.population:.1f}", [round(limit) for limit in result.conf_int()])

# %% [markdown]
# That is the published estimate, but for its rounding, and each limit is within about a dozen of
# the published one.
#
# ## Would a search choose that model?

# %%
best = wcrc.select(table, seed=1)
print(best.formula)
print(best.models[["population", "deviance", "df", "bic", "weight"]].head(3).round(2).to_string())

# %% [markdown]
# It does, but only just. Two other models are within one point of its BIC, and both give higher
# estimates.
#
# ## Other assumptions
#
# Latent classes explain the overlap by persons who differ in how easily they are documented.
# `graphical` averages over patterns of dependence between the lists. Neither needs a formula.

# %%
estimates = wcrc.compare(
    {
        "Published model": result,
        "Chosen by BIC": best,
        "Latent classes": wcrc.multiple.latent_classes(table, seed=1),
        "Graphical models": wcrc.multiple.graphical(table),
    }
)
print(estimates[["population", "lower", "upper"]].round().to_string())
estimates.plot().figure.savefig("estimates.png")

# %% [markdown]
# The first two rows are one model. Their intervals differ because the second carries the choice of
# that model. Every row puts the undocumented killings above the documented ones. The lower
# limits agree far better than the upper limits.
#
# ## References
#
# - Ball, P., Betts, W., Scheuren, F., Dudukovich, J. and Asher, J. (2002). *Killings and Refugee
#   Flow in Kosovo, March–June 1999*. American Association for the Advancement of Science.
