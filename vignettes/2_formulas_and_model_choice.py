# %% [markdown]
# # Formulas and model choice
#
# With three or more lists, a log-linear model can allow for lists that tend to find the same
# persons. Here 20,000 made-up persons are on three lists. Those on `tax` are more often on `clinic`
# too, and the chances differ by sex. The table has no linkage errors.

# %%
import textwrap

import wcrc

made = wcrc.simulate.registers(20_000, sex_effect=0.5, dependence={("tax", "clinic"): 0.9}, seed=2)
lists = {"on_census": "census", "on_tax": "tax", "on_clinic": "clinic"}
persons = made.persons[[*lists, "sex"]].rename(columns=lists)
table = wcrc.read_table(persons[persons[list(lists.values())].any(axis=1)])
print(table.to_frame())

# %% [markdown]
# ## A model of your own
#
# Formulas are written as in R. `.` is every list and covariate, `a:b` an interaction, `a * b` both
# terms with their interaction, and `(a + b + c)^2` all pairs. Independence fits badly here, and its
# narrow interval misses the truth.

# %%
independent = wcrc.fit("~ .", table)
print(independent.summary())

# %% [markdown]
# The right model fits, and finds the truth. Its `tax:clinic` is the log odds ratio between those
# two lists, which was set to 0.9.

# %%
dependent = wcrc.fit("~ (census + tax + clinic) * sex + tax:clinic", table)
print(dependent.summary())

# %% [markdown]
# No term may hold all the lists. It would need the very cell that is to be estimated.

# %%
try:
    wcrc.fit("~ census * tax * clinic", table)
except wcrc.WcrcError as error:
    print(textwrap.fill(str(error), 90))

# %% [markdown]
# ## A model by BIC
#
# `models` ranks the best. Where those near the top disagree, the data don't settle the estimate,
# and the interval widens to say so. `average()` weighs them by BIC instead of picking one.

# %%
result = wcrc.select(table, criterion="bic", seed=1)
print(result.formula)
print(result.models[["population", "df", "bic", "weight"]].head().round(2).to_string())
print(f"Average: {result.average().population:,.0f}")

# %% [markdown]
# `include`, `exclude`, `max_order` and `max_terms` bound the search. `by` gives each level of a
# covariate its own model, and adds them up.

# %%
print(wcrc.select(table, by="sex", seed=1).strata.round().to_string())

# %% [markdown]
# ## What the table can't test
#
# A dependence among all three lists, or records that don't belong, leave no trace in the fit.
# `sensitivity` shows how far they would move the estimate.

# %%
print(result.sensitivity().round(3).to_string())
result.plot_sensitivity().figure.savefig("sensitivity.png")
