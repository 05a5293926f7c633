"""Write large lists with a known truth, for the speed benchmarks.

    python benchmarks/large_lists.py DIR [--population 1250000] [--repeats 0.05] [--tokens 3]

Each list holds a random 80% of the persons, under the column names of the ESSnet lists.
Households share a surname and a postcode, and names follow Zipf's law. On each record a value is
missing (1%) or another person's (2%; 8% for the postcode), and names and postcodes have typing
errors (6%). person_id is the truth, and no key.
"""

import argparse
import string
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

KEYS = ["pername1", "pername2", "sex", "dob_day", "dob_mon", "dob_year", "enumpc"]
COVERAGE, MISSING, MISTYPED, REPLACED, MOVED = 0.8, 0.01, 0.06, 0.02, 0.08
SHORTENED = 0.3  # the share of records that give only the first token of a name
HOUSEHOLD_SIZE, HOUSEHOLDS_PER_POSTCODE = 2.5, 15


def _characters(rng, alphabet, size):
    return pa.array(list(alphabet)).take(rng.integers(len(alphabet), size=size))


def _join(*parts, separator=""):
    return pc.binary_join_element_wise(*parts, separator, null_handling="skip")


def _sometimes(rng, values, share):
    return pc.if_else(rng.random(len(values)) < share, values, None)


def _vocabulary(rng, size):
    """Make up names of two to four syllables."""
    syllables = []
    for share in (1, 1, 2 / 3, 1 / 3):
        onset, vowel = _characters(rng, "BCDFGHJKLMNPRSTVW", size), _characters(rng, "AEIOU", size)
        coda = _sometimes(rng, _characters(rng, "LNRS", size), 0.8)
        syllables.append(_sometimes(rng, _join(onset, vowel, coda), share))
    return _join(*syllables)


def _names(rng, size, distinct, exponent, tokens):
    """Draw names of one to `tokens` tokens from a Zipf-Mandelbrot law."""
    vocabulary, weights = _vocabulary(rng, distinct), np.arange(10.0, distinct + 10) ** -exponent
    drawn = [
        _sometimes(rng, vocabulary.take(ranks), 1 - place / tokens)
        for place, ranks in enumerate(
            rng.choice(distinct, (tokens, size), p=weights / sum(weights))
        )
    ]
    return _join(*drawn, separator=" ")


def _persons(rng, size, tokens):
    households = max(int(size / HOUSEHOLD_SIZE), 1)
    household = rng.integers(households, size=size)
    areas = households // HOUSEHOLDS_PER_POSTCODE + 1
    alphabets = [string.ascii_uppercase] * 3 + [string.digits] * 4
    postcodes = _join(*(_characters(rng, alphabet, areas) for alphabet in alphabets))
    return {
        "pername1": _names(rng, size, 5_000, 1.1, tokens),
        "pername2": _names(rng, households, max(size // 25, 2_000), 0.9, tokens).take(household),
        "sex": _characters(rng, "FM", size),
        "dob_day": pa.array(rng.integers(1, 29, size)),
        "dob_mon": pa.array(rng.integers(1, 13, size)),
        "dob_year": pa.array(rng.integers(1930, 2020, size)),
        "enumpc": postcodes.take(rng.integers(areas, size=households)[household]),
    }


def _mistype(rng, values):
    """Insert, delete or replace one character of each value."""
    places = (rng.random(len(values)) * pc.utf8_length(values).to_numpy()).astype(int).tolist()
    letters = _characters(rng, string.ascii_uppercase, len(values)).to_pylist()
    edits = np.array([(1, 0), (0, 1), (1, 1)])[rng.integers(3, size=len(values))].tolist()
    each = zip(values.to_pylist(), places, letters, edits, strict=True)
    typed = [text[:at] + new * added + text[at + cut :] for text, at, new, (added, cut) in each]
    return pa.array(typed, pa.string())


def _records(rng, persons, size, repeats):
    listed = rng.permutation(size)[: round(COVERAGE * size)]
    again = rng.choice(listed, round(repeats * len(listed)))
    person = rng.permutation(np.concatenate([listed, again]))
    columns = {"person_id": pa.array(person)}
    for key, truth in persons.items():
        replaced, mistyped, missing, short = rng.random((4, len(person)), np.float32)
        wrong = replaced < (MOVED if key == "enumpc" else REPLACED)
        values = truth.take(np.where(wrong, rng.integers(size, size=len(person)), person))
        if key.startswith("pername"):
            first = pc.list_element(pc.split_pattern(values, " ", max_splits=1), 0)
            values = pc.if_else(short < SHORTENED, first, values)
        if key in ("pername1", "pername2", "enumpc"):
            typo = mistyped < MISTYPED
            values = pc.replace_with_mask(values, typo, _mistype(rng, values.filter(typo)))
        columns[key] = pc.if_else(missing < MISSING, None, values)
    return pa.table(columns)


def make(population, *, lists=2, repeats=0.0, tokens=1, seed=1):
    """Return Arrow tables named a, b and so on.

    `repeats` adds that share of further records for persons who are already on the list, each with
    its own errors. Names have from one to `tokens` tokens.
    """
    rng = np.random.default_rng(seed)
    persons = _persons(rng, population, tokens)
    names = string.ascii_lowercase[:lists]
    return {name: _records(rng, persons, population, repeats) for name in names}


def write(folder, population, *, lists=2, repeats=0.0, tokens=1, seed=1):
    """Return the paths of the lists as CSV, in a subfolder that later calls use again."""
    place = Path(folder) / f"{population}-lists{lists}-repeats{repeats:g}-tokens{tokens}-seed{seed}"
    paths = [place / f"{name}.csv" for name in string.ascii_lowercase[:lists]]
    if not all(path.exists() for path in paths):
        place.mkdir(parents=True, exist_ok=True)
        tables = make(population, lists=lists, repeats=repeats, tokens=tokens, seed=seed)
        unquoted = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        for path, table in zip(paths, tables.values(), strict=True):
            with path.with_suffix(".part").open("wb") as file:
                file.write(",".join(table.column_names).encode() + b"\n")
                pyarrow.csv.write_csv(table, file, unquoted)
            path.with_suffix(".part").replace(path)
    return paths


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--population", type=int, default=1_250_000)
    parser.add_argument("--lists", type=int, default=2)
    parser.add_argument("--repeats", type=float, default=0.0, help="the share of repeated records")
    parser.add_argument("--tokens", type=int, default=1, help="the most tokens in a name")
    parser.add_argument("--seed", type=int, default=1)
    print(*write(**vars(parser.parse_args())), sep="\n")


if __name__ == "__main__":
    main()
