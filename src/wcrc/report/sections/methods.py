"""The report's methods paragraph, written from what was run, and its references."""

from collections.abc import Iterable

from wcrc import __version__
from wcrc.loglinear.incomplete.latent import latent_names
from wcrc.report.blocks import Items, Paragraph, Section
from wcrc.report.disclosure import SUPPRESSED
from wcrc.report.sections.references import cited_in
from wcrc.report.subject import Subject
from wcrc.results import Estimate
from wcrc.tables.weightings.posterior import MODEL_ERROR, PosteriorReplicates

_LINKERS = {
    "joint": "by probabilistic record linkage (Fellegi and Sunter 1969). All lists, and the "
    "repeats within each, were linked at once, and each link was weighed against all others that "
    "its records could have (Tancredi and Liseo 2011)",
    "classic": "by probabilistic record linkage (Fellegi and Sunter 1969), with parameters "
    "estimated by the EM algorithm (Jaro 1989)",
    "bayes": "within the Bayesian model",
    "entities": "beforehand, and supplied with a person number",
    "pairs": "beforehand, and supplied as pairs of records",
}
_WEIGHTINGS = {
    "direct": "The counts were corrected for false and missed links with a difference estimator "
    "(Särndal, Swensson and Wretman 1992): the linkage predicts which lists each record's person "
    "is on, and the audit estimates the total error of those predictions. This extends weighted "
    "capture-recapture (Zult et al. 2019).",
    "sequential": "The counts were corrected by weighted capture-recapture (Zult et al. 2019), "
    "which adds one list at a time and scales each overlap by the audit's ratio of matches to "
    "links.",
    "posterior": "The counts were corrected for linkage errors by counting each possible link with "
    "its probability of being a match.",
    "given": "The counts were supplied with their correction for linkage errors.",
    "none": "The counts were not corrected for linkage errors.",
}
# The first of these words that stands in a result's `method` tells which estimator made it.
_ESTIMATORS = {
    "one-way": "Petersen's estimator, with the one-way correction for linkage errors (Ding and "
    "Fienberg 1994; de Wolf, van der Laan and Zult 2018)",
    "asymmetric": "Petersen's estimator, with the asymmetric correction for linkage errors (de "
    "Wolf, van der Laan and Zult 2018)",
    "symmetric": "Petersen's estimator, with the symmetric correction for linkage errors (Di "
    "Consiglio and Tuoto 2015)",
    "petersen": "Petersen's dual-system estimator (Bishop, Fienberg and Holland 1975)",
    "chapman": "Chapman's dual-system estimator (Chapman 1951)",
    "linkage-free": "the linkage-free estimator, which fits a mixture model to the agreement "
    "patterns of all pairs of records (Račinskij, Smith and van der Heijden 2019)",
    "hierarchical bayes": "a hierarchical Bayesian model of the links and the population together "
    "(Tancredi and Liseo 2011)",
    "jaro": "a Bayesian version of Jaro's model with one-to-one links (Jaro 1989; Tancredi and "
    "Liseo 2011)",
    "hybrid": "a Bayesian model that takes the links as true (Tancredi and Liseo 2011)",
    "known matches": "a Bayesian model for a known number of matches (Tancredi and Liseo 2011)",
    "conditional logistic": "logistic regression of the chance of being listed, fitted by "
    "conditional likelihood (Huggins 1989)",
    "graph": "Bayesian averaging over decomposable graphical models (Madigan and York 1997)",
    "average of log-linear": "an average of log-linear models (Bishop, Fienberg and Holland "
    "1975), weighted by their information criterion",
    "log-linear": "a log-linear model (Bishop, Fienberg and Holland 1975)",
    "latent": "a Bayesian latent class model with a Dirichlet process prior "
    "(Manrique-Vallier 2016)",
    "zelterman": "Zelterman's estimator (Zelterman 1988)",
    "chao": "Chao's lower bound (Chao 1987)",
    "truncated": "a zero-truncated regression (van der Heijden et al. 2003)",
}
_FAMILIES = {"poisson": "Poisson", "quasipoisson": "quasi-Poisson", "gamma": "Gamma"}


def methods(subject: Subject) -> Section:
    """Describe the analysis as a paper's methods section would."""
    return Section("Methods", [Paragraph(_paragraph(subject))])


def references(subject: Subject) -> Section | None:
    """List the publications that the methods cite."""
    cited = cited_in(_paragraph(subject))
    return Section("References", [Items(cited, tone="references")]) if cited else None


def _paragraph(subject: Subject) -> str:
    parts = (_data, _correction, _review, _model, _interval, _comparison, _disclosure)
    sentences = [sentence for part in parts for sentence in part(subject)]
    return " ".join([*sentences, f"The analysis was made with wcrc {__version__}."])


def _data(subject: Subject) -> Iterable[str]:
    linkage, table = subject.stages.linkage, subject.table
    names = list(subject.stages.lists or (table.lists if table else ()))
    if len(names) > 1:
        yield f"The estimate rests on {len(names)} lists: {_series(names)}."
    if subject.estimator is not None and table is None:
        yield "The data are the number of times that each person was seen on one list."
        if linkage is None and (on := subject.stages.settings.get("on")):
            keys = _series([on] if isinstance(on, str) else on)
            yield f"A person's records were recognised on {keys} {_LINKERS['joint']}."
    if linkage is None:
        return
    keys = f" on {_series(linkage.keys)}" if linkage.keys else ""
    yield f"Records were linked{keys} {_LINKERS.get(linkage.method, 'beforehand')}."
    audit = subject.stages.audit
    if audit is None:
        yield "The links were not audited."
    elif audit.sampled == "persons":
        yield "The links were audited among the persons who have a trusted identifier."
    else:
        size = subject.rules.count(len(audit.records))
        yield f"The links were audited by reviewing a sample of {size} records."


def _correction(subject: Subject) -> Iterable[str]:
    table = subject.table
    if table is None:
        if weighting := subject.weighting:
            yield _WEIGHTINGS[weighting]
        return
    latent = latent_names(table)
    recorded = [name for name in table.covariates if name not in latent]
    covariates = [f"{name} (as a number)" if name in table.numeric else name for name in recorded]
    split = f", and by {_series(covariates)}" if covariates else ""
    yield f"Persons were counted by the combination of lists that they are on{split}."
    yield _WEIGHTINGS[table.weights]
    for name in latent:
        yield f"{name} is a latent covariate with {len(table.covariates[name])} classes."
    if table.incomplete and subject.is_loglinear:
        yield (
            "Cells that were only partly observed entered the likelihood as such (van der Heijden "
            "et al. 2018)."
        )


def _review(subject: Subject) -> Iterable[str]:
    audit = subject.review
    if audit is None:
        return
    if audit.agreement.empty:
        yield "No question was answered twice, so the answers were taken to be right."
    else:
        yield (
            "The reviewers' error rates were estimated from the questions that were answered more "
            "than once, and single answers were corrected for them (Rogan and Gladen 1978)."
        )
    if audit.unshown is not None and audit.unshown.any():
        yield (
            "Where a reviewer rejected all the candidates shown, a match that was not shown was "
            "allowed for, with a probability taken from the linkage."
        )


def _model(subject: Subject) -> Iterable[str]:
    result = subject.result
    fields = result.to_dict(subject.level)
    yield f"The number of persons on no list was estimated with {_estimator(result)}."
    if strata := result.method.partition(" for each level of ")[2]:
        yield f"Each level of {strata} was estimated on its own, and the estimates were added up."
    if fields["formula"]:
        family = _FAMILIES.get(fields["family"])
        model = f"The model was {fields['formula']}" + (f", with {family} errors" if family else "")
        if criterion := fields.get("criterion"):
            search = "an exact" if fields["search"] == "exact" else "a stepwise"
            model += f"; it had the lowest {criterion.upper()} in {search} search"
        yield f"{model}."
    if fields.get("reduce_bias"):
        yield (
            "Small-sample bias was reduced by the generalised Chapman adjustment (Zult, van der "
            "Heijden and Bakker 2025)."
        )


def _interval(subject: Subject) -> Iterable[str]:
    kind = subject.result.interval.method
    if kind.startswith(("bootstrap", "parametric bootstrap")):
        yield f"The {subject.percent} interval comes from a {kind}."
    else:
        yield f"Uncertainty is given as a {subject.percent} interval ({kind})."
    # A sampler's table has the spread of its own posterior in place of that allowance.
    noise = subject.table.noise if subject.table else None
    if subject.weighting == "posterior" and isinstance(noise, PosteriorReplicates | None):
        yield (
            "As no audit corrects the linkage, the interval also allows for the linkage model "
            "being wrong, by an assumed error in the log odds of a match with a standard deviation "
            f"of {MODEL_ERROR:g}."
        )


def _comparison(subject: Subject) -> Iterable[str]:
    others = dict.fromkeys(map(_estimator, subject.others.values()))
    others.pop(_estimator(subject.result), None)
    if others:
        yield f"For comparison, estimates were also made with {_series(others)}."


def _disclosure(subject: Subject) -> Iterable[str]:
    rules = subject.rules
    if rules.suppress_below is not None:
        yield (
            f"Counts under {rules.suppress_below} are suppressed, together with other counts from "
            f"which they could be worked out; both are marked {SUPPRESSED}."
        )
    if rules.round_to is not None:
        yield (
            f"Numbers of persons are rounded to the nearest {rules.round_to:,}, so they may not "
            "add up to their totals."
        )


def _estimator(result: Estimate) -> str:
    method = result.method.casefold()
    return next((text for word, text in _ESTIMATORS.items() if word in method), result.method)


def _series(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
