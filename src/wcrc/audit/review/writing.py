"""Writing a plan's questions to a file, in the form that its name asks for."""

import os
from collections.abc import Callable, Sequence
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


def write_review(
    sample: AuditSample,
    path: str | os.PathLike[str],
    columns: Sequence[str] | None,
    candidates: int,
    show_decision: bool,
) -> None:
    """See `AuditPlan.write`."""
    writer = writer_for(path)
    if check_count("candidates", candidates) > len(layout.LETTERS):
        raise InputError(f"candidates must be at most {len(layout.LETTERS)}, not {candidates}.")
    write_file(review_of(sample, columns, candidates, bool(show_decision)), path, writer)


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
