"""The peer of the linkage benchmarks: a Splink 5 job for any two or three lists.

    python benchmarks/splink_job.py a.csv b.csv --on surname,born [--truth person_id]

It prints JSON. Its clock runs from the import of Splink to the clusters, and leaves out the choice
of rules, which a user makes beforehand, and the scoring. The keys of the ESSnet lists have rules
that were tuned for them. For other keys, the rules are chosen from the values' frequencies.
"""

import argparse
import itertools
import json
import math
import sys
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import fresh

MOST_RULES, PAIRS_PER_ROW, LARGE = 10, 20, 200_000


@dataclass(frozen=True)
class Design:
    """Each key's comparison, and the rules, as tuples of keys, for Splink's three uses of them."""

    comparisons: dict
    blocking: list
    training: list
    deterministic: list
    recall: float  # the share of matches that the deterministic rules are taken to find


def tuned(keys, rows):
    """Return the design for the seven or four keys of the ESSnet lists, or None."""
    letters = {"f": "pername1", "s": "pername2", "p": "enumpc"}
    letters |= {"d": "dob_day", "m": "dob_mon", "y": "dob_year"}
    four = {"pername2": "name"} | dict.fromkeys(["dob_day", "dob_mon", "dob_year"], "frequency")
    seven = {"pername1": "name", **four, "sex": "exact", "enumpc": "code"}

    def design(comparisons, *rules, recall):
        spelled = ([tuple(map(letters.get, rule)) for rule in text.split()] for text in rules)
        return Design(comparisons, *spelled, recall)

    if set(keys) == set(seven) and rows >= LARGE:
        return design(
            seven, "fdmy sdy smy fs pf ps py pdm", "pf sdmy", "fsdmy pdmy fspy", recall=0.85
        )
    if set(keys) == set(seven):
        blocking = "dy fs fy sy pf ps py pd sdm fdm"
        return design(seven, blocking, "dmy fs", "fsdmy pdmy fspy", recall=0.85)
    if set(keys) == set(four) and rows < LARGE:
        return design(four, "dy sd sy", "dy sm", "sdmy", recall=0.65)
    return None


def chosen(tables, keys):
    """Return a design whose blocking rules each give few pairs by chance, and differ the most."""
    rows = max(map(len, tables))
    comparisons, agreement = {}, {}
    for key in keys:
        values = pa.chunked_array([c for table in tables for c in table[key].chunks]).drop_null()
        shares = pc.value_counts(values).field("counts").to_numpy() / len(values)
        comparisons[key], agreement[key] = _comparison(values, len(shares)), shares @ shares

    def smallest_rules(most_pairs):
        found = []
        for size in range(1, min(len(keys), 6) + 1):
            for rule in itertools.combinations(keys, size):
                tight = rows**2 * math.prod(map(agreement.get, rule)) <= most_pairs
                if tight and not any(set(known) <= set(rule) for known in found):
                    found.append(rule)
        return found

    loose = smallest_rules(max(PAIRS_PER_ROW * rows, 500_000)) or [tuple(keys)]
    blocking = _varied(loose, MOST_RULES)
    # A training rule estimates only the keys that it doesn't block on.
    training = []
    for rule in blocking:
        unestimated = set(keys).intersection(*training)
        if unestimated - set(rule):
            training.append(rule)
    deterministic = _varied(smallest_rules(0.05 * rows), 3) or [tuple(keys)]
    return Design(comparisons, blocking, training, deterministic, recall=0.8)


def _comparison(values, distinct):
    with_digits = pc.mean(pc.match_substring_regex(values, r"\d")).as_py()
    length = pc.mean(pc.utf8_length(values)).as_py()
    if distinct <= 50 or (with_digits > 0.5 and length <= 4):
        return "frequency"
    return "code" if with_digits > 0.5 else "name"


def _varied(rules, count):
    """Take the rules whose keys have been used least, so that no one error defeats them all."""
    left, taken, uses = list(rules), [], Counter()
    while left and len(taken) < count:
        taken.append(min(left, key=lambda rule: sum(1 + uses[key] for key in rule)))
        left.remove(taken[-1])
        uses.update(taken[-1])
    return taken


def link(frames, keys, *, design=None, repeats=False, threshold=0.5):
    """Return each row's entity, by list, for a mapping of names to pandas or Arrow frames.

    An entity has at most one record on each list, unless `repeats` are allowed.
    """
    import splink
    import splink.comparison_library as library

    keys = [key.lower() for key in keys]
    tables = [_as_text(frame, keys) for frame in frames.values()]
    design = design or tuned(keys, max(map(len, tables))) or chosen(tables, keys)
    compare = {
        "name": library.NameComparison,
        "exact": library.ExactMatch,
        "frequency": lambda key: library.ExactMatch(key).configure(term_frequency_adjustments=True),
        "code": lambda key: library.LevenshteinAtThresholds(key, [1, 2]),
    }
    # Splink writes names into SQL, where a key such as `first` is a reserved word.
    alias = {key: f"key{place}" for place, key in enumerate(keys)}

    def rules(given):
        return [splink.block_on(*map(alias.get, rule)) for rule in given]

    # Splink joins a list's name and a row's number into an id, and DuckDB is faster on short ones.
    database, names = splink.DuckDBAPI(), list("abcdefgh"[: len(tables)])
    inputs = [
        database.register(
            pa.table([*table.columns, np.arange(len(table))], [*alias.values(), "unique_id"]),
            dataset_display_name=name,
        )
        for name, table in zip(names, tables, strict=True)
    ]
    settings = splink.SettingsCreator(
        link_type="link_and_dedupe" if repeats else "link_only",
        comparisons=[compare[kind](alias[key]) for key, kind in design.comparisons.items()],
        blocking_rules_to_generate_predictions=rules(design.blocking),
        retain_matching_columns=False,
    )
    linker = splink.Linker(inputs, settings, log_level="ERROR")
    training, clustering = linker.training, linker.clustering
    training.estimate_probability_two_random_records_match(
        rules(design.deterministic), design.recall
    )
    training.estimate_u_using_random_sampling(max_pairs=2e6, seed=1)
    for rule in rules(design.training):
        training.estimate_parameters_using_expectation_maximisation(
            rule, estimate_without_term_frequencies=True
        )
    pairs = linker.inference.predict(threshold_match_probability=threshold)
    if repeats:
        clusters = clustering.cluster_pairwise_predictions_at_threshold(pairs, threshold)
    else:
        clusters = clustering.cluster_using_single_best_links(pairs, names, threshold)
    found = clusters.as_pyarrow_table()
    starts = np.cumsum([0, *map(len, tables)])
    start = starts[pc.index_in(found["source_dataset"], pa.array(names)).to_numpy()]
    entity = np.empty(starts[-1], np.int32)
    entity[start + found["unique_id"].to_numpy()] = _codes(found["cluster_id"])
    return dict(zip(frames, np.split(entity, starts[1:-1]), strict=True))


def _as_text(frame, keys):
    table = pa.table(frame)
    table = table.rename_columns([name.lower() for name in table.column_names])
    return table.select(keys).cast(pa.schema([(key, pa.string()) for key in keys]))


def _codes(column):
    """Number the distinct values from 0. Each missing value gets a number of its own."""
    codes = pc.dictionary_encode(column.combine_chunks()).indices.fill_null(-1).to_numpy()
    return np.where(codes < 0, len(codes) + np.arange(len(codes)), codes)


def score(entities, persons):
    """Return the links, the matches and F1, over pairs of records on different lists."""

    def agreeing(first, second):
        (a, in_a), (b, in_b) = (np.unique(side, return_counts=True) for side in (first, second))
        _, of_a, of_b = np.intersect1d(a, b, assume_unique=True, return_indices=True)
        return int(in_a[of_a] @ in_b[of_b])

    both = [e.astype(np.int64) << 32 | p for e, p in zip(entities, persons, strict=True)]
    links, matches, right = (
        sum(itertools.starmap(agreeing, itertools.combinations(codes, 2)))
        for codes in (entities, persons, both)
    )
    return {"links": links, "true_matches": matches, "f1": 2 * right / (links + matches)}


def run(paths, keys, truth="person_id", repeats=False):
    """Run the job on CSV files in a new process, and return its figures."""
    options = ["--on", ",".join(keys), "--truth", truth, *["--repeats"] * repeats]
    return json.loads(fresh.run([sys.executable, __file__, *paths, *options])[0])


def _read(path, columns):
    names = {name.lower(): name for name in pyarrow.csv.open_csv(path).schema.names}
    text = {names[column.lower()]: pa.string() for column in columns}
    options = pyarrow.csv.ConvertOptions(
        column_types=text, include_columns=list(text), null_values=[""], strings_can_be_null=True
    )
    return pyarrow.csv.read_csv(path, convert_options=options)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--on", required=True, type=lambda text: text.lower().split(","))
    parser.add_argument("--truth", default="person_id")
    parser.add_argument("--repeats", action="store_true", help="a list may hold a person twice")
    arguments = parser.parse_args()
    keys, start = arguments.on, time.perf_counter()
    frames = {path: _as_text(_read(path, keys), keys) for path in arguments.paths}
    reading = time.perf_counter() - start
    tables = list(frames.values())
    design = tuned(keys, max(map(len, tables))) or chosen(tables, keys)
    start = time.perf_counter() - reading
    entities = list(link(frames, keys, design=design, repeats=arguments.repeats).values())
    figures = {"wall_s": time.perf_counter() - start, "cpu_s": time.process_time()}
    figures |= {"peak_rss_mb": round(fresh.peak_megabytes()), "sizes": list(map(len, tables))}
    truth = pa.concat_tables(
        _as_text(_read(p, [arguments.truth]), [arguments.truth.lower()]) for p in frames
    )
    persons = np.split(_codes(truth[0]), np.cumsum(figures["sizes"])[:-1])
    print(json.dumps(figures | score(entities, persons)))


if __name__ == "__main__":
    main()
