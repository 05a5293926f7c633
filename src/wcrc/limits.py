"""The stated limits. Each lies above real use, and is checked before time or memory is spent."""

from dataclasses import dataclass

from wcrc.errors import LimitError


@dataclass(frozen=True)
class Limit:
    """The most of something that wcrc takes, and what to do about having more."""

    most: int
    unit: str
    remedy: str

    def check(self, size: int, subject: str) -> None:
        """Refuse `subject`, such as ``"The formula"``, if its `size` is over the limit."""
        if size > self.most:
            raise self.refusal(subject, f"{size:,}" if size < 10**15 else "over 10^15")

    def refusal(self, subject: str, size: str = "too many") -> LimitError:
        """Return the error for `subject`, for where counting stopped at the limit."""
        return LimitError(
            f"{subject} has {size} {self.unit}, and the limit is {self.most:,}. {self.remedy}"
        )


LISTS = Limit(20, "lists", "Merge similar lists, or leave out the smallest.")
KEYS = Limit(32, "keys", "Link on the columns that best tell persons apart.")
CELLS = Limit(
    2_000_000,
    "cells (histories times combinations of covariate levels)",
    "Use fewer covariates, group their levels, or merge lists.",
)
LEVELS = Limit(100_000, "levels", "Group its values, or name another column.")
FORMULA_LENGTH = Limit(20_000, "characters", "Shorten it with `.` and `^2`.")
FORMULA_TERMS = Limit(2_000, "terms", "Lower the order of the interactions.")
PARAMETERS = Limit(
    5_000, "parameters", "Drop interactions, group the levels, or fit each stratum on its own."
)
COLUMNS = Limit(5_000, "columns", "Keep the columns that the job needs, with a record on each row.")
FIELD_LENGTH = Limit(
    100_000, "bytes in one field", "Look for a quote that is never closed, or drop that column."
)
COMPRESSION = Limit(
    200, "bytes for each compressed byte", "If it really is a table, unpack it or save it as CSV."
)
SHEET_CELLS = Limit(
    30_000_000,
    "cells up to its last row and column",
    "Clear any stray cell far from the table, or save the sheet as CSV.",
)
