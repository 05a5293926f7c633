"""The other estimates that a report sets beside its own."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import wcrc
from wcrc.errors import InputError, WcrcError, WcrcWarning
from wcrc.loglinear.incomplete.latent import latent_names
from wcrc.results import Estimate
from wcrc.tables.table import CaptureTable

_MOST_CELLS = 2_000  # beyond which a comparison is too slow to make unasked
_MOST_LISTS_IN_GRAPHS = 4


def usual(result: Estimate) -> dict[str, Estimate]:
    """Return those of a few standard, quick estimates that the result's table allows."""
    table = getattr(result, "table", None)
    if not isinstance(table, CaptureTable) or latent_names(table):
        return {}
    if math.prod(map(len, table.covariates.values())) << len(table.lists) > _MOST_CELLS:
        return {}
    names = [f"`{name}`" for name in table.lists]
    lists = " + ".join(names)
    loglinear = partial(wcrc.fit, table=table, replications=200)
    recipes: dict[str, Callable[[], Estimate]] = {
        "Independent lists": partial(loglinear, f"~ {lists}")
    }
    if len(names) > 2:
        recipes["All pairs of lists dependent"] = partial(loglinear, f"~ ({lists})^2")
        recipes["Unequal catchability (Chao's bound)"] = partial(loglinear, f"~ {lists} + chao()")
    if 3 <= len(names) <= _MOST_LISTS_IN_GRAPHS and "graph" not in result.method:
        recipes["Average over graphical models"] = partial(wcrc.multiple.graphical, table)
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WcrcWarning)  # the report shows those that matter
        for name, recipe in recipes.items():
            with contextlib.suppress(WcrcError):  # the table can't support this one
                found[f"{name}, no covariates" if table.covariates else name] = recipe()
    own = getattr(result, "formula", None)
    return {name: e for name, e in found.items() if not own or getattr(e, "formula", None) != own}


def by_name(given: Mapping[str, Estimate] | Sequence[Estimate]) -> dict[str, Estimate]:
    """Return the user's estimates by name. One without a name is called after its method."""
    estimates = list(given.values()) if isinstance(given, Mapping) else given
    if not isinstance(estimates, Sequence) or not all(isinstance(e, Estimate) for e in estimates):
        raise InputError("`compare` takes a list of estimates, or a dict of names to estimates.")
    if isinstance(given, Mapping):
        return {str(name): estimate for name, estimate in given.items()}
    named: dict[str, Estimate] = {}
    for estimate in given:
        formula = getattr(estimate, "formula", None)
        name = f"{estimate.method}: {formula}" if formula else estimate.method
        names = itertools.chain([name], (f"{name} ({k})" for k in itertools.count(2)))
        named[next(name for name in names if name not in named)] = estimate
    return named
