"""Warnings that know what they do to the estimate, so that a reader meets the gravest first."""

import math
from collections.abc import Iterable, Sequence

SERIOUS, UNCERTAIN, MINOR = GRADES = ("serious", "uncertain", "minor")
HEADINGS = {
    SERIOUS: "Could change the estimate a great deal",
    UNCERTAIN: "Read before using the estimate",
    MINOR: "Notes that hardly affect the estimate",
}
_LARGE = 0.05
_SMALL = 0.005


class Caveat(str):
    """The text of a warning, with its `effect` on the estimate.

    The effect is roughly how far the estimate could be off on this account, as a share of it: 0
    for a remark, and infinite where the estimate or its interval can't be trusted. A warning that
    is a plain string has an unknown effect.
    """

    effect: float

    def __new__(cls, text: str, effect: float = math.nan) -> "Caveat":
        caveat = super().__new__(cls, text)
        caveat.effect = abs(float(effect))
        return caveat


def effect_of(warning: str) -> float:
    """Return a warning's effect, or NaN if it is unknown."""
    return warning.effect if isinstance(warning, Caveat) else math.nan


def grade(warning: str, relative_error: float = math.inf) -> str:
    """Return one of `GRADES`. No effect above the estimate's `relative_error` is minor."""
    effect = effect_of(warning)
    if effect >= _LARGE:
        return SERIOUS
    return MINOR if effect <= min(_SMALL, relative_error) else UNCERTAIN


def ranked(warnings: Iterable[str]) -> list[str]:
    """Return the warnings from the gravest down. Equals keep their order."""

    def place(warning: str) -> float:
        effect = effect_of(warning)
        return -_SMALL * 1.001 if math.isnan(effect) else -effect

    return sorted(warnings, key=place)


def by_grade(warnings: Iterable[str], relative_error: float = math.inf) -> dict[str, list[str]]:
    """Return the ranked warnings of each grade that has any."""
    graded: dict[str, list[str]] = {name: [] for name in GRADES}
    for warning in ranked(warnings):
        graded[grade(warning, relative_error)].append(warning)
    return {name: texts for name, texts in graded.items() if texts}


def store(warnings: Iterable[str]) -> list[str]:
    """Return the warnings' effects for a JSON file: as text, since some are not finite."""
    return [repr(effect_of(warning)) for warning in warnings]


def restore(warnings: Sequence[str], effects: Sequence[str] | None) -> list[str]:
    """Give the warnings the effects from `store`. A file may have none."""
    if effects is None:
        return list(warnings)
    return [Caveat(text, float(effect)) for text, effect in zip(warnings, effects, strict=True)]
