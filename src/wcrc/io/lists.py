"""`Lists`: the named lists of one job, with every column as text."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias
from warnings import catch_warnings

import numpy as np
import pandas as pd

from wcrc import limits
from wcrc.errors import InputError, suggest, warn
from wcrc.io import options
from wcrc.io.coded import Coded, encode
from wcrc.io.formats import files, typed
from wcrc.io.read import FilePath, Source, SourceLike, read_source
from wcrc.io.values import text
from wcrc.io.values.levels import encode_levels
from wcrc.runtime import display, threads

__all__ = ["Coded", "Lists", "ListsLike", "read_lists"]

# What every function accepts as lists: paths or frames by name (as `Lists` are), or just paths.
ListsLike: TypeAlias = Mapping[str, SourceLike] | Sequence[FilePath]


@dataclass(frozen=True, eq=False, repr=False)
class Lists(Mapping[str, pd.DataFrame]):
    """The lists by name. Each frame has a 0-based index and Arrow-backed text columns.

    Two `Lists` are equal if they hold the same frames, under the same names and in the same order.

    Attributes
    ----------
    sources : dict
        For each list that came from a file, its ``file`` name and ``sha256``.
    warnings : tuple of str
        What the reader had to assume or skip.
    levels : dict
        For each list, the labels of the columns whose source gives them an order.
    """

    frames: dict[str, pd.DataFrame]
    sources: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    levels: dict[str, dict[str, tuple[str, ...]]] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"levels": {}} | state)  # a pickle of version 0.1.0 has no levels

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.frames[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.frames)

    def __len__(self) -> int:
        return len(self.frames)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Lists):
            return NotImplemented
        return list(self) == list(other) and all(self[name].equals(other[name]) for name in self)

    def __repr__(self) -> str:
        return str(display.as_text(f"{len(self)} lists", self._rows(), self.warnings))

    def _repr_html_(self) -> str:
        return display.as_html(f"{len(self)} lists", self._rows(), self.warnings)

    def column(self, name: str) -> dict[str, pd.Series]:
        """Return the column `name`, whatever its case, from each list that has it."""
        spelled = {key: text.find_name(name, frame.columns) for key, frame in self.items()}
        for key, frame in self.items():
            alike = [c for c in frame.columns if text.name_key(c) == text.name_key(name)]
            if spelled[key] is None and alike:
                raise InputError(
                    f"List {key!r} has two columns named {name!r} but for their case: "
                    f"{alike[0]!r} and {alike[1]!r}. Give the exact name."
                )
        found = {key: self[key][column] for key, column in spelled.items() if column is not None}
        if not found:
            known = [column for frame in self.values() for column in frame.columns]
            raise InputError(f"No list has a column {name!r}. {suggest(name, known)}")
        return found

    def encode(self, name: str, *, fold: bool = False) -> Coded:
        """Return the column `name` as codes that are comparable across the lists.

        With `fold`, case, accents and runs of spaces don't count. Threads may call this at once.
        """
        return self._for_all(encode(name, self.column(name), fold=fold))

    def covariate(self, name: str, numeric: bool = False) -> Coded:
        """Return the column `name` as codes into the labels of its levels.

        These are in `level_order`, or else in natural order.
        Levels that don't correspond across the lists, such as M and F against 1 and 2, are refused.
        The levels of a `numeric` covariate are its values, rounded if there are many.
        """
        columns, order = self.column(name), self.level_order(name)
        return self._for_all(encode_levels(name, columns, numeric=numeric, order=order))

    def level_order(self, name: str) -> tuple[str, ...]:
        """Return the labels of the column `name` in the order that its sources give, if any do."""
        orders = [own.get(text.find_name(name, own) or "", ()) for own in self.levels.values()]
        fullest_first = sorted(orders, key=len, reverse=True)
        return tuple(dict.fromkeys(label for order in fullest_first for label in order))

    def _for_all(self, coded: Coded) -> Coded:
        codes = {
            key: coded.codes[key] if key in coded.codes else np.full(len(frame), -1, np.int32)
            for key, frame in self.items()
        }
        return replace(coded, codes=codes)

    def _rows(self) -> display.Rows:
        return [
            (name, f"{len(frame):,} records: {', '.join(frame.columns)}")
            for name, frame in self.items()
        ]


def read_lists(
    lists: ListsLike,
    *,
    columns: Mapping[str, Mapping[str, str]] | None = None,
    recode: Mapping[str, Mapping[str, Mapping[Any, Any]]] | None = None,
    missing: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    date_order: str | Mapping[str, str] | None = None,
    decimal: str | Mapping[str, str] | None = None,
    encoding: str | Mapping[str, str] | None = None,
    sheet: str | Mapping[str, str] | None = None,
) -> Lists:
    """Read two or more lists. Every function that takes lists also takes the result.

    Parameters
    ----------
    lists : mapping of names to paths or frames, or sequence of paths
        Text files, workbooks, Parquet, Delta tables, and SPSS, Stata, SAS or R files; or pandas,
        Polars or Arrow frames. A path in a sequence is named after its file.
    columns : mapping, optional
        New names for a list's columns, as in ``{"tax": {"last_name": "surname"}}``.
    recode : mapping, optional
        New values, as in ``{"tax": {"sex": {1: "M", 2: "F", 9: None}}}``. It follows `columns`.
    missing : sequence of str, optional
        What stands for a missing value besides an empty cell. By default the usual markers do,
        and a warning says how NA or NULL was read where it could be a name.
    date_order : {"dmy", "mdy", "ymd"}, optional
        Needed only where the dates don't show their order.
    decimal : {".", ","}, optional
        Needed only where the numbers don't show their decimal mark.
    encoding : str, optional
        That of the files that don't show their own. By default UTF-8, or else the likeliest code
        page, with a warning.
    sheet : str, optional
        The sheet of a workbook, or the table in an R workspace or a SAS transport file.

    Returns
    -------
    Lists
        Its warnings pass into the results that are built on it.

    Notes
    -----
    The last five options take one value for all lists, or a mapping from lists' names to values.

    Examples
    --------
    >>> import pandas as pd
    >>> import wcrc
    >>> census = pd.DataFrame({"born": ["1960-02-01"]})
    >>> tax = pd.DataFrame({"DOB": ["1/2/1960"]})
    >>> lists = wcrc.read_lists(
    ...     {"census": census, "tax": tax}, columns={"tax": {"DOB": "born"}}, date_order="dmy"
    ... )
    >>> lists["tax"]["born"].tolist()
    ['1960-02-01']
    """
    given = {"columns": columns, "recode": recode, "missing": missing, "date_order": date_order}
    given |= {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    if isinstance(lists, Lists) and all(value is None for value in given.values()):
        return lists
    named = name_sources(lists)
    chosen = {option: options.per_list(option, value, named) for option, value in given.items()}
    earlier = lists if isinstance(lists, Lists) else Lists({})

    def read_one(name: str) -> Source:
        return _read_list(name, named[name], lambda option: chosen[option][name], earlier)

    # pandas changes the warning filters for a moment, and two threads can leave them changed.
    with catch_warnings():
        read = threads.each(read_one, named)
    sources = dict(zip(named, read, strict=True))
    warnings = tuple(dict.fromkeys(w for source in read for w in source.warnings))
    warn(warnings)
    return Lists(
        {name: source.frame for name, source in sources.items()},
        earlier.sources | {name: s.origin for name, s in sources.items() if s.origin},
        earlier.warnings + warnings,
        {name: source.levels for name, source in sources.items() if source.levels},
    )


def name_sources(lists: ListsLike) -> dict[str, Any]:
    """Return the paths or frames by their lists' names, or refuse the names."""
    if isinstance(lists, str | os.PathLike) or typed.is_frame(lists):
        lists = {"only": lists}
    if isinstance(lists, Mapping):
        pairs = [(str(name).strip(), source) for name, source in lists.items()]
    else:
        paths = list(lists) if isinstance(lists, Sequence | Iterator) else [lists]
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InputError(
                "Give the lists by name, as in {'census': frame, 'tax': 'tax.csv'}, or as a "
                "sequence of paths."
            )
        pairs = [(files.stem(path), path) for path in paths]
    if len(pairs) < 2:
        raise InputError(
            f"A population size needs at least two lists, and got {len(pairs)}. Add another."
        )
    limits.LISTS.check(len(pairs), "The job")
    seen = set()
    for name, _ in pairs:
        if not (key := text.name_key(name)):
            raise InputError("A list has an empty name. Give each list a name of its own.")
        if key in seen:
            raise InputError(
                f"Two lists are named {name!r} (case doesn't count). Give each a name of its own, "
                "as in {'old': path, 'new': path}, or old=path on the command line."
            )
        seen.add(key)
    return dict(pairs)


def _read_list(name: str, given: Any, option: Callable[[str], Any], earlier: Lists) -> Source:
    source = read_source(
        given,
        encoding=option("encoding"),
        sheet=option("sheet"),
        missing=options.markers(option("missing")),
        label=f"List {name!r}",
    )
    frame = source.frame
    if frame.empty:
        where = f" ({source.label})" if source.origin else ""
        raise InputError(f"List {name!r}{where} is empty: it has no records. Leave it out.")
    levels = options.follow_levels(
        source.levels | earlier.levels.get(name, {}), name, frame, option
    )
    return replace(source, frame=options.apply(frame, name, option, source.decimal), levels=levels)
