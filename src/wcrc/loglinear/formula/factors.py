"""What each variable of a formula stands for: a list, a covariate, a curve or an expression."""

import ast
import re
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from wcrc.errors import suggest
from wcrc.io.values.text import find_name
from wcrc.loglinear.formula import catchability
from wcrc.loglinear.formula.expressions import (
    QUOTED,
    Expression,
    ExpressionError,
    PythonExpression,
    Scope,
    unquote,
)
from wcrc.loglinear.formula.terms import Factor, Term, quote
from wcrc.tables.table import CaptureTable

_WORD = rf"(?:{QUOTED}|[\w.\u0300-\u036f]+)"
_NAME = rf"(?:Q\s*\(\s*(?P<quoted>{_WORD})\s*\)|(?P<name>{_WORD}))"
_CATEGORY = re.compile(
    rf"""(?:C|factor|as\.factor)\s*\(\s*{_NAME}\s*
    (?:,\s*Treatment\s*\(\s*(?:reference\s*=\s*)?(?P<reference>{_WORD})\s*\)\s*)?\)""",
    re.VERBOSE | re.DOTALL,
)
_CURVE = re.compile(rf"({'|'.join(catchability.CURVES)})\s*\(\s*([0-9]*\.?[0-9]{{1,40}})?\s*\)")
_PATSY_TRANSFORMS = ("bs", "cr", "cc", "te", "center", "standardize", "scale")


@dataclass(frozen=True)
class Variables:
    """What a formula can name.

    Attributes
    ----------
    levels : dict
        Each covariate's levels; none for a number whose values don't matter here.
    corrected : bool
        Whether the response is a corrected frequency.
    open : bool
        Whether any other name is a variable too, for reading a formula before its data.
    """

    lists: tuple[str, ...] = ()
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    numeric: tuple[str, ...] = ()
    corrected: bool = False
    open: bool = False

    @classmethod
    def of(cls, table: CaptureTable) -> "Variables":
        return cls(table.lists, table.covariates, table.numeric, table.weights != "none")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.lists, *self.levels, *self.numeric]))


class FactorReader:
    """Reads the variables of one formula.

    Attributes
    ----------
    factors, named : dict
        The factors met so far, and the variables in them, as ordered sets.
    transformed : set of str
        The variables that a transform takes as numbers.
    """

    def __init__(self, known: Variables, scope: Scope) -> None:
        self.known, self.scope, self._names = known, scope, known.names
        self.factors: dict[Factor, None] = {}
        self.named: dict[str, None] = {}
        self.transformed: set[str] = set()
        self._keeps_brackets = False

    def read(self, source: str) -> Term:
        """Return the factors that one word or call of a formula's text stands for."""
        if source == ".":
            return () if self.known.open else self.adopt([*map(self._variable, self._names)])
        if plain := re.fullmatch(_NAME, source, re.DOTALL):
            return self.adopt([self._variable(unquote(plain["quoted"] or plain["name"]))])
        if curve := _CURVE.fullmatch(source):
            lists = 3 if self.known.open else len(self.known.lists)
            shape = None if curve[2] is None or self.known.open else float(curve[2])
            if not lists:
                raise ExpressionError(f"{curve[1]}() is a term of lists. Name only covariates.")
            return self.adopt(catchability.factors(curve[1], shape, lists))
        if (found := _CATEGORY.fullmatch(source)) and (category := self._category(found)):
            return self.adopt([category])
        braces = source.startswith("{")
        try:
            text = f"I({source[1:-1]})" if braces else source
            expression = Expression.read(text, self._resolve, self.scope)
        except ExpressionError as error:
            raise ExpressionError(str(error), max(error.at - braces, 0)) from None
        return self.adopt([Factor(expression.label, "expression", expression=expression)])

    def read_python(self, code: str, is_name: bool) -> Term:
        """Return the factors of a formulaic or patsy object's variable, which may be any code."""
        if is_name:
            return self.read("." if code == "." else quote(code))
        bare = re.sub(QUOTED, "x", code)
        tree = ast.parse(bare, mode="eval").body
        if not self._keeps_brackets and any(map(_is_ambiguous_power, ast.walk(tree))):
            raise ExpressionError(
                f"formulaic has read ^ in {code} as Python's exclusive or, and may have dropped "
                "brackets. Write ** for a power, or give the formula as text."
            )
        try:
            return self.read(code if isinstance(tree, ast.Call) else f"{{{code}}}")
        except ExpressionError:
            words = {unquote(word) for word in re.findall(rf"{QUOTED}|\w+", code, re.DOTALL)}
            own = {word: self.scope[word] for word in words if word in self.scope}
            used = tuple(name for name in self._names if name in words)
            expression = PythonExpression(code, used, own)
            return self.adopt([Factor(code, "expression", expression=expression)])

    def use_patsy(self) -> None:
        """Let patsy's own transforms compute the terms of its object."""
        import patsy

        self.scope = ChainMap({k: getattr(patsy, k) for k in _PATSY_TRANSFORMS}, self.scope)  # type: ignore[arg-type]
        self._keeps_brackets = True

    def adopt(self, factors: Sequence[Factor]) -> Term:
        """Note these factors as met. A category stays one when its covariate turns numeric."""
        factors = [
            replace(f, kind="numeric")
            if f.kind == "covariate" and f.name in self.known.numeric
            else f
            for f in factors
        ]
        for factor in factors:
            self.factors[factor] = None
            self.named |= dict.fromkeys(factor.variables)
            self.transformed |= factor.expression.numeric if factor.expression else set()
        return tuple(factors)

    @property
    def newly_numeric(self) -> tuple[str, ...]:
        """The categories of the table that a transform takes as numbers, and that can be."""
        return tuple(
            name
            for name, levels in self.known.levels.items()
            if name in self.transformed and name not in self.known.numeric
            if all(map(_is_number, levels))
        )

    def check_response(self, name: str) -> None:
        """Refuse a left-hand side that is not the frequency."""
        if self.known.open or name in ("", "."):
            return
        if not self.known.lists:
            raise ExpressionError("This formula has covariates only. Start it with '~'.")
        if find_name(name, self._names) is not None:
            raise ExpressionError(
                f"The response is always the frequency, not {name!r}. Start with '~'."
            )
        if name.casefold() == "observed" and self.known.corrected:
            raise ExpressionError(
                "The response is always the corrected frequency. Start with '~'; the result's "
                "`uncorrected` is the estimate from the observed counts."
            )

    def _variable(self, written: str) -> Factor:
        name = str(self._resolve(written, False))
        if name in self.known.lists:
            return Factor(name, "list")
        number = name in self.known.numeric
        return Factor(name, "numeric") if number else Factor(name, "covariate", True)

    def _category(self, found: re.Match[str]) -> Factor | None:
        """Return C(x) or C(x, Treatment(level)), which keep the plain variable's names."""
        factor = self._variable(unquote(found["quoted"] or found["name"]))
        levels = self.known.levels.get(factor.name, ("0", "1"))
        reference = unquote(found["reference"]) if found["reference"] else None
        if reference is None or reference in levels[:1] or self.known.open:
            return replace(factor, categorical=True)
        if factor.kind == "numeric" or (reference not in levels and reference.isdigit()):
            return None
        if reference not in levels:
            problem = f"That is no level of {factor.name!r}. {suggest(reference, levels)}"
            raise ExpressionError(problem, found.start("reference"))
        return replace(factor, categorical=True, reference=reference)

    def _resolve(self, name: str, strict: bool) -> str | None:
        if name in self._names or strict:
            return name if name in self._names else None
        found = find_name(name, self._names)
        if found is None and not self.known.open:
            what = "list or covariate of the table" if self.known.lists else "covariate"
            remedy = suggest(name[:100], map(quote, self._names))
            raise ExpressionError(f"{name[:100]!r} is no {what}. {remedy}")
        return found or name


def _is_number(level: str) -> bool:
    try:
        return float(level) == float(level)
    except ValueError:
        return False


def _is_ambiguous_power(node: ast.AST) -> bool:
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)):
        return False
    return isinstance(node.left, ast.BinOp | ast.UnaryOp) or not isinstance(
        node.right, ast.Constant
    )
