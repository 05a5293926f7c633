# %% [markdown]
# # Correcting a linkage made in Splink or reclin2
#
# The audit's correction holds for any linker. Here Splink (`pip install "splink>=5"`) links two
# lists of 10,000 made-up persons, and wcrc corrects the estimate that its links would give.

# %%
import splink.comparison_library as compare
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

import wcrc
from wcrc.errors import DependencyError

made = wcrc.simulate.registers(10_000, coverage={"census": 0.8, "tax": 0.6}, wrong=0.04, seed=7)
lists = {name: frame.assign(unique_id=range(len(frame))) for name, frame in made.lists.items()}
keys = ["surname", "dob_day", "dob_mon", "dob_year"]

database = DuckDBAPI()
linker = Linker(
    [database.register(frame, dataset_display_name=name) for name, frame in lists.items()],
    SettingsCreator(
        link_type="link_only",
        comparisons=[compare.ExactMatch(key) for key in keys],
        blocking_rules_to_generate_predictions=[block_on("surname"), block_on(*keys[1:])],
    ),
    log_level="ERROR",
)
linker.training.estimate_probability_two_random_records_match([block_on(*keys)], recall=0.7)
linker.training.estimate_u_using_random_sampling(max_pairs=1e6, seed=1)
for rule in (block_on("surname"), block_on("dob_day", "dob_year")):
    linker.training.estimate_parameters_using_expectation_maximisation(rule)
predictions = linker.inference.predict(threshold_match_probability=0.01).as_pandas_dataframe()

# %% [markdown]
# ## From pairs to a linkage
#
# `from_pairs` knows Splink's columns. Give the lists the names that Splink had for them. Pairs over
# the threshold become links, and where two compete for a record, the likelier wins.

# %%
linkage = wcrc.Linkage.from_pairs(lists, predictions, threshold=0.5)
print(linkage.summary())

# %% [markdown]
# ## Correct it
#
# Another tool's probabilities need not be calibrated, so correct by an audit: from an identifier as
# here, or by review with `wcrc.plan_audit(linkage, on=keys)`.

# %%
result = wcrc.estimate(linkage, audit_id="national_id", seed=1)
print(result.summary())

# %% [markdown]
# ## From reclin2
#
# Save the pairs in R after selecting, with `write.csv(pairs, "pairs.csv")`. `from_pairs` then reads
# `.x`, `.y` and `selected`, with the lists in the order that reclin2 had them:
#
#     linkage = wcrc.Linkage.from_pairs(lists, "pairs.csv")
#
# Or let wcrc run reclin2:

# %%
try:
    in_r = wcrc.r.link_reclin(lists, on=keys[:-1], block=["dob_year"], package="reclin2")
    print(wcrc.estimate(in_r, audit_id="national_id", seed=1).summary())
except DependencyError as error:
    print(error)

# %% [markdown]
# If the lists already carry a cluster id, from any tool, use
# `wcrc.Linkage.from_entities(lists, column="cluster_id")`.
