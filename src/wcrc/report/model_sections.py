"""The report's sections on the model: the candidate models, groups, fit, sensitivity and chains."""

import math
from typing import Any

from wcrc.bayes.results import SampledPosterior
from wcrc.errors import InputError
from wcrc.loglinear.result import LoglinearEstimate, TableEstimate
from wcrc.report import plots
from wcrc.report.blocks import Block, Facts, Section, Text, figure, pick, table
from wcrc.results import Estimate
from wcrc.runtime.display import count

_MODELS_SHOWN = 12
_MODELS: dict[str, Any] = {
    "formula": ("Model", None),
    "population": ("Population", count),
    "parameters": ("Parameters", ",.0f"),
    "delta": ("Difference from the best", ",.1f"),
    "weight": ("Weight", ".0%"),
}
_GROUPS: dict[str, Any] = {
    "observed": ("Seen", count),
    "population": ("Population", count),
    "lower": ("Lower limit", count),
    "upper": ("Upper limit", count),
    "formula": ("Model", None),
    "status": ("Status", None),
}


def candidate_models(result: Estimate, level: float) -> Section | None:
    """Show how the estimate moves across the best models of a search."""
    ranked = getattr(result, "models", None)
    if ranked is None:
        return None
    best = ranked.head(_MODELS_SHOWN)
    text = (
        "A model says which lists depend on each other and on the covariates; A:B lets the chance "
        "of being on A vary with B. Models are ranked by their fit, with a penalty for each "
        "parameter. Those within about 2 of the best fit about equally well."
    )
    caption = "The best models' estimates, sized by weight. The band is the reported interval."
    columns = [("Rank", range(1, len(best) + 1), "d"), *pick(best, _MODELS)]
    picture = figure(caption, plots.models(best, *result.conf_int(level)))
    return Section("Other models", [Text(text), picture, table("The best models", columns)])


def groups(result: Estimate, level: float) -> Section | None:
    """Show the estimate for each level of each covariate."""
    if not isinstance(result, TableEstimate) or not result.table.covariates:
        return None
    blocks: list[Block] = []
    for name in result.table.covariates:
        try:
            frame = result.by(name, level)
        except InputError:
            blocks.append(Text(f"The model leaves out {name}, so it can't estimate its groups."))
            continue
        caption = f"By {name}, with {level * 100:g}% intervals"
        blocks.append(table(caption, [(name, frame.index, None), *pick(frame, _GROUPS)]))
    if (strata := getattr(result, "strata", None)) is not None:
        columns = [(name, strata.index.get_level_values(name), None) for name in strata.index.names]
        own = pick(strata[["population", "formula", "status"]], _GROUPS)
        blocks.append(table("Each stratum's own model", columns + own))
    return Section("Groups", blocks)


def fit(result: Estimate) -> Section | None:
    """Show whether the model reproduces the table."""
    if not isinstance(result, LoglinearEstimate):
        return None
    test = result.goodness_of_fit()
    if math.isnan(test["simulated_p_value"]):
        text = "The model has a parameter for every cell, so the table can't test it."
        return Section("Fit", [Text(text)])
    text = (
        "A model that fits leaves nearly all residuals between -3 and 3, and a p-value above 0.05. "
        "A good fit to the persons seen doesn't prove that the model holds for the unseen."
    )
    rows = [
        ("Deviance", f"{test['deviance']:,.1f} on {test['df']:,.0f} degrees of freedom"),
        ("Simulated p-value", f"{test['simulated_p_value']:.3f}"),
    ]
    cells = result.residuals()
    ax = plots.residuals(cells["fitted"].to_numpy(), cells["scaled_residual"].to_numpy())
    return Section("Fit", [Text(text), Facts(rows), figure("Each cell's residual.", ax)])


def sensitivity(result: Estimate) -> Section | None:
    """Show how the estimate would move if an assumption failed."""
    if not isinstance(result, LoglinearEstimate):
        return None
    text = (
        "The interval leaves out failures that the data can't reveal. Each bar refits the model as "
        "if one had occurred: linkage errors beyond those corrected; erroneous captures, as a "
        "share of the persons on a single list; or a dependence among all lists at once."
    )
    caption = "The estimate under other assumptions."
    return Section("Sensitivity", [Text(text), figure(caption, result.plot_sensitivity())])


def chains(result: Estimate) -> Section | None:
    """Show whether a sampler's chains mixed."""
    if not isinstance(result, SampledPosterior):
        return None
    text = (
        "The estimate comes from several chains of random draws. They can be trusted when they "
        "overlap and show no drift. N is the population, and T the persons on both lists."
    )
    return Section("The sampler", [Text(text), figure("Each chain's draws.", result.plot_trace())])
