"""A batch of the lists that spells its values, and numbers its levels, as the whole does."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wcrc import limits
from wcrc.io.lists import Coded, Lists
from wcrc.io.read import as_series
from wcrc.io.values import arrays
from wcrc.io.values.levels import encode_levels
from wcrc.io.values.spelling import Spelling, decide, normalise, profile


@dataclass(frozen=True)
class Spellings:
    """How the lists that have a column write it, and the profiles that showed it."""

    by_list: dict[str, Spelling]
    profiles: dict[str, Counter[str]]
    warnings: list[str]

    @property
    def kind(self) -> str:
        return next(iter(self.by_list.values())).kind


@dataclass(frozen=True)
class Levels:
    """A covariate's distinct values on each list that has it, and `coded`, their levels."""

    values: dict[str, pa.Array]
    coded: Coded


@dataclass(frozen=True)
class Codings:
    """What some columns need from all records in order to be coded batch by batch."""

    spellings: dict[str, Spellings] = field(default_factory=dict)
    levels: dict[tuple[str, bool], Levels] = field(default_factory=dict)

    def learn(self, profiles: dict, counts: dict, lists: Lists) -> None:
        """Add what `survey` found on all records of `lists`, of which only the levels are read."""
        for name, own in profiles.items():
            by_list, notes = decide(name, own)
            self.spellings[name] = Spellings(by_list, own, notes)
        for (name, numeric), own in counts.items():
            values = {key: pa.array(list(some), arrays.TEXT) for key, some in own.items()}
            columns = {key: as_series(pa.chunked_array([some])) for key, some in values.items()}
            rows = {key: np.array(list(some.values()), np.int64) for key, some in own.items()}
            coded = encode_levels(
                name, columns, rows, numeric=numeric, order=lists.level_order(name)
            )
            self.levels[name, numeric] = Levels(values, coded)


@dataclass(frozen=True, eq=False, repr=False)
class BatchOfLists(Lists):
    """Some records of each list. Only the columns in `codings` can be coded."""

    codings: Codings = field(default_factory=Codings)

    @classmethod
    def of(cls, tables: Mapping[str, pa.Table], codings: Codings) -> "BatchOfLists":
        return cls({name: as_frame(table) for name, table in tables.items()}, codings=codings)

    def encode(self, name: str, *, fold: bool = False) -> Coded:
        known, found = self.codings.spellings[name], distinct_values(self, name)
        respelled = [normalise(found[key][0], known.by_list[key], fold) for key in found]
        merged = pc.dictionary_encode(pa.concat_arrays(respelled))
        ends = np.cumsum([len(values) for values in respelled])
        tables = np.split(merged.indices.fill_null(-1).to_numpy(), ends[:-1])
        codes = {key: table[found[key][1]] for key, table in zip(found, tables, strict=True)}
        values = merged.dictionary.cast(pa.string())
        return self._for_all(Coded(name, known.kind, values, codes, tuple(known.warnings)))

    def covariate(self, name: str, numeric: bool = False) -> Coded:
        known, codes = self.codings.levels[name, numeric], {}
        for key, (values, places) in distinct_values(self, name).items():
            index = pc.index_in(values, known.values[key]).to_numpy()
            codes[key] = known.coded.codes[key][index][places]
        return self._for_all(replace(known.coded, codes=codes))


def survey(
    tables: Mapping[str, pa.Table], columns: Sequence[str], covariates: Sequence[tuple[str, bool]]
) -> tuple[dict, dict]:
    """Return the profile of each column, and the records with each value of each covariate."""
    lists = BatchOfLists.of(tables, Codings())

    def counted(name: str) -> Iterator[tuple[str, pa.Array, np.ndarray]]:
        for key, (values, places) in distinct_values(lists, name).items():
            yield key, values, arrays.tally(places, len(values))

    counts: dict[tuple[str, bool], dict[str, Counter]] = {own: {} for own in covariates}
    for (name, numeric), by_list in counts.items():
        for key, values, rows in counted(name):
            if not numeric:
                limits.LEVELS.check(len(values) - values.null_count, f"The covariate {name!r}")
            by_list[key] = Counter(dict(zip(values.to_pylist(), rows.tolist(), strict=True)))
    profiles = {
        name: {key: profile(values, rows) for key, values, rows in counted(name)}
        for name in columns
    }
    return profiles, counts


def distinct_values(lists: Lists, name: str) -> dict[str, tuple[pa.Array, np.ndarray]]:
    """Return `arrays.distinct` of a column, on each list that has it."""
    columns = lists.column(name).items()
    return {key: arrays.distinct(pa.array(column, arrays.TEXT)) for key, column in columns}


def as_frame(table: pa.Table) -> pd.DataFrame:
    """Return a table of text as `Lists` holds it."""
    columns = zip(table.column_names, table.columns, strict=True)
    return pd.DataFrame({name: as_series(column) for name, column in columns}, copy=False)
