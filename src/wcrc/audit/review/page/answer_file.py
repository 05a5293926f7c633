"""The file in which the server keeps a reviewer's answers. It is what the page would download."""

import csv
import io
import threading
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from wcrc.audit.review import layout
from wcrc.audit.review.questions import Question, Review
from wcrc.audit.review.sheet import defused
from wcrc.errors import InputError
from wcrc.runtime.atomic import atomic_file

_HEADER = (*layout.NEEDED, layout.NOTE)
Lines = list[dict[str, str]]  # of one question, the record's first


class AnswerFile:
    """Takes up the answers that a file holds, and writes it anew at each change.

    A question keeps the candidates and the plan's entry that it was answered under, whatever the
    review shows later. So does one that the review no longer asks.
    """

    def __init__(self, path: Path, review: Review) -> None:
        self.path, self.lock, self._code = path, threading.Lock(), review.code
        self._questions = {str(question.number): question for question in review.questions}
        self._content = self._on_disk()
        blank = {number: self._blank(question) for number, question in self._questions.items()}
        self._lines = blank | self._earlier()
        self.update({})  # a place that can't be written is refused before any work is done

    def state(self) -> dict[str, dict[str, str]]:
        """Return the answers, plan entries and notes as the page keeps them: candidates by row."""
        answers, plans, notes = {}, {}, {}
        for number, (record, *candidates) in self._lines.items():
            rows = {line[layout.OPTION]: f"row {line[layout.ROW]}" for line in candidates}
            if answer := record[layout.ANSWER]:
                parts = [answer] if "=" in answer else answer.split(", ")
                answers[number] = ", ".join(rows.get(part, part) for part in parts)
                plans[number] = record[layout.PLAN]
            if note := record[layout.NOTE]:
                notes[number] = note[1:] if defused(note[1:]) == note else note
        return {"answers": answers, "plans": plans, "notes": notes}

    def update(self, changes: Mapping[str, Mapping[str, str]]) -> None:
        """Save a new ``answer`` or ``note`` for some questions: all of them, or none."""
        with self.lock:
            if self._on_disk() not in (self._content, None):
                raise InputError(
                    f"{self.path} was changed by another program. Download your answers, and then "
                    "start the review again."
                )
            lines = dict(self._lines)
            for number, change in changes.items():
                record, *candidates = lines[number]
                note = change.get(layout.NOTE, record[layout.NOTE])
                if layout.ANSWER in change:
                    record, *candidates = self._blank(self._questions[number])
                    record[layout.ANSWER] = str(defused(change[layout.ANSWER]))
                lines[number] = [record | {layout.NOTE: str(defused(note))}, *candidates]
            writer = csv.DictWriter(text := io.StringIO(), _HEADER, restval="")
            writer.writeheader()
            writer.writerows(line for own in lines.values() for line in own)
            content = text.getvalue().encode("utf-8-sig", "replace")
            with atomic_file(self.path, private=True) as scratch:
                scratch.write_bytes(content)
            self._lines, self._content = lines, content

    def _on_disk(self) -> bytes | None:
        try:
            return self.path.read_bytes() if self.path.is_file() else None
        except OSError as error:
            raise InputError(
                f"Can't read {self.path}: {error.strerror or error}. Close it if it is open."
            ) from error

    def _blank(self, question: Question) -> Lines:
        plan = layout.plan_cell(self._code, question.unshown)
        lines = [(layout.RECORD, "", question.record.row, plan, "")]
        lines += [(line.letter, "", line.row, "", "") for line in question.candidates]
        return [dict(zip(_HEADER, map(str, (question.number, *own)), strict=True)) for own in lines]

    def _earlier(self) -> dict[str, Lines]:
        """Return the file's questions that have an answer or a note, or refuse a strange file."""
        if not self._content:
            return {}
        strange = InputError(
            f"{self.path} is not a file of answers as the review page saves them, and writing over "
            "it would lose it. Choose another name."
        )
        try:
            header, *cells = csv.reader(io.StringIO(self._content.decode("utf-8-sig"), newline=""))
            lines = [dict(zip(_HEADER, own, strict=True)) for own in cells if own]
        except (ValueError, csv.Error):
            raise strange from None
        questions: dict[str, Lines] = defaultdict(list)
        for line in sorted(lines, key=lambda line: line[layout.OPTION] != layout.RECORD):
            questions[line[layout.QUESTION]].append(line)
        if tuple(header) != _HEADER:
            raise strange
        kept = {
            number: own
            for number, own in questions.items()
            if any(line[layout.ANSWER] or line[layout.NOTE] for line in own)
        }
        if any(layout.plan_parts(own[0][layout.PLAN])[0] != self._code for own in kept.values()):
            raise InputError(
                f"{self.path} holds the answers to another plan or wave. To go on with those, plan "
                "with the same arguments as then. For this plan, choose another name."
            )
        return kept
