"""`Linkage`: which records of the lists are taken to be one person."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wcrc.linkage import fingerprint, learnt, quality, saved
from wcrc.linkage.partition import Partition
from wcrc.runtime import display

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Linkage(Partition):
    """Lists whose records are grouped into entities.

    Attributes
    ----------
    lists : Lists
    members : int32 array, entities × lists
        Each entity's row on each list, or -1. A row stands here once, unless it was merged into
        another as a duplicate.
    pairs : DataFrame or None
        The match probabilities; None for a linkage without them. The columns are ``list``,
        ``row``, ``other_list``, ``other_row`` and ``probability``, the two list columns being
        categorical in the lists' order. ``other_list`` comes before ``list``, and the other record
        stands for its whole entity on the lists before ``list``. For each list, a record's
        probabilities add up to at most 1, and so do an earlier entity's.
    unsearched : dict of str to float
        For each list, its records that are expected to have a match on an earlier list outside
        `pairs`, because the search didn't reach it or its probability is too small to keep.
    duplicates : DataFrame or None
        Records that repeat another of their own list: ``list``, ``row``, ``duplicate_of`` and
        ``merged``.
    draws : DataFrame or None
        From `link`, the records whose entity is in doubt: ``list``, ``row``, ``component``, and
        ``draw_0``, ``draw_1``, … In each draw from the posterior, the records of a component that
        have the same number are one person.
    keys : dict of str to str
        The linking columns, each with its comparator's name.
    method : str
        ``"joint"``, ``"classic"``, ``"entities"`` or ``"pairs"``.
    model : dict
        What the linker learned, as plain values for JSON.
    warnings : list of str
    """

    @cached_property
    def records(self) -> pd.DataFrame:
        """Every record's ``list``, ``row`` (from 0), ``entity`` and ``probability``.

        The probability is that of the record's link or, for a record that is alone, that of its
        having no match. It is NaN for a linkage without probabilities.
        """
        sizes = [len(frame) for frame in self.lists.values()]
        position = np.repeat(np.arange(len(sizes)), sizes)
        entity = np.concatenate(list(self.entity_of.values()))
        return pd.DataFrame(
            {
                "list": pd.Index(self.names).take(position),
                "row": np.concatenate([np.arange(size) for size in sizes]),
                "entity": entity.astype(np.int64),
                "probability": quality.record_probabilities(self)[entity, position],
            }
        )

    @cached_property
    def fingerprint(self) -> str:
        """A short code of the lists and the entities. It survives saving and loading."""
        return fingerprint.fingerprint(
            {name: len(frame) for name, frame in self.lists.items()},
            [frame.iloc[: fingerprint.HEAD_ROWS] for frame in self.lists.values()],
            fingerprint.members_sum(self.members),
        )

    def summary(self, truth: str | None = None) -> str:
        """Return the counts, the expected errors, m, u, convergence and the warnings as text.

        With `truth`, a column that identifies persons, add precision and recall.
        """
        return display.as_text(self._title(), self._rows(truth), self.warnings, self._tables())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each key's match weights, log₂(m/u) for each level of agreement.

        Examples
        --------
        >>> import wcrc
        >>> lists = wcrc.simulate.registers(300, seed=1).lists
        >>> ax = wcrc.link(lists, ["forename", "surname", "dob_year"]).plot()
        """
        return learnt.plot_weights(self.keys, self.model, ax)

    def explain(self, name: str, row: int, other_name: str, other_row: int) -> pd.DataFrame:
        """Return why two records, each given by its list and row, were or were not linked.

        The table has a row for each key, with the two values, their level of agreement and its
        ``weight``, which is log₂ of the likelihood ratio. Further rows adjust for errors that come
        together and for relatives, and add the prior odds. The ``total`` is log₂ of the odds that
        the records are one person, were neither to have another partner.

        Examples
        --------
        >>> import wcrc
        >>> lists = wcrc.simulate.registers(300, seed=1).lists
        >>> linkage = wcrc.link(lists, ["forename", "surname", "dob_year"])
        >>> pair = linkage.pairs.nlargest(1, "probability").iloc[0]
        >>> why = linkage.explain(pair["list"], pair["row"], pair["other_list"], pair["other_row"])
        >>> bool(why.loc["total", "weight"] > 0)
        True
        """
        from wcrc.linkage.joint.explanation import explain

        return explain(self, (name, row), (other_name, other_row))

    def evaluate(self, truth: str) -> quality.Accuracy:
        """Return precision, recall and F1 against `truth`, a column that identifies persons.

        Records with no value in that column are left out of the comparison.
        """
        return quality.evaluate(self, truth)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the linkage to the folder `path`, replacing any earlier save there.

        The save holds the lists themselves, so protect it as you do the lists.
        """
        saved.write(self, path)

    @staticmethod
    def from_entities(lists: Any, column: str) -> "Linkage":
        """Take the entities from a column, such as another linker's cluster id.

        Parameters
        ----------
        lists : mapping of names to paths or frames
        column : str
            Has one value on all of a person's records. A record with no value stands alone, and
            records of one list that share a value are merged; both come with a warning.

        Examples
        --------
        >>> import pandas as pd, wcrc
        >>> lists = {"a": pd.DataFrame({"id": [7, 8]}), "b": pd.DataFrame({"id": [8, 9]})}
        >>> wcrc.Linkage.from_entities(lists, "id").records["entity"].nunique()
        3
        """
        from wcrc.linkage.constructors.from_entities import from_entities

        return Linkage(**vars(from_entities(lists, column)))

    @staticmethod
    def from_pairs(
        lists: Any,
        pairs: Any,
        *,
        columns: Sequence[str] | None = None,
        id_column: str | None = None,
        probability: str | None = None,
        selected: str | None = None,
        threshold: float = 0.5,
    ) -> "Linkage":
        """Build the entities from pairs of records, such as Splink's or reclin2's.

        Parameters
        ----------
        lists : mapping of names to paths or frames
        pairs : path or frame
            A row per pair, in one of these layouts: Splink's predictions; reclin2's ``.x`` and
            ``.y`` or reclin's ``x`` and ``y``, which count rows from 1; a column named after each
            list; or that of `Linkage.pairs`.
        columns : two names, optional
            For any other layout, the columns that point to the first and the second list.
        id_column : str, optional
            The lists' column whose values the pairs hold. By default they hold row numbers from 0,
            except that Splink's hold ``unique_id``.
        probability : str, optional
            The column of match probabilities. By default ``match_probability``, ``mpost`` or
            ``probability``, if there is one.
        selected : str, optional
            A true/false column that says which pairs are links. By default ``selected``, if there
            is one; else the links are the pairs above `threshold`, or all pairs if they have no
            probabilities.
        threshold : float

        Notes
        -----
        Where links would put two records of one list in an entity, the likelier link wins, by the
        probabilities that allow a record only one partner on each list. So two good links can
        together outweigh a better one that would exclude both.

        Examples
        --------
        >>> import pandas as pd, wcrc
        >>> lists = {"a": pd.DataFrame({"age": [30, 41]}), "b": pd.DataFrame({"age": [41, 52]})}
        >>> pairs = pd.DataFrame({"a": [1, 0], "b": [0, 1], "probability": [0.9, 0.1]})
        >>> wcrc.Linkage.from_pairs(lists, pairs).records["entity"].nunique()
        3
        """
        from wcrc.linkage.constructors.from_pairs import from_pairs
        from wcrc.linkage.constructors.pair_layouts import read_pairs

        given = read_pairs(lists, pairs, columns, id_column, probability, selected, threshold)
        return Linkage(**vars(from_pairs(given)))

    def _title(self) -> str:
        return f"Linkage of {len(self.lists)} lists ({self.method})"

    def _rows(self, truth: str | None = None) -> display.Rows:
        return quality.summary_rows(self, truth)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return learnt.tables(self.keys, self.model)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._title(), self._rows(), self.warnings, self._tables())


def load(path: str | os.PathLike[str]) -> Linkage:
    """Open a linkage that `Linkage.save` or ``wcrc link`` wrote.

    Parameters
    ----------
    path : path
        The folder of the save.

    Raises
    ------
    WcrcError
        If the save is damaged, or was written in a newer format.

    Examples
    --------
    >>> import tempfile
    >>> import wcrc
    >>> lists = wcrc.simulate.registers(300, seed=1).lists
    >>> linkage = wcrc.link(lists, ["forename", "surname", "dob_year"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     linkage.save(folder)
    ...     wcrc.load(folder).fingerprint == linkage.fingerprint
    True
    """
    return Linkage(**vars(saved.read(path)))
