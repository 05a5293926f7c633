"""How the text of an option becomes a Python argument."""

from pathlib import Path
from typing import Any

from wcrc.errors import InputError, check_choice


def names(values: list[str]) -> list[str]:
    """Read ``--option a,b --option c`` as a, b and c."""
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def keys(values: list[str]) -> list[str] | dict[str, str | None]:
    """Read ``--on``: the columns, with their comparators if any is given."""
    columns = names(values)
    if not any("=" in column for column in columns):
        return columns
    split = (column.partition("=") for column in columns)
    return {column.strip(): comparator.strip() or None for column, _, comparator in split}


def chances(values: list[str]) -> dict[str, float]:
    """Read ``--m``."""
    split = [item.partition("=") for item in names(values)]
    try:
        return {key.strip(): float(chance) for key, _, chance in split}
    except ValueError:
        raise InputError(f"--m takes KEY=P, as in surname=0.95, not {values[-1]!r}.") from None


def person_numbers(values: list[str]) -> dict[str, str]:
    """Read ``--same-person``."""
    return _nested(values, "--same-person", "LIST=COLUMN", "arrests=case_no")


def ages(values: list[str]) -> dict[str, tuple[str, str]]:
    """Read ``--ages``."""
    form, example = "KEY=COLUMN@DATE", "born=age@2020-06-30"
    given = {}
    for key, text in _nested(values, "--ages", form, example).items():
        column, _, date = text.rpartition("@")
        if not (column and date):
            raise InputError(f"--ages takes {form}, as in {example}, not '{key}={text}'.")
        given[key] = column, date
    return given


def record(text: str) -> tuple[str, int]:
    """Read a record's LIST:ROW."""
    name, _, row = text.rpartition(":")
    if not (name and row.isdecimal()):
        raise InputError(f"Give a record as LIST:ROW, as in tax:0 for its first, not {text!r}.")
    return name, int(row)


def formula(text: str) -> str:
    """Check a formula, and mark it as one that may call nothing but the known transforms."""
    from wcrc.loglinear.formula.parser import untrusted

    return untrusted(text)


def choices(values: list[str]) -> list[str]:
    """Read ``--compare``: each use is a formula, or methods separated by commas."""
    from wcrc import methods

    return [
        choice
        for value in values
        for choice in (
            [formula(value)]
            if "~" in value
            else [methods.find(name, ()).name for name in names([value])]
        )
    ]


def latent(values: list[str]) -> dict[str, int]:
    """Read ``--latent``."""
    split = [item.rpartition("=") for item in names(values)]
    if not all(name and classes.isdecimal() for name, _, classes in split):
        raise InputError(f"--latent takes NAME=N, as in X=2, not {','.join(values)!r}.")
    return {name: int(classes) for name, _, classes in split}


def shape_and_rate(text: str) -> tuple[float, float]:
    """Read ``--concentration``."""
    try:
        shape, rate = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--concentration takes SHAPE,RATE, as in 1,1, not {text!r}.") from None
    return shape, rate


def picture(path: Path) -> Path:
    """Check ``--plot`` before the long work."""
    check_choice("kind of picture", path.suffix, (".png", ".svg", ".pdf"))
    return path


def saved_estimate(path: Path) -> Path:
    """Check ``--save``, whose name may be an input's by mistake."""
    if path.suffix.lower() != ".json":
        raise InputError(
            f"An estimate is saved as JSON, so its name must end in .json, not {path}."
        )
    return path


def absences(values: list[str]) -> dict[str, list[dict[str, list[str]]]]:
    """Read ``--absent``."""
    absent: dict[str, list[dict[str, list[str]]]] = {}
    for value in values:
        tree = _nested([value], "--absent", "LIST:COVARIATE=V1,V2", "clinic:year=2019,2020")
        for name, where in tree.items():
            absent.setdefault(name, []).append({key: names([text]) for key, text in where.items()})
    return absent


def passes(values: list[str]) -> list[list[str]]:
    """Read an option of which each use is one set of columns."""
    return [names([value]) for value in values]


def reports(paths: list[Path]) -> list[Path]:
    """Check ``--report`` before the long work."""
    from wcrc.report.write import check_path

    return [check_path(path) for path in paths]


def by_list(values: list[str]) -> str | dict[str, str]:
    """Read one VALUE for all lists, or LIST=VALUE for each of some."""
    if all("=" in value for value in values):
        return dict(value.split("=", 1) for value in values)
    if len(values) > 1:
        raise InputError(
            f"Can't use {' and '.join(map(repr, values))} together. Give one value for all lists, "
            "or LIST=VALUE for each."
        )
    return values[0]


def markers(values: list[str]) -> list[str] | dict[str, list[str]]:
    """Read ``--missing``."""
    if not any("=" in value for value in values):
        return names(values)
    given = by_list(values)
    assert isinstance(given, dict)
    return {name: names([value]) for name, value in given.items()}


def renamings(values: list[str]) -> dict[str, Any]:
    """Read ``--columns``."""
    return _nested(values, "--columns", "LIST:OLD=NEW", "gp:family_name=surname")


def recodings(values: list[str]) -> dict[str, Any]:
    """Read ``--recode``."""
    return _nested(values, "--recode", "LIST:COLUMN:OLD=NEW", "gp:sex:1=M")


def _nested(values: list[str], option: str, form: str, example: str) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for value in values:
        place, equals, new = value.partition("=")
        *branches, leaf = place.split(":", form.count(":"))
        if not equals or len(branches) < form.count(":"):
            raise InputError(f"{option} takes {form}, as in {example}, not {value!r}.")
        node = tree
        for branch in branches:
            node = node.setdefault(branch, {})
        node[leaf] = new
    return tree


def lists(files: list[str], reading: dict[str, Any], engine: str = "local") -> Any:
    """Return the lists' paths by name or, with reading options, the lists as read with them."""
    from wcrc.engine import engines

    paths = named_paths(files, "lists")
    return engines.get(engine).read_lists(paths, **reading) if reading else paths


def named_paths(files: list[str], kind: str) -> dict[str, str]:
    """Read files that are each named after their stem, or by NAME=PATH."""
    from wcrc.io.formats.files import stem

    paths: dict[str, str] = {}
    for file in files:
        name, _, path = file.partition("=")
        if not (name and path) or Path(name).name != name or Path(file).exists():
            name, path = stem(file), file
        if name in paths:
            raise InputError(
                f"Two {kind} would be called {name!r}. Name them, as in first={paths[name]} "
                f"second={path}."
            )
        paths[name] = path
    return paths


def required_keys(options: dict[str, Any]) -> Any:
    """Take ``--on`` from the options of a command that can't do without it."""
    if not options.get("on"):
        raise InputError("Name the columns to link on, as in --on surname,birth_date.")
    return options.pop("on")
