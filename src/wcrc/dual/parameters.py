"""The parameters of the linkage-error model of de Wolf, van der Laan and Zult (2018)."""

import math
from numbers import Real
from typing import NamedTuple

from wcrc.errors import EstimationError, InputError, check_choice

CORRECTIONS = ("one-way", "symmetric", "asymmetric")
_ROUNDING = 1e-9


class LinkChances(NamedTuple):
    """The chances of a link: for a match, and for a record on the first or second list alone."""

    alpha: float
    beta1: float
    beta2: float


def optimal_parameters(
    n1: float,
    n2: float,
    links: float,
    *,
    matches: float,
    correct: float,
    method: str = "asymmetric",
) -> LinkChances:
    """Return the parameters with which `corrected` gives ``n1 * n2 / matches``.

    Parameters
    ----------
    n1, n2, links : float
    matches : float
        The persons who truly are on both lists.
    correct : float
        The links that are matches.
    method : {"asymmetric", "symmetric", "one-way"}
        Says whom the false links are laid to: half to each list's unmatched records, evenly to
        all unmatched records, or to those of the first list.

    Returns
    -------
    named tuple
        ``(alpha, beta1, beta2)``.

    References
    ----------
    de Wolf, P.-P., van der Laan, J. and Zult, D. (2018). Connecting correction methods for linkage
    error in capture-recapture. Discussion paper, Statistics Netherlands.

    Examples
    --------
    >>> import wcrc
    >>> best = wcrc.dual.optimal_parameters(800, 500, 366, matches=400, correct=360)
    >>> best.alpha, best.beta1, best.beta2
    (0.9, 0.0075, 0.03)
    >>> round(wcrc.dual.corrected(800, 500, 366, *best).population)
    1000
    """
    method = check_choice("method", method, CORRECTIONS)
    n1, n2, links = check_counts(n1, n2, links)
    matches = check_number("matches", matches, min(n1, n2), "the shorter list's size")
    correct = check_number("correct", correct, min(links, matches), "the links and the matches")
    if matches == 0:
        raise EstimationError("With no person on both lists, α and the estimate are undefined.")
    parameters = optimal(n1, n2, links, matches, correct, method)
    if not all(map(math.isfinite, parameters)):
        raise EstimationError(
            f"The {method} correction lays the false links to records that have no match, and a "
            "list has no such record. Choose another correction, or use n1 * n2 / matches."
        )
    return parameters


def optimal(
    n1: float, n2: float, links: float, matches: float, correct: float, method: str
) -> LinkChances:
    """Return the optimal parameters unchecked. A β that no value would satisfy is infinite."""
    false, only1, only2 = links - correct, n1 - matches, n2 - matches
    exposed = {
        "one-way": (only1, math.inf),
        "symmetric": (only1 + only2, only1 + only2),
        "asymmetric": (2 * only1, 2 * only2),
    }[method]
    betas = (false / records if records else math.inf if false else 0.0 for records in exposed)
    return LinkChances(correct / matches, *betas)


def one_to_one_beta1(n1: float, n2: float, links: float, *, alpha: float, beta2: float) -> float:
    """Return the β1 that goes with `alpha` and `beta2` when links are one-to-one.

    Each false link then uses an unmatched record of each list, so that both lists must account
    for equally many. To get β2 from β1, swap the lists.

    Parameters
    ----------
    n1, n2, links, alpha, beta2 : float
        As for `corrected`.

    References
    ----------
    de Wolf, P.-P., van der Laan, J. and Zult, D. (2018). Connecting correction methods for linkage
    error in capture-recapture. Discussion paper, Statistics Netherlands.

    Examples
    --------
    >>> import wcrc
    >>> round(wcrc.dual.one_to_one_beta1(800, 500, 366, alpha=0.9, beta2=0.03), 4)
    0.0075
    """
    n1, n2, links = check_counts(n1, n2, links)
    alpha, _, beta2 = check_parameters(alpha, 0, beta2)
    if n1 == n2 or beta2 == 0:
        return beta2
    denominator = alpha * n1 - links - 2 * beta2 * (n1 - n2)
    beta1 = (alpha * n2 - links) * beta2 / denominator if denominator else math.inf
    if not 0 <= beta1 < math.inf:
        raise EstimationError(
            f"No one-to-one linkage has α = {alpha:g} and β2 = {beta2:g} with these counts: β1 "
            f"would be {beta1:g}. Check both against an audit."
        )
    return beta1


def true_overlap(n1: float, n2: float, links: float, parameters: LinkChances) -> float:
    """Return the number of matches that the parameters imply, if it is admissible."""
    alpha, beta1, beta2 = parameters
    contrast, baseline = alpha - beta1 - beta2, beta1 * n1 + beta2 * n2
    lead = "The parameters are not admissible: "
    if abs(contrast) < _ROUNDING:
        raise EstimationError(
            f"{lead}α equals β1 + β2 ({alpha:g}), so a match adds no more links than chance does, "
            "and the links say nothing of the overlap. α must differ from β1 + β2."
        )
    overlap = (links - baseline) / contrast
    if overlap <= _ROUNDING * links:
        sign, remedy = (
            ("less", "Lower β1 or β2") if contrast > 0 else ("more", "Raise α above β1 + β2")
        )
        raise EstimationError(
            f"{lead}the overlap must be positive, and is {overlap:,.6g}. As β1 + β2 is {sign} than "
            f"α, β1·n1 + β2·n2 ({baseline:,.6g}) must be {sign} than the links ({links:,.6g}). "
            f"{remedy}."
        )
    if overlap > min(n1, n2) * (1 + _ROUNDING):
        remedy = "Raise α or a β" if contrast > 0 else "Lower a β, as β1 + β2 exceeds α"
        raise EstimationError(
            f"{lead}the overlap must be at most the shorter list's size, min(n1, n2) = "
            f"{min(n1, n2):,.6g}, and is {overlap:,.6g}. {remedy}."
        )
    return min(overlap, n1, n2)


def check_counts(n1: object, n2: object, links: object) -> tuple[float, float, float]:
    """Return the lists' sizes and their links as floats, or refuse them."""
    first, second = check_number("n1", n1), check_number("n2", n2)
    if min(first, second) == 0:
        raise InputError(
            "A list is empty. n1 and n2 are the lists' sizes, linked records included."
        )
    most = "the shorter list's size; n1 and n2 include the linked records"
    return first, second, check_number("links", links, min(first, second), most)


def check_parameters(alpha: object, beta1: object, beta2: object) -> LinkChances:
    """Return the parameters as floats, or refuse them."""
    return LinkChances(
        check_number("alpha", alpha, 1, "as it is the share of matches that are linked"),
        check_number("beta1", beta1),
        check_number("beta2", beta2),
    )


def check_number(argument: str, value: object, most: float = math.inf, why: str = "") -> float:
    """Return `value` as a float from 0 to `most`, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{argument} must be a finite number of at least 0, not {value!r}.")
    if float(value) > most:
        raise InputError(
            f"{argument} is {float(value):,.10g}, and can't exceed {most:,.10g} ({why})."
        )
    return float(value)
