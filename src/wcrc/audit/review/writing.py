"""Writing a plan's questions to a file, in the form that its name asks for."""

import os
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path

from wcrc.audit.design.sample import AuditSample
from wcrc.audit.review import layout, page, sheet
from wcrc.audit.review.questions import Review, review_of
from wcrc.errors import InputError, check_count
from wcrc.io.read import read_frame
from wcrc.runtime.atomic import atomic_file

Writer = Callable[[Review, Path], None]
_WRITERS: dict[str, Writer] = {
    ".xlsx": sheet.write_xlsx,
    ".csv": sheet.write_csv,
    ".html": page.write_page,
}


def checked_review(
    sample: AuditSample,
    columns: Sequence[str] | None,
    candidates: int | None,
    show_decision: bool,
    twice: float,
) -> Review:
    """Return the questions, for the arguments of `AuditPlan.write`."""
    if candidates is not None and check_count("candidates", candidates) > len(layout.LETTERS):
        raise InputError(f"candidates must be at most {len(layout.LETTERS)}, not {candidates}.")
    if isinstance(twice, bool) or not isinstance(twice, Real) or not 0 <= twice <= 1:
        raise InputError(f"twice must be a share from 0 to 1, such as 0.2, not {twice!r}.")
    return review_of(sample, columns, candidates, bool(show_decision), float(twice))


def writer_for(path: str | os.PathLike[str]) -> Writer:
    """Return the writer of the format that `path` names, unless writing would lose answers."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of the file to write, not {type(path).__name__}.")
    target = Path(path)
    writer = _WRITERS.get(target.suffix.lower())
    if writer is None:
        raise InputError(
            f"The name {target.name!r} tells no format. End it in .xlsx, .csv or .html."
        )
    if writer is not page.write_page and _holds_answers(target):
        raise InputError(
            f"{target} holds a reviewer's answers, which writing over it would lose. "
            "Choose another name, or delete the file first."
        )
    return writer


def write_file(review: Review, path: str | os.PathLike[str], writer: Writer) -> None:
    """Write the questions whole, or not at all."""
    with atomic_file(path, private=True) as scratch:
        writer(review, scratch)


def _holds_answers(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        return bool(read_frame(path, expect=layout.NEEDED)[layout.ANSWER].notna().any())
    except InputError:
        return False
