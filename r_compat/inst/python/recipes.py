"""Carrying out the R package's recipes: nested calls of wcrc's public API, written as JSON."""

import inspect
import warnings
from functools import reduce

import numpy as np
import pandas as pd

import wcrc
from wcrc.errors import InputError, suggest

_HELD = 32
_LONG = 10
_FORMULAS = ("formula", "include", "exclude")


class Evaluator:
    """Evaluates recipes, and holds the latest results under their keys."""

    def __init__(self):
        self.held, self._data = {}, []

    def run(self, recipe):
        """Return the recipe's result, and the warnings that R has yet to see."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", wcrc.WcrcWarning)
            result = self._decode(recipe, outermost=True)
        return result, list(dict.fromkeys(str(warning.message) for warning in caught))

    def without_data(self, message):
        """Take out of an error any data that were given where something else belongs."""
        for value in reversed(self._data):
            kind = "<a long vector>" if isinstance(value, list) else "<a data frame>"
            message = message.replace(repr(value), kind)
        return message

    def forget_oldest(self):
        """End a request, and return the keys that are still held."""
        self._data = []
        self.held = dict(list(self.held.items())[-_HELD:])
        return list(self.held)

    def _decode(self, value, outermost=False):
        if isinstance(value, list):
            items = [self._decode(item) for item in value]
            self._data += [items] if len(items) > _LONG else []
            return items
        if not isinstance(value, dict):
            return value
        if "frame" in value:
            columns = [_column(column) for column in value["frame"]]
            self._data.append(pd.concat(columns, axis=1) if columns else pd.DataFrame())
            return self._data[-1]
        if "infinite" in value:
            return value["infinite"] * np.inf
        if "matrix" in value:
            return np.array(value["matrix"])
        if "held" in value:
            self.held[value["held"]] = self.held.pop(value["held"])
            return self.held[value["held"]]
        if value["key"] is None:
            return self._evaluate(value)
        with warnings.catch_warnings():
            if not outermost:  # R issued its warnings when it was first made
                warnings.simplefilter("ignore")
            self.held[value["key"]] = self._evaluate(value)
        return self.held[value["key"]]

    def _evaluate(self, value):
        items = list(zip(value["names"], map(self._decode, value["values"]), strict=True))
        if value["call"] is None:
            # In c(surname = "name", "sex"), sex is a column with no comparator given.
            return dict((name, item) if name else (item, None) for name, item in items)
        args = [item for name, item in items if not name]
        return _call(value["call"], args, {name: item for name, item in items if name})


def _call(name, args, keywords):
    if any(part.startswith("_") for part in name.split(".")):
        raise InputError(f"{name} is not public.")
    if name.startswith("."):
        owner, name = args.pop(0), name[1:]
        if not hasattr(owner, name):
            kind = getattr(owner, "method", type(owner).__name__)
            raise InputError(
                f"{name}() doesn't apply to this result ({kind}). Leave that step out."
            )
        function = getattr(owner, name)
        if not callable(function):
            return function
    else:
        function = reduce(getattr, name.split("."), wcrc)
    if name == "simulate.registers" and "dependence" in keywords:
        odds = keywords["dependence"].items()
        keywords["dependence"] = {tuple(lists.split(":")): value for lists, value in odds}

    signature = inspect.signature(function)
    try:
        bound = signature.bind(*args, **keywords)
    except TypeError as error:
        unknown = [keyword for keyword in keywords if keyword not in signature.parameters]
        if unknown:
            remedy = suggest(unknown[0], signature.parameters)
            raise InputError(f"Unused argument {unknown[0]!r}. {remedy}") from None
        raise InputError(f"The arguments don't fit: {error}. See the help page.") from None
    for given in (bound.arguments, bound.arguments.get("options", {})):
        for argument in _FORMULAS:
            if given.get(argument) is not None:
                given[argument] = _untrusted(given[argument])
    return function(*bound.args, **bound.kwargs)


def _untrusted(formula):
    """A formula from R may use the known transforms, and no Python function."""
    from wcrc.loglinear.formula.parser import untrusted

    if isinstance(formula, list) and all(isinstance(term, str) for term in formula):
        formula = " + ".join(formula)
    return untrusted(formula) if isinstance(formula, str) else formula


def _column(column):
    values, name = column["values"], column["name"]
    if column["levels"] is not None:
        dtype = pd.CategoricalDtype(column["levels"], column["ordered"])
        return pd.Series(values, dtype=dtype, name=name)
    if column["number"]:
        return pd.to_numeric(pd.Series(values, dtype=object, name=name))
    return pd.Series(values, dtype="string", name=name)
