"""Factors and terms: what a formula says, once it is read."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Factor:
    """One variable of a term, and how it enters the design.

    Attributes
    ----------
    name : str
        A list, a covariate, or a function of the number of lists that a person is on.
    kind : {"list", "covariate", "curve"}
    categorical : bool
        False for a curve, and for a list taken as the number 0 or 1.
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

    @property
    def label(self) -> str:
        """The factor's part in a parameter's name."""
        if self.kind != "curve":
            return self.name
        return f"{self.name}({'' if self.shape is None else format(self.shape, '.12g')})"

    def __str__(self) -> str:
        if self.kind == "curve":
            return self.label
        if self.reference is not None:
            level = _escape(self.reference, '"')
            return f"C({quote(self.name)}, Treatment({level}))"
        as_category = self.kind == "list" and self.categorical
        return f"C({quote(self.name)})" if as_category else quote(self.name)


Term = tuple[Factor, ...]
"""A product of factors. The empty term is the intercept."""


def quote(name: str) -> str:
    """Return `name` as a formula must spell it."""
    return name if re.fullmatch(r"[^\W\d_][\w.]*", name) else _escape(name, "`")


def write_term(term: Term) -> str:
    """Return a term as a formula spells it."""
    return ":".join(map(str, term)) or "1"


def write(terms: tuple[Term, ...]) -> str:
    """Return the formula that has exactly these terms."""
    parts = [write_term(term) for term in terms if term]
    return "~ " + (" + ".join(parts if () in terms else ["0", *parts]) or "1")


def _escape(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark) + mark
