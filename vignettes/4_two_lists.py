# %% [markdown]
# # Two-list corrections
#
# With two lists the estimate is n1 × n2 over the overlap. So a linkage that misses a tenth of the
# matches raises it by a ninth.

# %%
import wcrc

for links in (4000, 3600):
    print(round(wcrc.dual.petersen(n1=8000, n2=5000, links=links).population))

# %% [markdown]
# ## With known error rates
#
# `alpha` is the chance that a match is linked. `beta1` and `beta2` are the chances of a link for a
# record that is truly on the first or the second list alone.

# %%
print(wcrc.dual.corrected(8000, 5000, 3660, alpha=0.9, beta1=0.01, beta2=0.02).summary())

# %% [markdown]
# ## With rates from an audit
#
# The rates are seldom known. Here lists of 10,000 made-up persons are linked by a strict rule: four
# keys must all agree. An identifier that some persons have then gives the rates.

# %%
made = wcrc.simulate.registers(10_000, coverage={"census": 0.8, "survey": 0.5}, seed=4)
birth = ["dob_day", "dob_mon", "dob_year"]
linkage = wcrc.link_classic(made.lists, on=["surname", *birth], threshold=10)
audit = wcrc.audit_from_id(linkage, "national_id")

result = wcrc.dual.from_linkage(linkage, "asymmetric", audit=audit, seed=1)
print(result.summary())

# %% [markdown]
# The other sources of the rates need a model of the keys. The audit's own expansion, `"sample"`,
# assumes least.

# %%
for source, needs in {"model": {"audit": audit}, "em": {}, "truth": {"truth": "person_id"}}.items():
    other = wcrc.dual.from_linkage(linkage, source=source, seed=1, **needs)
    print(f"{source:6} {other.population:7,.0f} ± {other.std_error:,.0f}")

# %% [markdown]
# ## Without linking
#
# The linkage-free estimator counts how all pairs of records agree, and estimates the share that are
# matches. It needs no audit but several good keys, and it makes an independent check.

# %%
keys = ["forename", "surname", "sex", *birth, "postcode"]
unlinked = wcrc.dual.linkage_free(made.lists, on=keys, seed=1)
print(unlinked.summary())
