"""Factors and terms: what a formula says, once it is read."""

import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any, Protocol

from wcrc import limits

ENTRIES = limits.Limit(
    20_000_000, "entries (cells times terms)", "Drop interactions, group levels or merge lists."
)


class Computed(Protocol):
    """An expression in the lists and covariates."""

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that it uses."""

    @property
    def numeric(self) -> Set[str]:
        """Those that it takes as numbers."""

    def evaluate(self, data: Mapping[str, Any], state: dict[str, Any]) -> Any:
        """Return its values on these rows. Transforms keep what they learn in `state`."""


@dataclass(frozen=True)
class Factor:
    """One variable of a term, and how it enters the design.

    Attributes
    ----------
    name : str
        A list, a covariate, a curve in the number of lists that a person is on, or an expression.
    kind : {"list", "covariate", "numeric", "curve", "expression"}
    categorical : bool
        True for a covariate, and for a list or a numeric covariate inside C(). An expression's
        values decide what it is.
    reference : str or None
        The level that the others are compared with; None for the first.
    shape : float or None
        A curve's own constant.
    """

    name: str
    kind: str
    categorical: bool = False
    reference: str | None = None
    shape: float | None = None
    expression: Computed | None = field(default=None, compare=False, repr=False)

    @property
    def variables(self) -> tuple[str, ...]:
        """The lists and covariates that it names."""
        if self.expression:
            return self.expression.variables
        return () if self.kind == "curve" else (self.name,)

    @property
    def offset(self) -> bool:
        """Whether its coefficient is fixed at 1."""
        return self.kind == "expression" and self.name.startswith("offset(")

    @property
    def label(self) -> str:
        """The factor's part in a parameter's name."""
        if self.kind == "numeric" and self.categorical:
            return f"C({self.name})"
        if self.kind != "curve":
            return self.name
        return f"{self.name}({'' if self.shape is None else format(self.shape, '.12g')})"

    def __str__(self) -> str:
        if self.kind in ("curve", "expression"):
            return self.label
        if self.reference is not None:
            level = escape(self.reference, '"')
            return f"C({quote(self.name)}, Treatment({level}))"
        as_category = self.kind != "covariate" and self.categorical
        return f"C({quote(self.name)})" if as_category else quote(self.name)


Term = tuple[Factor, ...]
"""A product of factors. The empty term is the intercept."""


def quote(name: str) -> str:
    """Return `name` as a formula must spell it."""
    return name if re.fullmatch(r"[^\W\d_][\w.]*", name) else escape(name, "`")


def write_term(term: Term) -> str:
    """Return a term as a formula spells it."""
    return ":".join(map(str, term)) or "1"


def write(terms: Sequence[Term]) -> str:
    """Return the formula that has exactly these terms."""
    parts = [write_term(term) for term in terms if term]
    return "~ " + (" + ".join(parts if () in terms else ["0", *parts]) or "1")


def escape(text: str, mark: str) -> str:
    """Return `text` between quotation marks."""
    return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark) + mark
