"""The methods that `estimate` can run: each one's function, its input and its options."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Literal

import wcrc
from wcrc.errors import InputError, check_choice, suggest
from wcrc.results import Estimate

LINK_OPTIONS = ("block", "duplicates", "same_person", "ages", "m", "max_iterations", "max_pairs")
AUDIT_OPTIONS = ("audit_id", "audit")
TABLE_OPTIONS = ("covariates", "weights", "numeric", "absent", "censored")


@dataclass(frozen=True)
class Method:
    """A public estimator. It is named, not imported, so that only the one in use is loaded.

    One that `takes` counts needs the times that each person was seen. A file of them, a linkage's
    repeats or a capture table can give those.
    """

    name: str
    function_name: str
    takes: Literal["lists", "linkage", "table", "counts"]
    options: tuple[str, ...]

    @property
    def function(self) -> Callable[..., Estimate]:
        return attrgetter(self.function_name)(wcrc)

    def check(self, given: Iterable[str], earlier: Collection[str] = ()) -> None:
        """Refuse an option that is neither this method's nor one of the `earlier` stages'."""
        known = [*earlier, *self.options]
        loglinear = {FIT: "a given formula", SELECT: "a model search"}
        subject = loglinear.get(self, f"the method {self.name}")
        for name in given:
            if name not in known:
                raise InputError(
                    f"The option {name!r} doesn't apply here, with {subject}. "
                    f"Leave it out. {suggest(name, known)}"
                )


_MODEL = ("family", "interval", "reduce_bias", "replications", "seed")
_SEARCH = (
    "criterion",
    "by",
    "max_order",
    "max_terms",
    "include",
    "exclude",
    "heterogeneity",
    "keep",
)
_CORRECTION = ("source", "truth", "alpha", "beta1", "beta2", "seed")
_BAYES = ("g", "block", "sampling_fraction", "seed")
_SAMPLER = (*_BAYES, "chains", "draws", "thin")
_LINKAGE_FREE = ("block", "dependence", "replications", "engine", "seed")
_HUGGINS = ("formula", "slopes", "intercepts", "by", "seed")
_LATENT_CLASSES = ("classes", "concentration", "chains", "draws", "by", "seed")
_GRAPHICAL = ("delta", "max_unseen", "by", "seed")
_ONE_LIST = ("count", "formula", "frequency", "by", "seed")
_HIERARCHICAL = (*_SAMPLER, "dependent", "dirichlet", "levels")

FIT = Method("loglinear", "fit", "table", ("formula", "latent", "context", *_MODEL))
SELECT = Method("loglinear", "select", "table", (*_SEARCH, *_MODEL))
METHODS = {
    method.name: method
    for method in (
        SELECT,
        Method("huggins", "multiple.huggins", "table", _HUGGINS),
        Method("latent-classes", "multiple.latent_classes", "table", _LATENT_CLASSES),
        Method("graphical", "multiple.graphical", "table", _GRAPHICAL),
        Method("truncated-poisson", "single.truncated_poisson", "counts", _ONE_LIST),
        Method("chao", "single.chao", "counts", _ONE_LIST),
        Method("zelterman", "single.zelterman", "counts", _ONE_LIST),
        Method("petersen", "dual.from_linkage", "linkage", _CORRECTION),
        Method("chapman", "dual.from_linkage", "linkage", _CORRECTION),
        Method("one-way", "dual.from_linkage", "linkage", _CORRECTION),
        Method("symmetric", "dual.from_linkage", "linkage", _CORRECTION),
        Method("asymmetric", "dual.from_linkage", "linkage", _CORRECTION),
        Method("linkage-free", "dual.linkage_free", "lists", _LINKAGE_FREE),
        Method("bayes", "bayes.hierarchical", "lists", _HIERARCHICAL),
        Method("jaro", "bayes.jaro_constrained", "lists", _SAMPLER),
        Method("hybrid", "bayes.hybrid", "lists", _BAYES),
    )
}


def find(name: str, options: Collection[str]) -> Method:
    """Return the method called `name`. A log-linear model is searched for unless it is given."""
    name = name.replace("_", "-") if isinstance(name, str) else name  # as its function is spelt
    method = METHODS[check_choice("method", name, METHODS)]
    return FIT if method is SELECT and "formula" in options else method
