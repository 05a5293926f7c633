"""`Command`: a function with its arguments and options, read by argparse.

The standard library's parser keeps start-up short, which counts when a linkage takes a second.
"""

import argparse
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from wcrc.errors import InputError, suggest


@dataclass(frozen=True)
class Flag:
    """An option: its help, the type of its text, and how that becomes the Python argument.

    The kind ``bool`` takes no value. With `repeated`, `parse` gets the list of all uses.
    """

    help: str
    metavar: str = "NAME"
    kind: type = str
    parse: Callable[[Any], Any] = lambda value: value
    repeated: bool = False


@dataclass(frozen=True)
class Argument:
    """A positional argument. `count` is argparse's ``nargs``."""

    metavar: str
    help: str
    kind: type = str
    count: str | None = None


Group = dict[str, Flag]


class Parser(argparse.ArgumentParser):
    """A parser whose complaints are input errors like any other."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


@dataclass(frozen=True)
class Command:
    """A command. Its function's docstring is the help, and the groups' keys are its headings."""

    function: Callable[..., int | None]
    arguments: Sequence[Argument]
    groups: dict[str, Group]

    @property
    def name(self) -> str:
        return self.function.__name__.replace("_", "-")

    @property
    def description(self) -> str:
        return inspect.getdoc(self.function) or ""

    @property
    def flags(self) -> Group:
        return {name: flag for group in self.groups.values() for name, flag in group.items()}

    def run(self, words: Sequence[str]) -> int:
        """Call the function with the options that are set, and return the exit status.

        The others are left out, so that defaults live in the Python functions alone.
        """
        given, unknown = self._parser().parse_known_intermixed_args(self._attach_values(words))
        if unknown:
            word = unknown[0].partition("=")[0]
            if not word.startswith("-"):
                raise InputError(f"One argument too many: {word!r}. See `wcrc {self.name} --help`.")
            raise InputError(f"Unknown option {word}. {suggest(word, map(spell, self.flags))}")
        values = vars(given)
        arguments = [values.pop(argument.metavar) for argument in self.arguments]
        options = {name: self.flags[name].parse(value) for name, value in values.items()}
        return self.function(*arguments, **options) or 0

    def _attach_values(self, words: Sequence[str]) -> list[str]:
        """Join a value such as -9,-8 to its option, lest argparse take it for another option."""
        valued = {spell(name) for name, flag in self.flags.items() if flag.kind is not bool}
        joined: list[str] = []
        for word in words:
            if joined and joined[-1] in valued and not word.startswith("--"):
                joined[-1] += f"={word}"
            else:
                joined.append(word)
        return joined

    def _parser(self) -> Parser:
        shapes = {None: "{}", "+": "{}...", "*": "[{}...]"}
        usage = [shapes[argument.count].format(argument.metavar) for argument in self.arguments]
        parser = Parser(
            f"wcrc {self.name}",
            " ".join(["%(prog)s", *usage, "[options]"]),
            self.description,
            allow_abbrev=False,
        )
        for argument in self.arguments:
            how: dict[str, Any] = {"nargs": argument.count, "type": argument.kind, "default": []}
            parser.add_argument(argument.metavar, help=argument.help, **how)
        for heading, group in self.groups.items():
            section = parser.add_argument_group(heading)
            for name, flag in group.items():
                how = {"action": "store_true"}
                if flag.kind is not bool:
                    action = "append" if flag.repeated else "store"
                    how = {"action": action, "type": flag.kind, "metavar": flag.metavar}
                section.add_argument(spell(name), help=flag.help, default=argparse.SUPPRESS, **how)
        return parser


def command(
    *arguments: Argument, **groups: Group
) -> Callable[[Callable[..., int | None]], Command]:
    """Make a function a `Command`."""
    return lambda function: Command(function, arguments, groups)


def spell(name: str) -> str:
    """Return the option for a Python argument's name."""
    return f"--{name.replace('_', '-')}"


def take(options: dict[str, Any], group: Group) -> dict[str, Any]:
    """Remove a group's options from `options`, and return them."""
    return {name: options.pop(name) for name in group if name in options}
