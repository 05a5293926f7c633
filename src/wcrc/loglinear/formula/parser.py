"""Reading a formula, in R's spelling or patsy's.

Nothing is evaluated: the text is parsed against a fixed grammar, so no formula can run code.
While parsing, a term is a bit mask over the factors met so far, and 0 is the intercept.
"""

import re
from typing import NamedTuple, NoReturn

from wcrc import limits
from wcrc.errors import InputError, LimitError, suggest
from wcrc.io.values.text import find_name
from wcrc.loglinear.formula import catchability
from wcrc.loglinear.formula.terms import Factor, Term, quote, write_term
from wcrc.tables.table import CaptureTable

_DEPTH = limits.Limit(30, "brackets inside each other", "Use fewer.")
_MAX_PRODUCTS = 2_000_000  # pairs of terms multiplied in all, which bounds the time to refuse

_TOKEN = re.compile(
    r"""(?P<quoted>`(?:[^`\\]|\\.)*`)
      | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<word>[\w.\u0300-\u036f]+)
      | (?P<sign>\*\*|%in%|\S)""",
    re.VERBOSE | re.DOTALL,
)
_AS_CATEGORY = ("C", "factor", "as.factor")
_Terms = dict[int, None]  # an ordered set


class _Token(NamedTuple):
    kind: str
    value: str
    at: int


def parse(formula: str, table: CaptureTable) -> tuple[Term, ...]:
    """Return the terms of `formula` or of a named model, the lowest order first."""
    limits.FORMULA_LENGTH.check(len(formula), "The formula")
    if formula.strip() not in (*table.lists, *table.covariates):
        formula = catchability.spell_out(formula, table.lists, list(table.covariates)) or formula
    return _Parser(formula, table).terms()


def parse_model(formula: str, table: CaptureTable) -> tuple[Term, ...]:
    """Return the terms of `formula`, or refuse a model that no table could estimate."""
    terms = parse(formula, table)
    for term in terms:
        if {factor.name for factor in term if factor.kind == "list"} == set(table.lists):
            raise InputError(
                f"The term {write_term(term)} holds all {len(table.lists)} lists. Only the persons "
                "on no list could show that dependence, so it can't be estimated. Remove it "
                f"('- {write_term(term)}'); the result's sensitivity() shows what it could do."
            )
        if len(term) > 1 and any(f.kind == "curve" and f.name == "chao" for f in term):
            raise InputError("chao() can't be part of an interaction. Add it as a term of its own.")
    if not any(all(factor.categorical for factor in term) for term in terms):
        raise InputError(
            "The formula has no intercept, and the intercept is what estimates the unseen. "
            "Remove '- 1' or '0 +'."
        )
    return terms


def _tokens(text: str) -> list[_Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, value = str(match.lastgroup), match.group()
        if kind in ("quoted", "text"):
            value = re.sub(r"\\(.)", r"\1", value[1:-1], flags=re.DOTALL)
        tokens.append(_Token(kind, value, match.start()))
    return [*tokens, _Token("end", "", len(text))]


class _Parser:
    """Recursive descent, with R's precedence: ^, then :, %in%, * and /, then + and -."""

    def __init__(self, text: str, table: CaptureTable) -> None:
        self.text, self.table = text, table
        self.names = (*table.lists, *table.covariates)
        self.tokens = _tokens(text)
        self.position = self.depth = self.products = 0
        self.bits: dict[Factor, int] = {}
        self.intercept = True

    def terms(self) -> tuple[Term, ...]:
        self._response()
        masks = self._sum()
        if self._next.kind != "end":
            self._unexpected()
        found = [
            tuple(factor for factor, bit in self.bits.items() if mask & bit)
            for mask in sorted(masks, key=int.bit_count)
            if mask
        ]
        return ((), *found) if self.intercept else tuple(found)

    def _response(self) -> None:
        if self._take("~") or len(self.tokens) < 3 or self.tokens[1][:2] != ("sign", "~"):
            return
        name = self._next.value
        if self._find(name) is not None:
            self._fail(f"The response is always the frequency, not {name!r}. Start with '~'.")
        if name.casefold() == "observed" and self.table.weights != "none":
            self._fail(
                "The response is always the corrected frequency. Start with '~'; the result's "
                "`uncorrected` is the estimate from the observed counts."
            )
        self.position = 2

    def _sum(self) -> _Terms:
        terms: _Terms = {}
        sign = self._take("+", "-") or "+"
        while sign:
            if self._next[:2] == ("word", "0"):
                self.position += 1
                self.intercept = sign == "-"
            else:
                part = self._product()
                self._spend(len(part))
                if 0 in part:
                    self.intercept = sign == "+"
                if sign == "+":
                    terms.update(part)
                else:
                    for term in part:
                        terms.pop(term, None)
                self._check_size(terms)
            sign = self._take("+", "-")
        return terms

    def _product(self) -> _Terms:
        terms = self._interaction()
        while sign := self._take("*", "/"):
            right = self._interaction()
            if sign == "*":
                terms = terms | right | self._cross(terms, right)
            else:
                terms = terms | self._cross(self._joined(terms), right)
            self._check_size(terms)
        return terms

    def _interaction(self) -> _Terms:
        terms = self._power()
        while sign := self._take(":", "%in%"):
            right = self._power()
            terms = self._cross(terms, right if sign == ":" else self._joined(right))
        return terms

    def _power(self) -> _Terms:
        terms = self._atom()
        while self._take("^", "**"):
            power = self._next.value
            if not re.fullmatch(r"[1-9][0-9]{0,5}", power):
                self._fail("A power must be a whole number of at least 1, as in (A + B + C)^2.")
            self.position += 1
            base = terms
            for _ in range(int(power) - 1):
                before, terms = terms, terms | self._cross(terms, base)
                if len(terms) == len(before):
                    break
        return terms

    def _atom(self) -> _Terms:
        token = self._next
        if self._take("("):
            self.depth += 1
            _DEPTH.check(self.depth, "The formula")
            terms = self._sum()
            self._close()
            self.depth -= 1
            return terms
        if token[:2] == ("word", "1"):
            self.position += 1
            return {0: None}
        if token[:2] == ("word", "."):
            self.position += 1
            factors = [self._factor(name) for name in self.names]
        elif self._call(*_AS_CATEGORY):
            factors = [self._category()]
        elif curve := self._call(*catchability.CURVES):
            factors = catchability.factors(curve, self._constant(), len(self.table.lists))
        else:
            factors = [self._factor(self._name())]
        masks = [self.bits.setdefault(factor, 1 << len(self.bits)) for factor in factors]
        return dict.fromkeys(masks)

    def _name(self) -> str:
        in_call = self._call("Q")
        token = self._next
        if token.kind in ("sign", "end"):
            self._unexpected()
        following = self.tokens[self.position + 1]
        name = self._find(token.value)
        if name is None and following[:2] == ("sign", "("):
            known = ", ".join(f"{each}()" for each in ("C", "Q", "factor", *catchability.CURVES))
            self._fail(f"A formula can't call {token.value[:40]!r}. It knows only {known}.")
        if name is None:
            remedy = suggest(token.value[:100], map(quote, self.names))
            self._fail(f"{token.value[:100]!r} is no list or covariate of the table. {remedy}")
        self.position += 1
        if in_call:
            self._close()
        return name

    def _category(self) -> Factor:
        factor, reference = self._factor(self._name()), None
        levels = self.table.covariates.get(factor.name, ("0", "1"))
        if self._take(","):
            if not self._call("Treatment"):
                self._fail(
                    "The only coding is Treatment('level'). The estimate is the same under any."
                )
            if self._next.value == "reference" and self.tokens[self.position + 1].value == "=":
                self.position += 2
            reference = self._next.value
            if self._next.kind == "end" or reference not in levels:
                self._fail(f"That is no level of {factor.name!r}. {suggest(reference, levels)}")
            self.position += 1
            self._close()
        self._close()
        return Factor(factor.name, factor.kind, True, None if reference == levels[0] else reference)

    def _constant(self) -> float | None:
        constant = None
        if re.fullmatch(r"[0-9]*\.?[0-9]+", self._next.value[:40]) and self._next.kind == "word":
            constant = float(self._next.value[:40])
            self.position += 1
        self._close()
        return constant

    def _factor(self, name: str) -> Factor:
        return Factor(name, "list") if name in self.table.lists else Factor(name, "covariate", True)

    def _find(self, name: str) -> str | None:
        return name if name in self.names else find_name(name, self.names)

    def _cross(self, left: _Terms, right: _Terms) -> _Terms:
        self._spend((len(left) + 1) * (len(right) + 1))
        terms = dict.fromkeys(a | b for a in left for b in right)
        self._check_size(terms)
        return terms

    def _joined(self, terms: _Terms) -> _Terms:
        mask = 0
        for term in terms:
            mask |= term
        return {mask: None}

    def _spend(self, products: int) -> None:
        self.products += products
        if self.products > _MAX_PRODUCTS:
            raise LimitError("The formula multiplies too many terms. Write it with fewer products.")

    def _check_size(self, terms: _Terms) -> None:
        limits.FORMULA_TERMS.check(len(terms), "Written out, a part of the formula")

    @property
    def _next(self) -> _Token:
        return self.tokens[self.position]

    def _take(self, *signs: str) -> str:
        token = self._next
        if token.kind != "sign" or token.value not in signs:
            return ""
        self.position += 1
        return token.value

    def _call(self, *functions: str) -> str:
        """Step into a call of one of `functions`, if one comes next, and return its name."""
        token = self._next
        if token.kind != "word" or token.value not in functions:
            return ""
        if self.tokens[self.position + 1][:2] != ("sign", "("):
            return ""
        self.position += 2
        return token.value

    def _close(self) -> None:
        if not self._take(")"):
            self._fail("A closing bracket belongs here.")

    def _unexpected(self) -> NoReturn:
        token = self._next
        if token.kind == "end":
            self._fail("The formula ends where a list or covariate should be, as in '~ A + B'.")
        if token.kind == "sign" and token.value in "`'\"":
            self._fail("This quotation mark is never closed.")
        self._fail(
            f"{token.value[:40]!r} is out of place. Join terms with +, -, *, : or ^, and put a "
            "name that has spaces or signs in backticks."
        )

    def _fail(self, problem: str) -> NoReturn:
        at = self._next.at
        start = max(at - 40, 0)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : at + 30])
        raise InputError(f"Can't use the formula. {problem}\n  {excerpt}\n  {' ' * (at - start)}^")
