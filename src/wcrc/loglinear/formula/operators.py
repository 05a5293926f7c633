"""formulaic's operators, with a bound on their work, and with R's meaning of `%in%`."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias

from formulaic.parser import DefaultOperatorResolver
from formulaic.parser.types import Operator, OrderedSet, Term
from formulaic.parser.utils import exc_for_token

from wcrc import limits
from wcrc.errors import LimitError

_MOST_PRODUCTS = 200_000  # pairs of terms multiplied in all, which bounds the time to refuse
_SUMS_PER_PRODUCT = 20
Terms: TypeAlias = OrderedSet[Term]


class BoundedOperators(DefaultOperatorResolver):
    """The operators for one formula, which has one side and one part."""

    def __init__(self) -> None:
        super().__init__(feature_flags=set())  # type: ignore[arg-type]
        self._products = 0.0

    @property
    def operators(self) -> list[Operator]:
        theirs = {each.symbol: each for each in super().operators if each.arity == 2}
        # formulaic multiplies out all n-tuples for a power of n, and keeps b in `a %in% b`.
        meanings: dict[str, Callable[..., Terms]] = {
            **{sign: partial(self._bounded, theirs[sign]) for sign in "+-*/:"},
            **dict.fromkeys(["^", "**"], self._power),
            "in": self._nest,
        }
        self._cross = meanings[":"]
        binary = [
            Operator(
                sign,
                arity=2,
                precedence=theirs[":" if sign == "in" else sign].precedence,
                associativity="left",
                to_terms=meaning,
            )
            for sign, meaning in meanings.items()
        ]
        return binary + [
            each for each in super().operators if each.symbol in "+-" and each.arity == 1
        ]

    def _bounded(self, operator: Operator, left: Terms, right: Terms) -> Terms:
        if operator.symbol in "+-":
            self._products += (len(left) + len(right)) / _SUMS_PER_PRODUCT
        else:
            self._products += len(left) * len(right)
        if self._products > _MOST_PRODUCTS:
            raise LimitError("The formula multiplies too many terms. Write it with fewer products.")
        terms = right if operator.symbol == "/" and not left else operator.to_terms(left, right)
        terms = OrderedSet(map(_without_constant, terms)) if operator.symbol in "*/:" else terms
        limits.FORMULA_TERMS.check(len(terms), "Written out, a part of the formula")
        return terms

    def _power(self, base: Terms, power: Terms) -> Terms:
        factors = [factor for term in power for factor in term.factors]
        if len(factors) != 1 or not factors[0].expr.isdigit():
            token: Any = factors[0].token if factors else None
            raise exc_for_token(token, "A power must be a whole number.")
        terms = base
        for _ in range(int(factors[0].expr) - 1):
            before, terms = terms, terms | self._cross(terms, base)
            if len(terms) == len(before):
                break
        return terms

    def _nest(self, inner: Terms, outer: Terms) -> Terms:
        return self._cross(inner, OrderedSet([reduce(Term.__mul__, outer)])) if outer else inner


def _without_constant(term: Term) -> Term:
    """`a:1` is `a`."""
    return Term([factor for factor in term.factors if factor.expr != "1"] or term.factors)
