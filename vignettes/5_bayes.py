# %% [markdown]
# # The Bayesian model
#
# Tancredi and Liseo's model estimates the links and the population's size together, so doubt about
# the links goes straight into the interval. It takes two lists, and needs no audit.

# %%
import wcrc

# %% [markdown]
# ## With the matches known
#
# The posterior of N is then exact. Its long right tail is why the estimate is the median.

# %%
known = wcrc.bayes.given_matches(n1=34, n2=45, matches=27)
print(known.quantile([0.025, 0.5, 0.975]))

# %% [markdown]
# ## From the lists
#
# Two lists of 1,000 made-up persons share only sex, birth date and forename. The model treats each
# key as a category that shows the true value with chance β, and otherwise a random one. It takes
# the keys to be independent unless told otherwise, and here a forename all but settles the sex.

# %%
made = wcrc.simulate.registers(1_000, coverage={"census": 0.7, "survey": 0.5}, wrong=0.04, seed=5)
keys = ["forename", "sex", "dob_day", "dob_mon", "dob_year"]
result = wcrc.bayes.hierarchical(made.lists, on=keys, dependent=[("forename", "sex")], seed=1)
print(result.summary())

# %% [markdown]
# Check the chains first: R-hat should be under 1.05, with some hundreds of effective draws. The
# result warns if they are not. `result.posterior` holds the draws in the shape that ArviZ reads.

# %%
print(result.diagnostics.round(3))
result.plot_trace().savefig("trace.png")
result.plot().figure.savefig("posterior.png")

# %% [markdown]
# ## The links
#
# The point linkage joins the pairs whose probability is over one half. The expected table counts
# every pair by its probability, and can go on to a log-linear model with covariates.

# %%
print(result.linkage.summary(truth="person_id"))
print(
    wcrc.fit("~ (census + survey) * sex", result.expected_table(["sex"]), seed=1).by("sex").round()
)

# %% [markdown]
# ## Two simpler models
#
# `jaro_constrained` looks only at whether values agree. `hybrid` links first and takes the links as
# true, so its interval leaves out their errors. Here it misses the true 1,000 by far.

# %%
for model in (wcrc.bayes.jaro_constrained, wcrc.bayes.hybrid):
    other = model(made.lists, on=keys, seed=1)
    print(model.__name__, other.quantile([0.025, 0.5, 0.975]))
