"""`SparkLists`: the lists of one job as text, with each record on its home partition."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc import limits
from wcrc.io.batches import DistributedLists
from wcrc.io.values import arrays
from wcrc.io.values.levels import encode_levels
from wcrc.io.values.spelling import decide, profile
from wcrc.spark.cluster import Spread, SpreadBatches
from wcrc.spark.codings import Codings, Levels, PartOfLists, Spellings, as_frame, distinct_values
from wcrc.spark.layout import RecordIds


@dataclass(frozen=True)
class Shard:
    """The records that one partition is home to, by list."""

    place: int
    tables: dict[str, pa.Table]


@dataclass(frozen=True, eq=False, repr=False)
class SparkLists(DistributedLists):
    """The counterpart of `Lists` on a cluster.

    Attributes
    ----------
    columns : dict of str to list of str
        Each list's columns.
    shards : Spread of Shard
    sources, warnings
        As in `Lists`.
    """

    columns: dict[str, list[str]]
    layout: RecordIds
    shards: Spread
    sources: dict[str, dict[str, str]]
    warnings: tuple[str, ...]
    _known: Codings = field(default_factory=Codings)

    @property
    def sizes(self) -> dict[str, int]:  # type: ignore[override]
        return dict(zip(self, self.layout.sizes, strict=True))

    def batches(self, name: str, columns: Sequence[str]) -> SpreadBatches:
        layout, position = self.layout, list(self).index(name)

        def frame(shard: Shard) -> pd.DataFrame:
            rows = layout.rows(position, shard.place)
            return as_frame(shard.tables[name].select(list(columns))).set_axis(rows)

        return SpreadBatches(self.shards).map(frame)

    def codings(
        self,
        columns: Iterable[str] = (),
        covariates: Iterable[str] = (),
        numeric: Iterable[str] = (),
    ) -> Codings:
        """Return what `PartOfLists` needs to encode these `columns` and `covariates`."""
        columns, known = list(columns), self._known
        wanted = [*((name, False) for name in covariates), *((name, True) for name in numeric)]
        for name in (*columns, *dict(wanted)):
            self.column(name)
        spell = [name for name in columns if name not in known.spellings]
        level = [each for each in wanted if each not in known.levels]
        if spell or level:
            profiles, counts = self.shards.reduce(partial(_survey, spell, level))
            for name in spell:
                by_list, notes = decide(name, profiles[name])
                known.spellings[name] = Spellings(by_list, profiles[name], notes)
            known.levels.update({each: _levels(*each, counts[each[0]]) for each in level})
        return Codings(
            {name: known.spellings[name] for name in columns},
            {each: known.levels[each] for each in wanted},
        )


def _survey(
    columns: Sequence[str], covariates: Sequence[tuple[str, bool]], shard: Shard
) -> tuple[dict, dict]:
    """Return the profile of each column, and the records with each value of each covariate."""
    lists = PartOfLists.of(shard.tables, Codings())

    def counted(name: str) -> Iterator[tuple[str, pa.Array, np.ndarray]]:
        for key, (values, places) in distinct_values(lists, name).items():
            yield key, values, arrays.tally(places, len(values))

    counts: dict[str, dict[str, Counter]] = {name: {} for name, _ in covariates}
    for name, numeric in covariates:
        for key, values, rows in counted(name):
            if not numeric:
                limits.LEVELS.check(len(values) - values.null_count, f"The covariate {name!r}")
            counts[name][key] = Counter(dict(zip(values.to_pylist(), rows.tolist(), strict=True)))
    profiles = {
        name: {key: profile(values, rows) for key, values, rows in counted(name)}
        for name in columns
    }
    return profiles, counts


def _levels(name: str, numeric: bool, counts: Mapping[str, Counter]) -> Levels:
    values = {key: pa.array(list(own), arrays.TEXT) for key, own in counts.items()}
    columns = {key: as_frame(pa.table({name: own}))[name] for key, own in values.items()}
    rows = {key: np.array(list(own.values()), np.int64) for key, own in counts.items()}
    return Levels(values, encode_levels(name, columns, rows, numeric=numeric))
