"""Running the user's program and commands, and describing the interface that they meet."""

import contextlib
import inspect
import io
import json
import re
import runpy
import shlex
from pathlib import Path

import pandas as pd

import wcrc
from wcrc.cli import main

HERE = Path(__file__).parent
STORED = HERE / "stored"
KEYS = "forename,surname,dob_day,dob_mon,dob_year"
READING = (
    "--encoding a=utf-8 --decimal . --missing ? --date-order dmy --columns a:postcode=zip "
    "--recode a:sex:F=F"
)
COMMANDS = [
    line for line in (HERE / "commands.txt").read_text().splitlines() if not line.startswith("#")
]


def run_program(folder):
    """Return the program's variables."""
    with contextlib.chdir(folder):
        variables = runpy.run_path(str(HERE / "program.py"))
    return {
        name: value
        for name, value in variables.items()
        if name[0].islower() and not callable(value) and not inspect.ismodule(value)
    }


def run_command(line, folder):
    """Return the exit status, the standard output (parsed if it is JSON) and the standard error."""
    words = shlex.split(line.replace("KEYS", KEYS).replace("READING", READING))
    out, err, status = io.StringIO(), io.StringIO(), None
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(words)
        except SystemExit as ended:
            status = ended.code
    is_json = "--json" in words and out.getvalue()
    return status, json.loads(out.getvalue()) if is_json else out.getvalue(), err.getvalue()


def flags(text):
    return set(re.findall(r"--[a-z][a-z0-9-]*", text)) - {"--help"}


def find(name):
    """Return the public object with this dotted name."""
    found = wcrc
    for part in name.split("."):
        found = getattr(found, part)
    return found


def arguments(function):
    """Return the names that may be given by position, those that may be named, and those needed."""
    every = inspect.signature(function).parameters.values()
    named = [p for p in every if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return {
        "positional": " ".join(p.name for p in named if p.kind is p.POSITIONAL_OR_KEYWORD),
        "named": " ".join(p.name for p in named),
        "required": " ".join(p.name for p in named if p.default is p.empty),
    }


def fields(value):
    """Return a frame's columns, or the paths to the fields of a JSON value."""
    if isinstance(value, pd.DataFrame):
        return {str(column) for column in value.columns}
    if isinstance(value, list):
        return {path for item in value for path in fields(item)}
    if isinstance(value, dict):
        inner = {f"{key}/{path}" for key, item in value.items() for path in fields(item)}
        return set(map(str, value)) | inner
    return set()
