"""One variable of a formula that has to be computed, such as ``I(age^2)`` or ``bs(age, df=4)``.

Text never reaches `eval`. Its names and strings are replaced by placeholders, Python's parser
turns what is left into a syntax tree, and `Expression` works out that tree itself. It knows
arithmetic, comparisons and calls of a function by its name, and nothing else: no attribute, index,
lambda or built-in.
"""

import ast
import inspect
import operator
import re
import sys
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wcrc.errors import suggest
from wcrc.loglinear.formula import transforms
from wcrc.loglinear.formula.terms import escape, quote
from wcrc.loglinear.formula.transforms import CONSTANTS, FUNCTIONS
from wcrc.loglinear.formula.values import State, compare, is_in, numbers

Scope = Mapping[str, Any]

QUOTED = r"""`(?:[^`\\]|\\.)*`|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
PACKAGE = r"\b(?:splines|stats|base)::"
_LEXEME = re.compile(
    rf"""(?P<quoted>{QUOTED})
      | Q\s*\(\s*(?P<name>{QUOTED})\s*\)
      | (?P<range>[0-9]+\s*:\s*[0-9]+)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?(?![\w.])
      | (?:{PACKAGE})?(?P<word>[\w.\u0300-\u036f]+)
      | (?P<sign>%in%|%/%|%%|\*\*|//|[<>=!]=|&&|\|\||\S)""",
    re.VERBOSE | re.DOTALL,
)
_FOLLOWING = re.compile(r"\s*(\(|=(?!=))?")
# R's operators, and those of Python that bind as loosely as they do.
_TO_PYTHON = {"^": "**", "&": "and", "|": "or", "!": "not", "%in%": "in", "%%": "%", "%/%": "//"}
_SIGNS = {"&&": "and", "||": "or", "~": "not", **_TO_PYTHON} | {
    sign: sign for sign in [*"+-*/%<>=,()[]", "**", "//", "<=", ">=", "==", "!="]
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_NODES = (
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Call, ast.keyword, ast.Name, ast.Load),
    *(ast.Constant, ast.List, ast.Tuple, ast.In, *_OPERATORS, *_COMPARISONS),
)
_MOST_LEXEMES = 1000


class ExpressionError(ValueError):
    """What is wrong with an expression, and at which of its characters."""

    def __init__(self, problem: str, at: int = 0) -> None:
        super().__init__(problem)
        self.at = at


class _Symbol(NamedTuple):
    kind: str  # "variable", "constant", "keyword", "transform" or "function", the caller's own
    text: str
    value: Any


def callers_scope() -> Scope:
    """Return the names that the code which called wcrc can see. The command line has none."""
    frame = sys._getframe()
    while (module := frame.f_globals.get("__name__", "")).partition(".")[0] == "wcrc":
        if frame.f_back is None or module.startswith("wcrc.cli"):
            return {}
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def unquote(text: str) -> str:
    """Return a name or level without the quotation marks that it may have."""
    quoted = re.fullmatch(QUOTED, text, re.DOTALL)
    return re.sub(r"\\(.)", r"\1", text[1:-1], flags=re.DOTALL) if quoted else text


@dataclass(frozen=True, eq=False)
class Expression:
    """A checked syntax tree, whose names are placeholders for `symbols`."""

    tree: ast.expr
    symbols: dict[str, _Symbol]
    label: str

    @classmethod
    def read(cls, text: str, resolve: Callable[[str, bool], str | None], scope: Scope) -> Any:
        """Check `text`. ``resolve(name, strict)`` finds a variable; if strict, by that spelling."""
        symbols: dict[str, _Symbol] = {}
        code = list(_translate(text, resolve, scope, symbols))
        try:
            if len(code) > _MOST_LEXEMES:
                raise RecursionError
            tree = ast.parse(" ".join(code), mode="eval").body
            label = ast.unparse(tree)
        except (SyntaxError, ValueError):
            raise ExpressionError("That is no valid call. Check its commas and signs.") from None
        except (RecursionError, MemoryError):
            raise ExpressionError("That term is too long. Compute it as a column.") from None
        for node in ast.walk(tree):
            _check(node, symbols)
        label = label.replace(" ** ", "^").replace("not ", "!")
        for sign, word in _TO_PYTHON.items():
            label = label.replace(f" {word} ", f" {sign} ")
        return cls(tree, symbols, re.sub(r"_\d+", lambda found: symbols[found[0]].text, label))

    @property
    def variables(self) -> tuple[str, ...]:
        named = (each.value for each in self.symbols.values() if each.kind == "variable")
        return tuple(dict.fromkeys(named))

    @property
    def numeric(self) -> set[str]:
        """The variables that are taken as numbers."""
        return set(self._taken_as_numbers(self.tree, False))

    def evaluate(self, data: Mapping[str, Any], state: State) -> Any:
        """Return the values on these rows. Transforms keep what they learn in `state`."""

        def value(node: ast.expr) -> Any:
            match node:
                case ast.Constant():
                    return node.value
                case ast.Name():
                    kind, _, item = self.symbols[node.id]
                    return data[item] if kind == "variable" else item
                case ast.List() | ast.Tuple():
                    return [value(each) for each in node.elts]
                case ast.Call():
                    return call(node)
                case ast.Compare():
                    sides = [value(each) for each in (node.left, *node.comparators)]
                    return reduce(np.logical_and, map(_compare, node.ops, sides, sides[1:]))
                case ast.UnaryOp():
                    return _OPERATORS[type(node.op)](numbers(value(node.operand)))
            assert isinstance(node, ast.BinOp | ast.BoolOp)
            parts = node.values if isinstance(node, ast.BoolOp) else (node.left, node.right)
            return reduce(_OPERATORS[type(node.op)], (numbers(value(each)) for each in parts))

        def call(node: ast.Call) -> Any:
            place = ast.unparse(node.func)
            kind, _, item = self.symbols[place]
            function, args = FUNCTIONS[item] if kind == "transform" else item, map(value, node.args)
            kwargs = {self.symbols[str(k.arg)].value: value(k.value) for k in node.keywords}
            if hasattr(function, "__patsy_stateful_transform__"):
                function = transforms.from_patsy(function)
            if getattr(function, "__is_stateful_transform__", False):
                kwargs["_state"] = state.setdefault(place, {})
            return function(*(map(as_column, args) if kind == "function" else args), **kwargs)

        return value(self.tree)

    def _taken_as_numbers(self, node: ast.AST, as_number: bool) -> Iterator[str]:
        if isinstance(node, ast.Name):
            kind, _, name = self.symbols[node.id]
            yield from [name] if kind == "variable" and as_number else []
            return
        as_number = True
        if isinstance(node, ast.Call):
            kind, _, name = self.symbols[ast.unparse(node.func)]
            as_number = kind == "transform" and name not in transforms.CATEGORICAL
        elif isinstance(node, ast.Compare):
            as_number = any(isinstance(each, ast.Constant) for each in ast.walk(node))
        for child in ast.iter_child_nodes(node):
            yield from self._taken_as_numbers(child, as_number)


@dataclass(frozen=True, eq=False)
class PythonExpression:
    """Any Python code, from a formulaic or patsy object. Only a program can make one of those."""

    label: str
    variables: tuple[str, ...]
    scope: Scope
    numeric: frozenset[str] = frozenset()

    def evaluate(self, data: Mapping[str, Any], state: State) -> Any:
        from formulaic.transforms import TRANSFORMS
        from formulaic.utils.layered_mapping import LayeredMapping
        from formulaic.utils.stateful_transforms import stateful_eval

        columns = LayeredMapping({k: as_column(data[k]) for k in self.variables}, name="data")
        own = {
            name: transforms.from_patsy(each)
            for name, each in self.scope.items()
            if hasattr(each, "__patsy_stateful_transform__")
        }
        known = {"C": FUNCTIONS["C"], "I": FUNCTIONS["I"]}
        names = LayeredMapping(columns, known, own, self.scope, TRANSFORMS, FUNCTIONS)
        return stateful_eval(self.label, names, None, state, None)


def as_column(value: Any) -> Any:
    """Return a variable as a user's function expects it: a Series, of numbers if it can be."""
    if isinstance(value, pd.Categorical):
        try:
            return pd.Series(numbers(value))
        except ValueError:
            return pd.Series(value)
    return pd.Series(value) if isinstance(value, np.ndarray) and value.ndim == 1 else value


def _compare(sign: ast.cmpop, left: Any, right: Any) -> np.ndarray:
    if isinstance(sign, ast.In):
        return is_in(left, right)
    return compare(_COMPARISONS[type(sign)], left, right)


def _translate(
    text: str, resolve: Callable[[str, bool], str | None], scope: Scope, symbols: dict[str, _Symbol]
) -> Iterator[str]:
    """Yield Python code that has only numbers, operators and placeholders."""

    def placeholder(symbol: _Symbol) -> str:
        symbols[f"_{len(symbols)}"] = symbol
        return f"_{len(symbols) - 1}"

    for found in _LEXEME.finditer(text):
        kind = str(found.lastgroup)
        word, following = found[kind], _FOLLOWING.match(text, found.end())[1]  # type: ignore[index]
        try:
            if kind == "number":
                yield repr(int(word) if word.isdigit() and len(word) < 16 else float(word))
            elif kind == "range":
                ends = ", ".join(repr(int(end[:16])) for end in word.split(":"))
                yield f"{placeholder(_Symbol('transform', 'seq', 'seq'))}({ends})"
            elif kind == "sign":
                if word not in _SIGNS:
                    raise ExpressionError(f"{word!r} has no meaning inside a function's brackets.")
                yield _SIGNS[word]
            elif kind == "word" and word in ("and", "or", "not", "in"):
                yield word
            elif kind == "word" and following == "(":
                yield placeholder(_function(word, scope))
            elif kind == "word" and following == "=" and not word.startswith(("_", ".")):
                yield placeholder(_Symbol("keyword", word, word.replace(".", "_")))
            elif kind == "quoted" and word[0] != "`":
                yield placeholder(_Symbol("constant", escape(unquote(word), '"'), unquote(word)))
            else:
                yield placeholder(_value(unquote(word), kind == "word", resolve, scope))
        except ExpressionError as error:
            raise ExpressionError(str(error), found.start()) from None


def _function(name: str, scope: Scope) -> _Symbol:
    name = re.sub(r"^numpy\.", "np.", name)
    own = scope.get(name)
    # A function that the caller wrote comes first, but not whatever else has a transform's name.
    replaces = inspect.isfunction(own) and name not in ("C", "I", "offset", *transforms.CONTRASTS)
    if name in FUNCTIONS and not replaces:
        return _Symbol("transform", name, name)
    if callable(own):
        return _Symbol("function", name, own)
    remedy = suggest(name[:40], transforms.listed())
    raise ExpressionError(f"A formula can't call {name[:40]!r}. {remedy}")


def _value(
    name: str, bare: bool, resolve: Callable[[str, bool], str | None], scope: Scope
) -> _Symbol:
    if bare and resolve(name, True) is None:
        if name in CONSTANTS:
            return _Symbol("constant", name, CONSTANTS[name])
        if isinstance(scope.get(name), Real | str | list | tuple | range | np.ndarray):
            return _Symbol("constant", name, scope[name])
    found = str(resolve(name, False))
    return _Symbol("variable", quote(found), found)


def _check(node: ast.AST, symbols: Mapping[str, _Symbol]) -> None:
    def kinds(tree: ast.AST) -> set[str]:
        named = (each.id for each in ast.walk(tree) if isinstance(each, ast.Name))
        return {symbols[name].kind if name in symbols else "unknown" for name in named}

    if isinstance(node, ast.Name) and node.id not in symbols:
        raise ExpressionError("That number is too large.")
    if not isinstance(node, _NODES) or (isinstance(node, ast.keyword) and node.arg is None):
        raise ExpressionError("Only arithmetic, comparisons and calls can stand in a term.")
    if isinstance(node, ast.keyword) and symbols[str(node.arg)].kind != "keyword":
        raise ExpressionError("An argument's name must be a plain word.")
    if isinstance(node, ast.Call):
        called = kinds(node.func) if isinstance(node.func, ast.Name) else set()
        if not called & {"transform", "function"}:
            raise ExpressionError("Only a function's name can stand before a bracket.")
        if "function" in called and "variable" not in kinds(node):
            raise ExpressionError("A function of your own must be given a list or covariate.")
