"""The review page on a server that only this computer reaches, with a search of the lists.

Every request needs the token in the page's address, which keeps out the computer's other users,
and a local name as its host, which keeps out other sites' pages (DNS rebinding).
"""

import json
import os
import re
import secrets
import socketserver
import sys
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any

from wcrc.audit.review import layout, page
from wcrc.audit.review.page.answer_file import AnswerFile
from wcrc.audit.review.page.lookup import AT_ONCE, look_up
from wcrc.audit.review.questions import Review
from wcrc.audit.review.search import CandidateSearch
from wcrc.errors import InputError, WcrcError, check_count

_LOOPBACK = "127.0.0.1"
_LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # a tunnel may have another port
_LAST_PORT = 65_535
_MOST_BYTES, _MOST_LETTERS = 1 << 22, 10_000  # of a request, and of a text in it
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def check_arguments(answers: str | os.PathLike[str], port: int) -> None:
    """Refuse the arguments of `AuditPlan.serve` that no server could take."""
    if not isinstance(answers, str | os.PathLike) or Path(answers).suffix.lower() != ".csv":
        raise InputError("The answers are saved as CSV. Give a file's name that ends in .csv.")
    if check_count("port", port, least=0) > _LAST_PORT:
        raise InputError(f"port must be at most {_LAST_PORT}, not {port}.")


class _Malformed(Exception):
    """A request that the page would never send."""


# Not http.server's own class, which asks the name service about its address.
class ReviewServer(socketserver.ThreadingTCPServer):
    """Serves one review to one reviewer. `search` holds the only columns that it can send."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there, it lets another program take the port

    def __init__(self, review: Review, search: CandidateSearch, answers: Path, port: int) -> None:
        self.review, self.token = review, secrets.token_urlsafe(32)
        self._questions = {str(question.number): question for question in review.questions}
        self._search, self._searching = search, threading.Lock()
        try:
            super().__init__((_LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(
                f"Can't serve on port {port}: {error.strerror or error}. Choose another port."
            ) from error
        try:
            self.answers = AnswerFile(answers, review)
        except BaseException:
            self.server_close()
            raise

    @property
    def url(self) -> str:
        return f"http://{_LOOPBACK}:{self.server_address[1]}/{self.token}/"

    def run(self) -> None:
        """Serve until the user interrupts."""
        with self, suppress(KeyboardInterrupt):
            print(
                f"Open {self.url} in a browser on this computer.\n"
                f"Each answer is saved in {self.answers.path}. Press Ctrl-C to stop.",
                file=sys.stderr,
                flush=True,
            )
            self.serve_forever()
        with self.answers.lock:  # a save that has begun is finished
            pass

    def page(self) -> str:
        """Return the page, with the answers so far."""
        lists = self._search.linkage.names
        held = {name: [name in c.titles for c in self._search.weights.columns] for name in lists}
        served = {"state": self.answers.state(), "held": held, "step": AT_ONCE}
        return page.render(self.review, served)

    def find(self, asked: dict[str, Any]) -> dict[str, Any]:
        """Answer a search."""
        number, typed, anywhere, start = map(asked.get, ("question", "typed", "anywhere", "start"))
        if not (
            isinstance(typed, list)
            and len(typed) == len(self.review.columns)
            and all(map(_is_text, [number, anywhere, *typed]))
            and number in self._questions
            and type(start) is int
            and 0 <= start < 2**31
        ):
            raise _Malformed
        with self._searching:
            total, lines = look_up(
                self._search, self._questions[str(number)], typed, str(anywhere), start
            )
        return {"total": total, "lines": [page.shown(line) for line in lines]}

    def save(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Save the answers and notes that have changed."""
        for number, change in changes.items():
            if not (
                number in self._questions
                and isinstance(change, dict)
                and change.keys() <= {layout.ANSWER, layout.NOTE}
                and all(map(_is_text, change.values()))
            ):
                raise _Malformed
        self.answers.update(changes)
        return {}

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], ConnectionError):  # a tab was closed
            super().handle_error(request, client_address)


def _is_text(value: object) -> bool:
    return (
        isinstance(value, str)
        and len(value) <= _MOST_LETTERS
        and not re.search("[\0\ud800-\udfff]", value)
    )


class _Handler(BaseHTTPRequestHandler):
    server: ReviewServer
    timeout = 60  # seconds, for a connection that sends nothing

    def do_GET(self) -> None:
        if self._admitted("") is not None:
            self._send(HTTPStatus.OK, self.server.page(), "text/html")

    def do_POST(self) -> None:
        actions = {"search": self.server.find, "answers": self.server.save}
        length = self.headers.get("Content-Length", "")
        fits = re.fullmatch(r"[0-9]{1,9}", length) and int(length) <= _MOST_BYTES
        # A refusal may never arrive if the request is left unread.
        body = self.rfile.read(int(length)) if fits else b""
        if (action := self._admitted(*actions)) is None:
            return
        try:
            self._send(
                HTTPStatus.OK, json.dumps(actions[action](_parsed(body))), "application/json"
            )
        except _Malformed:
            self._send(HTTPStatus.BAD_REQUEST, "A text is too long, or the request is malformed.")
        except WcrcError as error:
            self._send(HTTPStatus.CONFLICT, str(error))

    def _admitted(self, *actions: str) -> str | None:
        """Return which of the `actions` is asked for, or refuse the request."""
        host, (token, slash, action) = self.headers.get("Host", ""), self.path[1:].partition("/")
        if not (
            _LOCAL_HOST.fullmatch(host)
            and self.headers.get("Origin") in (None, f"http://{host}")
            and secrets.compare_digest(token.encode(), self.server.token.encode())
        ):
            self._send(HTTPStatus.FORBIDDEN, "Open the address that wcrc printed when it started.")
        elif not slash or action not in actions:
            self._send(HTTPStatus.NOT_FOUND, "Open the whole address, with the / at its end.")
        else:
            return action
        return None

    def _send(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        body = text.encode(errors="replace")
        self.send_response_only(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (own | _HEADERS).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, as every request holds the token."""


def _parsed(body: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(asked := json.loads(body), dict):
            return asked
    raise _Malformed
