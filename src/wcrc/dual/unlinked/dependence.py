"""Testing the keys for dependence, and choosing the interactions that a table needs."""

import itertools

import numpy as np
from scipy import special

from wcrc.dual.unlinked.loglinear import GAPS, RIDGE, KeyInteraction, LogLinearMixture, MixtureFit
from wcrc.linkage.classic import mixture

LEVEL = 0.001  # of the test of fit, and of the search over all its candidates together
_SHORTLIST = 3
_FURTHER_TERMS = 10
_KEYS_FOR_FURTHER_TERMS = 5  # with fewer, such terms mimic each other and p is lost


def search(independent: MixtureFit) -> list[MixtureFit]:
    """Return the best fit, then the fits with one term swapped that are nearly as good."""
    model, table = independent.model, independent.model.table
    pairs = [KeyInteraction(False, keys) for keys in itertools.combinations(range(table.keys), 2)]
    critical = float(special.chdtri(1, LEVEL / (2 * len(pairs))))
    largest_score = _score_tests(independent, pairs + _further_terms(independent)).max()
    if largest_score < critical and not independent.at_bound:  # the tests don't hold on the bound
        return [independent]
    fit = _prune(_all_two_way(model, pairs, critical), critical)
    for _ in range(_FURTHER_TERMS):
        larger = min(_extensions(fit), key=lambda trial: trial.deviance, default=fit)
        if larger.deviance > fit.deviance - critical:
            break
        fit = larger
    if not fit.terms or fit.deviance > independent.deviance - critical:
        return [independent]
    alternatives = [
        alternative
        for term in fit.terms
        if term not in pairs
        for alternative in _extensions(_without(fit, term))
        if term not in alternative.terms and alternative.deviance < fit.deviance + critical
    ]
    return [fit, *alternatives]


def goodness_of_fit(fit: MixtureFit) -> tuple[float, int, float]:
    """Return G², its degrees of freedom and its p-value, which is NaN if nothing can be tested.

    Only pairs that lack no key take part. The few records that lack a key have, by chance, rarer
    or commoner values than the rest, and their many pairs would turn that chance into misfit.
    """
    table = fit.model.table.complete()
    freedom = len(table.counts) - 1 - len(fit.theta) + (GAPS in fit.terms)
    if freedom <= 0:
        return np.nan, 0, np.nan
    deviance = LogLinearMixture(table).fit(fit.terms, fit.theta).deviance
    return deviance, freedom, float(special.chdtrc(freedom, deviance))


def _all_two_way(
    model: LogLinearMixture, pairs: list[KeyInteraction], critical: float
) -> MixtureFit:
    """Fit every pair of keys among non-matches.

    The independent fit may have taken households for its matches, and no single term need lead
    away from there. Keys that nearly copy each other are a like trap, as they also fail together.
    """
    table = model.table
    start = special.logit(
        mixture.starting_values(table.outcomes, table.counts[None], table.longer)[0]
    )
    fit = model.fit(tuple(pairs), start)
    if table.keys >= _KEYS_FOR_FURTHER_TERMS:
        for at in np.argsort(-fit.theta[len(start) :], kind="stable")[:_SHORTLIST]:
            trial = model.fit((*fit.terms, KeyInteraction(True, pairs[at].keys)), start)
            if trial.deviance < fit.deviance - critical:
                fit = trial
    return fit


def _prune(fit: MixtureFit, critical: float) -> MixtureFit:
    """Drop the terms that do nothing, from the smallest up."""
    order = np.argsort(np.abs(fit.theta[-len(fit.terms) :]), kind="stable")
    for term in [fit.terms[at] for at in order]:
        smaller = _without(fit, term)
        if smaller.deviance < fit.deviance + critical:
            fit = smaller
    return fit


def _without(fit: MixtureFit, term: KeyInteraction) -> MixtureFit:
    at = fit.terms.index(term)
    start = np.delete(fit.theta, at - len(fit.terms))
    return fit.model.fit(fit.terms[:at] + fit.terms[at + 1 :], start)


def _extensions(fit: MixtureFit) -> list[MixtureFit]:
    """Fit the further terms with the largest score statistics, each on its own."""
    candidates = _further_terms(fit)
    shortlist = np.argsort(-_score_tests(fit, candidates), kind="stable")[:_SHORTLIST]
    return [fit.model.fit((*fit.terms, candidates[at]), fit.theta) for at in shortlist]


def _further_terms(fit: MixtureFit) -> list[KeyInteraction]:
    """Return the terms among matches, and the non-matches' pairs extended by a third key."""
    keys, has_gap = range(fit.model.table.keys), fit.model.table.has_gap
    if len(keys) < _KEYS_FOR_FURTHER_TERMS:
        return []
    terms = [KeyInteraction(True, pair) for pair in itertools.combinations(keys, 2)]
    if has_gap.any() and not has_gap.all():
        terms.append(GAPS)
    terms += [
        KeyInteraction(False, triple)
        for triple in itertools.combinations(keys, 3)
        if any(
            KeyInteraction(False, pair) in fit.terms for pair in itertools.combinations(triple, 2)
        )
    ]
    return [term for term in terms if term not in fit.terms]


def _score_tests(fit: MixtureFit, candidates: list[KeyInteraction]) -> np.ndarray:
    """Return Rao's statistic for adding each candidate alone."""
    score, information = fit.model.at((*fit.terms, *candidates), fit.theta).derivatives
    held = len(fit.theta)
    cross = information[:held, held:]
    explained = np.linalg.solve(information[:held, :held], cross)
    variance = information.diagonal()[held:] - (cross * explained).sum(axis=0)
    return (score[held:] - score[:held] @ explained) ** 2 / np.maximum(variance, RIDGE)
