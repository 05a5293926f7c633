"""The report's sections on the model: its coefficients and fit, other models, and sensitivity."""

import math
import re
from functools import partial

import pandas as pd

from wcrc.loglinear.estimates import ModelEstimate
from wcrc.loglinear.result import LoglinearEstimate
from wcrc.multiple.regression import RegressionEstimate
from wcrc.report import plots
from wcrc.report.blocks import (
    Content,
    Facts,
    Figure,
    Format,
    Paragraph,
    Section,
    Table,
    from_frame,
    numbers,
    pick,
    words,
)
from wcrc.report.subject import Subject
from wcrc.results.saved import SavedEstimate

_MODELS_SHOWN = 12
_SHOWN_ELSEWHERE = ("Coefficients", "Coverage", "Strata")
_ASSUMPTIONS = {
    "missed_links": ("More links were missed", "{:.0%} of the matches"),
    "false_links": ("More links are false", "{:.0%} of the links"),
    "erroneous_captures": ("Some records are not of members", "{:.0%} of those on one list"),
    "dependence": ("All lists depend on each other", "odds ratio {:g}"),
}


def model(subject: Subject) -> Section | None:
    """Show the model, its coefficients, and whether it reproduces the table."""
    result = subject.result
    blocks: list[Content] = []
    if formula := getattr(result, "formula", None):
        text = (
            f"The model is {formula}. A term such as A:B lets the chance of being on A vary with B."
        )
        blocks.append(
            Paragraph(
                text if ":" in formula and subject.is_loglinear else f"The model is {formula}."
            )
        )
    strata = getattr(result, "strata", None)
    if isinstance(strata, pd.DataFrame) and "formula" in strata:
        columns = [words(name, strata.index.get_level_values(name)) for name in strata.index.names]
        columns.append(words("Model", strata["formula"]))
        if subject.cells_are_public:
            columns.append(numbers("Population", strata["population"], subject.rules.count))
            columns.append(words("Status", strata["status"].map(subject.redact)))
        blocks.append(Table("Each stratum's own model", columns))
    if not subject.cells_are_public:
        text = (
            "The parameters and residuals are left out, since they would reveal the exact counts."
        )
        return Section("The model", [*blocks, Paragraph(text)])
    if facts := [row for row in result._details() if row[0] not in ("Model", "Formula")]:
        blocks.append(Facts(facts))
    if isinstance(result, ModelEstimate | RegressionEstimate):
        blocks.append(_coefficients(subject, result.coefficients(subject.level)))
    for caption, frame in result._tables().items():
        if isinstance(result, SavedEstimate) or not caption.startswith(_SHOWN_ELSEWHERE):
            blocks.append(from_frame(caption, frame))
    if isinstance(result, LoglinearEstimate):
        blocks += _fit(result)
    return Section("The model", blocks) if blocks else None


def _coefficients(subject: Subject, frame: pd.DataFrame) -> Table:
    layout: dict[str, tuple[str, Format]] = {
        "estimate": ("Coefficient", "z,.3f"),
        "std_error": ("Standard error", ",.3f"),
        "lower": ("Lower limit", "z,.3f"),
        "upper": ("Upper limit", "z,.3f"),
        "p_value": ("p-value", lambda p: "<0.001" if p < 0.001 else f"{p:.3f}"),
    }
    note = f"The limits are those of {subject.percent} intervals, and take the model as given."
    if subject.is_loglinear:
        note += (
            " A list's coefficient is the log odds of being on it, with all else at its reference "
            "level. An interaction is a log odds ratio: above zero, the two go together."
        )
    columns = [words("Term", frame.index), *pick(frame, layout)]
    return Table("The model's coefficients", columns, note)


def _fit(result: LoglinearEstimate) -> list[Content]:
    p_value = result.goodness_of_fit()["simulated_p_value"]
    if math.isnan(p_value):
        return [Paragraph("The model has a parameter for every cell, so the table can't test it.")]
    text = (
        f"The test of fit gives a simulated p-value of {p_value:.3f}. A model that fits has one "
        "above 0.05, and leaves nearly all residuals between -3 and 3. A good fit to the persons "
        "seen doesn't prove that the model holds for the unseen."
    )
    cells = result.residuals()
    draw = partial(plots.residuals, cells["fitted"].to_numpy(), cells["scaled_residual"].to_numpy())
    return [Paragraph(text), Figure("Each cell's residual against its fitted count.", draw)]


def candidate_models(subject: Subject) -> Section | None:
    """Show how the best models of a search differ, and what that does to the estimate."""
    ranked = getattr(subject.result, "models", None)
    if ranked is None or len(ranked) < 2:
        return None
    rules = subject.rules
    best = ranked.head(_MODELS_SHOWN)
    best = best.assign(population=best["population"].map(rules.round))
    first, *_ = terms = [_terms(formula) for formula in best["formula"]]
    added = [", ".join(term for term in own if term not in first) for own in terms]
    dropped = [", ".join(term for term in first if term not in own) for own in terms]
    changes = {"Terms added": added, "Terms dropped": dropped}
    criterion = str(subject.result.to_dict().get("criterion", "criterion")).upper()
    layout: dict[str, tuple[str, Format]] = {
        "parameters": ("Parameters", ",.0f"),
        "delta": (f"Δ\N{NO-BREAK SPACE}{criterion}", ",.1f"),
        "weight": ("Weight", ".0%"),
        "population": ("Population", rules.count),
    }
    columns = [
        words("Rank", range(1, len(best) + 1)),
        *(words(heading, cells) for heading, cells in changes.items() if any(cells)),
        *pick(best, layout),
    ]
    text = (
        "Models are ranked by their fit, with a penalty for each parameter. Those within about 2 "
        "of the best (Δ) fit about equally well, so the data can't choose between their estimates."
    )
    note = f"The model of rank 1 is {best['formula'].iloc[0]}."
    table = Table("The best models, and how each differs from the first", columns, note)
    limits = map(rules.round, subject.result.conf_int(subject.level))
    caption = "The best models' estimates, sized by weight. The band is the reported interval."
    figure = Figure(caption, partial(plots.models, best, *limits))
    return Section("Other models", [Paragraph(text), table, figure])


def _terms(formula: str) -> list[str]:
    """Split a written-out formula at each plus that is outside brackets and quoted names."""
    terms, depth = [""], 0
    for token in re.findall(r"`[^`]*`|.", formula.partition("~")[2], re.DOTALL):
        depth += (token == "(") - (token == ")")
        if token == "+" and not depth:
            terms.append("")
        else:
            terms[-1] += token
    return [term.strip() for term in terms]


def sensitivity(subject: Subject) -> Section | None:
    """Show how the estimate would move if an assumption failed."""
    result, rules = subject.result, subject.rules
    if not isinstance(result, LoglinearEstimate):
        return None
    text = (
        "The interval leaves out failures that the data can't reveal. Each line refits the model "
        "as if one had occurred, over and above any correction that was made."
    )
    frame = result.sensitivity()
    population = frame["population"].map(rules.round)
    wording = [_ASSUMPTIONS[name] for name in frame["assumption"]]
    sizes = [form.format(size) for (_, form), size in zip(wording, frame["value"], strict=True)]
    columns = [
        words("If", [failure for failure, _ in wording]),
        words("By", sizes),
        numbers("Population", population, rules.count),
        numbers("Change", population / max(rules.round(result.population), 1) - 1, "+z.1%"),
    ]
    note = "A dash marks a case with no estimate." if population.isna().any() else ""
    table = Table("The estimate under other assumptions", columns, note)
    return Section("Sensitivity", [Paragraph(text), table])


def chains(subject: Subject) -> Section | None:
    """Show whether a sampler's chains mixed."""
    draw = getattr(subject.result, "plot_trace", None)
    if draw is None or not subject.cells_are_public:
        return None
    text = (
        "The estimate comes from several chains of random draws. They can be trusted when they "
        "overlap and show no drift."
    )
    return Section("The sampler", [Paragraph(text), Figure("Each chain's draws.", draw)])
