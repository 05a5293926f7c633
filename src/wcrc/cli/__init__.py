"""The ``wcrc`` command. Each command imports the statistics only when it runs."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

import wcrc
from wcrc.cli import audit, cross_check, demo, estimate, fit, link, saved, study
from wcrc.errors import WcrcError, WcrcWarning, check_choice

COMMANDS = {
    command.name: command
    for command in (
        demo.demo,
        estimate.estimate,
        link.link,
        link.explain,
        audit.audit,
        fit.fit,
        saved.show,
        saved.compare,
        study.study,
        cross_check.cross_check,
    )
}
_HELP = """\
usage: wcrc COMMAND [options]

Estimate the size of a population from incomplete lists that share no reliable identifier.

commands:
{commands}

options:
  -h, --help   Show this help. Each command has its own.
  --version    Show the version.

Start with `wcrc demo`, or with `wcrc estimate A.csv B.csv --on surname,birth_date`."""
_INTERRUPTED, _READER_GONE = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. Bad input ends with a message and exit status 2."""
    if arguments is None:
        # The process is ours. Collections while pandas and numba load, and the one at exit, would
        # take a quarter of a small job's time and free next to nothing.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        arguments = sys.argv[1:]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console can't show every name or symbol
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        # Each command prints its result's warnings, once.
        warnings.simplefilter("ignore", WcrcWarning)
        try:
            status = _run(arguments)
            sys.stdout.flush()
        except WcrcError as error:
            print(f"Error: {error}", file=sys.stderr)
            status = 2
        except KeyboardInterrupt:
            status = _INTERRUPTED
        except BrokenPipeError:  # the reader has all it wants, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = _READER_GONE
    sys.exit(status)


def _run(words: Sequence[str]) -> int:
    if not words or words[0] in ("-h", "--help"):
        lines = [f"  {name:13}{c.description.splitlines()[0]}" for name, c in COMMANDS.items()]
        print(_HELP.format(commands="\n".join(lines)))
        return 0 if words else 2
    if words[0] == "--version":
        print(f"wcrc {wcrc.__version__}")
        return 0
    return COMMANDS[check_choice("command", words[0], COMMANDS)].run(words[1:])
