"""Reading a formula with formulaic, in its own spelling, R's or patsy's.

formulaic sees the formula with every variable masked, so it does the algebra of terms and evaluates
nothing. `FactorReader` says what each masked variable is.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import formulaic
from formulaic.errors import FormulaParsingError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Token

from wcrc import limits
from wcrc.errors import InputError
from wcrc.loglinear.formula import catchability
from wcrc.loglinear.formula.expressions import (
    PACKAGE,
    QUOTED,
    ExpressionError,
    Scope,
    callers_scope,
    unquote,
)
from wcrc.loglinear.formula.factors import FactorReader, Variables
from wcrc.loglinear.formula.operators import BoundedOperators
from wcrc.loglinear.formula.terms import Factor, Term, write_term

if TYPE_CHECKING:
    import patsy

    from wcrc.tables.table import CaptureTable

FormulaLike: TypeAlias = "str | formulaic.Formula | patsy.ModelDesc"

_DEPTH = limits.Limit(30, "brackets inside each other", "Use fewer.")
_TOKENS = limits.Limit(limits.FORMULA_LENGTH.most, "names and signs", "Use `.` less often.")
_MASKED = re.compile(
    rf"{QUOTED}|{PACKAGE}|[\u0300-\u036f]|(?<=\w)\s+(?=\()", re.DOTALL
)  # what formulaic's tokenizer would split
_INTERCEPT = re.compile(r"(?:^|([-+(])) *([01]) *(?=[-+)]|$)")
_RESPONSE = re.compile(r"\s*([\w.]*)\s*~")
_OUT_OF_PLACE = (
    "That is out of place. Join terms with +, -, *, : or ^, and put a name that has spaces or "
    "signs in backticks."
)
_POWER = "A power must be a whole number of at least 1, as in (A + B + C)^2."


class UntrustedFormula(str):
    """A formula from outside Python. It can name variables and known transforms, nothing else."""


def check_type(formula: object) -> None:
    """Refuse what is no formula at all."""
    if not isinstance(formula, str | formulaic.Formula):
        import patsy

        if not isinstance(formula, patsy.ModelDesc):
            raise InputError(
                "The formula must be text, such as '~ .', a formulaic.Formula or a "
                f"patsy.ModelDesc, not {type(formula).__name__}. It comes before the table."
            )


def untrusted(formula: str) -> UntrustedFormula:
    """Check a formula from the command line, a file or R, and return it marked as such."""
    marked = UntrustedFormula(formula)
    variables(marked)
    return marked


def variables(
    formula: FormulaLike, known: Collection[str] = (), context: Scope | None = None
) -> tuple[list[str], list[str]]:
    """Return the variables that a formula names, and those that a transform takes as numbers.

    A name is given as `known` spells it, if it is there.
    """
    reader = FactorReader(Variables(numeric=tuple(known), open=True), _scope(formula, context))
    if not isinstance(formula, str) or catchability.spell_out(formula, [], []) is None:
        _read(formula, reader, None)
    return list(reader.named), [name for name in reader.named if name in reader.transformed]


def parse(
    formula: FormulaLike,
    table: "CaptureTable | Variables",
    context: Scope | None = None,
    dot: Sequence[Term] | None = None,
) -> tuple[Term, ...]:
    """Return the terms of `formula` or of a named model, the lowest order first.

    `context` has the functions and constants that it may use, by default those of the code that
    called wcrc. `dot` has the terms that "." stands for, by default every variable.
    """
    known = table if isinstance(table, Variables) else Variables.of(table)
    scope = _scope(formula, context)
    if isinstance(formula, str) and known.lists and formula.strip() not in known.names:
        covariates = known.names[len(known.lists) :]
        formula = catchability.spell_out(formula, known.lists, covariates) or formula
    reader = FactorReader(known, scope)
    terms = _read(formula, reader, dot)
    # A covariate that any transform takes as a number is one throughout, outside C().
    if more := reader.newly_numeric:
        known = replace(known, numeric=(*known.numeric, *more))
        terms = _read(formula, FactorReader(known, scope), dot)
    return terms


def parse_model(
    formula: FormulaLike,
    table: "CaptureTable",
    context: Scope | None = None,
    dot: Sequence[Term] | None = None,
) -> tuple[Term, ...]:
    """Return the terms of `formula`, or refuse a model that no table could estimate."""
    terms = parse(formula, table, context, dot)
    for term in terms:
        lists = {factor.name for factor in term if factor.kind == "list"}
        if lists == set(table.lists) and all(f.kind == "list" or f.categorical for f in term):
            raise InputError(
                f"The term {write_term(term)} holds all {len(table.lists)} lists. Only the persons "
                "on no list could show that dependence, so it can't be estimated. Remove it "
                f"('- {write_term(term)}'); the result's sensitivity() shows what it could do."
            )
    return terms


def numeric_covariates(terms: Sequence[Term], table: "CaptureTable") -> tuple[str, ...]:
    """Return the table's categories that these terms take as numbers."""
    reader = FactorReader(Variables.of(table), {})
    reader.adopt([factor for term in terms for factor in term])
    return reader.newly_numeric


def _scope(formula: FormulaLike, context: Scope | None) -> Scope:
    if isinstance(formula, UntrustedFormula):
        return {}
    return callers_scope() if context is None else context


def _read(formula: Any, reader: FactorReader, dot: Sequence[Term] | None) -> tuple[Term, ...]:
    if isinstance(formula, str):
        limits.FORMULA_LENGTH.check(len(formula), "The formula")
        found = _Text(formula, reader, dot).terms()
    else:
        found = _from_object(formula, reader)
    # As in R, a term has its factors in the order in which the formula first names them.
    order = {factor: place for place, factor in enumerate(reader.factors)}
    terms = sorted((tuple(sorted(set(term), key=order.__getitem__)) for term in found), key=len)
    for term in terms:
        for factor in term if len(term) > 1 else ():
            if factor.offset or (factor.kind, factor.name) == ("curve", "chao"):
                raise InputError(
                    f"{factor} can't be part of an interaction. Add it as a term of its own."
                )
    return tuple(dict.fromkeys(terms))


def _from_object(formula: Any, reader: FactorReader) -> list[Term]:
    """Return the terms of a `formulaic.Formula` or a `patsy.ModelDesc`."""
    if isinstance(formula, formulaic.Formula):
        sides = formula if isinstance(formula, formulaic.SimpleFormula) else None
        right = getattr(formula, "rhs", sides)
        if not isinstance(right, formulaic.SimpleFormula):
            raise InputError("The formula has several parts. Give one right-hand side, without |.")
        left = getattr(formula, "lhs", ())
        responses = [factor.expr for term in left for factor in term.factors]
        codes = [
            [(f.expr, f.eval_method.value == "lookup") for f in term.factors if f.expr != "1"]
            for term in right
        ]
    else:
        check_type(formula)
        reader.use_patsy()
        responses = [factor.name() for term in formula.lhs_termlist for factor in term.factors]
        codes = [
            [(f.name(), not hasattr(f, "code") or f.code.isidentifier()) for f in term.factors]
            for term in formula.rhs_termlist
        ]
    terms: list[Term] = []
    try:
        for name in responses:
            reader.check_response(name)
        for term in codes:
            products: list[Term] = [()]
            for code, is_name in term:
                factors = reader.read_python(code, is_name)
                products = [(*product, factor) for product in products for factor in factors]
            terms += products
    except ExpressionError as error:
        raise InputError(f"Can't use the formula. {error}") from None
    limits.FORMULA_TERMS.check(len(terms), "The formula")
    return terms


class _Text:
    """A formula in text. Masks keep its length, so that an error can point at the fault."""

    def __init__(self, text: str, reader: FactorReader, dot: Sequence[Term] | None) -> None:
        self.text, self.reader, self.dot = text, reader, dot

    def terms(self) -> list[Term]:
        masked, groups = self._mask_factors(self._mask_quotes())
        parser = DefaultFormulaParser(operator_resolver=BoundedOperators(), feature_flags=set())  # type: ignore[arg-type]
        keys = {factor: f"x{k}" for k, factor in enumerate(self.reader.factors)}
        tokens: list[Token] = []
        try:
            for token in parser.get_tokens(masked):
                is_mask = "_" in token.token
                if is_mask and token.token != "_":  # no operator stands after it
                    self._fail(_OUT_OF_PLACE, token.source_start or 0)
                group = groups[token.source_start or 0] if is_mask else None
                tokens += [token] if group is None else _spell(group, keys, token)
                _TOKENS.check(len(tokens), "Written out, the formula")
            tree = parser.get_ast_from_tokens(tokens, context={})
            found = parser.get_terms_from_ast(tree, context={}).root
        except FormulaParsingError as error:
            context = re.sub(r"\x1b\[[\d;]*m", "", str(error).rpartition("\n")[2])
            self._fail(_POWER if "power" in str(error) else _OUT_OF_PLACE, context.find("⧛"))
        factors = {key: factor for factor, key in keys.items()}
        terms = [tuple(factors[f.expr] for f in term.factors if f.expr != "1") for term in found]
        # As in R, the last 0 or 1 decides on the intercept, even from inside brackets.
        intercept = self.dot is None or () in self.dot
        for sign, digit in _INTERCEPT.findall(masked):
            intercept = (sign == "-") != (digit == "1")
        return [()] * intercept + [term for term in terms if term]

    def _mask_quotes(self) -> str:
        """Return the right-hand side with no quotes, once its brackets are known to pair up."""
        masked = re.sub(r"\s", " ", _MASKED.sub(lambda found: "_" * len(found[0]), self.text))
        if stray := re.search("[`'\"]", masked):
            self._fail("This quotation mark is never closed.", stray.start())
        if response := _RESPONSE.match(masked):
            try:
                self.reader.check_response(unquote(self.text[slice(*response.span(1))]))
            except ExpressionError as error:
                self._fail(str(error), response.start(1))
            masked = " " * response.end() + masked[response.end() :]
        closers: list[str] = []
        for found in re.finditer(r"[][(){}]", masked):
            if found[0] in "([{":
                closers.append({"(": ")", "[": "]", "{": "}"}[found[0]])
                _DEPTH.check(len(closers), "The formula")
            elif not closers or closers.pop() != found[0]:
                self._fail("This bracket closes nothing.", found.start())
        if closers:
            self._fail("A closing bracket belongs here.", len(masked))
        if not re.search(r"[\w.)}\]] *$", masked):
            problem = "The formula ends where a list or covariate should be, as in '~ A + B'."
            self._fail(problem, len(masked))
        return masked

    def _mask_factors(self, masked: str) -> tuple[str, dict[int, Sequence[Term]]]:
        """Read each variable and mask it. Also return the terms behind each mask, by position."""
        characters, groups, previous = list(masked), {}, None
        try:
            tokens = list(tokenize(masked))
        except FormulaParsingError:
            self._fail(_OUT_OF_PLACE, max(masked.find("%"), 0))
        for token in tokens:
            start, end = token.source_start or 0, (token.source_end or 0) + 1
            end += masked[start] == "{"
            source, is_power = self.text[start:end], previous in ("^", "**")
            previous = token.token if token.kind is Token.Kind.OPERATOR else None
            if is_power and not re.fullmatch("[1-9][0-9]{0,5}", source):
                self._fail(_POWER, start)
            if token.kind is Token.Kind.OPERATOR:
                if not re.fullmatch(r"[-+]+|[*/:^]|\*\*|in", token.token):
                    self._fail(_OUT_OF_PLACE, start)
            elif token.kind is not Token.Kind.CONTEXT and not is_power and source not in ("0", "1"):
                groups[start] = self._terms_of(source, start)
                characters[start:end] = "_".ljust(end - start)
            elif source in "[]":
                self._fail(_OUT_OF_PLACE, start)
        return "".join(characters), groups

    def _terms_of(self, source: str, start: int) -> Sequence[Term]:
        if source == "." and self.dot is not None:
            return [self.reader.adopt(term) for term in self.dot if term]
        try:
            return [(factor,) for factor in self.reader.read(source)]
        except ExpressionError as error:
            self._fail(str(error), start + error.at)

    def _fail(self, problem: str, at: int) -> NoReturn:
        at = max(at, 0)
        start = max(at - 40, 0)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : at + 30])
        message = f"Can't use the formula. {problem}\n  {excerpt}\n  {' ' * (at - start)}^"
        raise InputError(message) from None


def _spell(terms: Sequence[Term], keys: dict[Factor, str], mask: Token) -> Iterator[Token]:
    """Yield the tokens of a sum of terms in brackets, all at the place of their mask."""
    words = " + ".join(" : ".join(keys[factor] for factor in term) for term in terms) or "1"
    for word in words.split() if " " not in words else ["(", *words.split(), ")"]:
        kinds = {"(": "context", ")": "context", "+": "operator", ":": "operator", "1": "value"}
        yield mask.copy_with_attrs(token=word, kind=kinds.get(word, "name"))
