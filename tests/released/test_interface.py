"""A program written against the release keeps working."""

import ast
import json
from collections import defaultdict

import pytest

from released import interface
from released.interface import COMMANDS, HERE, STORED

RELEASED = json.loads((STORED / "interface.json").read_text())
NEEDS_R = ("check", "check_fields")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("program")


@pytest.fixture(scope="module")
def variables(folder):
    return interface.run_program(folder)


def assert_callable_as_before(function, before):
    now = {kind: names.split() for kind, names in interface.arguments(function).items()}
    before = {kind: names.split() for kind, names in before.items()}
    assert now["positional"][: len(before["positional"])] == before["positional"], function
    assert set(now["required"]) <= set(before["required"]), function


def test_the_program_uses_every_function_method_and_argument():
    used = defaultdict(set)
    for node in ast.walk(ast.parse((HERE / "program.py").read_text())):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            used[node.func.attr] |= {keyword.arg for keyword in node.keywords}
    released = list(RELEASED["functions"].items())
    for found in RELEASED["variables"].values():
        released += found.get("methods", {}).items()
    unused = [
        name
        for name, arguments in released
        if not name.startswith("spark.")  # tests/spark runs these on a cluster
        and not (
            (short := name.rpartition(".")[2]) in used
            and set(arguments["named"].split()) <= used[short]
        )
    ]
    assert unused == []


def test_the_commands_use_every_flag():
    for name, flags in RELEASED["flags"].items():
        lines = " ".join(line for line in COMMANDS if line.split()[0] == name)
        assert set(flags.split()) <= interface.flags(lines.replace("READING", interface.READING))


def test_names_and_the_order_of_arguments_are_kept():
    for name in RELEASED["classes"]:
        assert isinstance(interface.find(name), type)
    for name, arguments in RELEASED["functions"].items():
        assert_callable_as_before(interface.find(name), arguments)


@pytest.mark.parametrize("name", RELEASED["variables"])
def test_results_keep_their_attributes_and_columns(variables, name):
    if name in NEEDS_R and name not in variables:
        pytest.skip("R is not installed")
    value, before = variables[name], RELEASED["variables"][name]
    assert set(before.get("fields", ())) <= interface.fields(value)
    assert [a for a in before.get("attributes", "").split() if not hasattr(value, a)] == []
    for attribute, columns in before.get("columns", {}).items():
        assert set(columns) <= interface.fields(getattr(value, attribute)), attribute
    for method, arguments in before.get("methods", {}).items():
        assert_callable_as_before(getattr(value, method), arguments)


def test_commands_run_and_keep_their_json_fields(variables, folder):
    assert list(RELEASED["commands"]) == COMMANDS
    for line, fields in RELEASED["commands"].items():
        status, out, err = interface.run_command(line, folder)
        if line.startswith("cross-check") and "This needs" in err:
            continue  # Debian lacks reclin2; the flags were understood
        assert status == 0 and out, f"{line}\n{err}"
        assert set(fields) <= interface.fields(out), line
