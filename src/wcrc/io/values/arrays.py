"""Small operations on Arrow text, shared by the readers."""

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

TEXT = pa.large_string()  # what pandas holds, so that no column is copied on the way there


def distinct(column: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct values, with missing as one of them, and each row's place among them."""
    coded = pc.dictionary_encode(column, null_encoding="encode")
    chunks = coded.chunks if isinstance(coded, pa.ChunkedArray) else [coded]
    if not chunks:
        return pa.array([], TEXT), np.empty(0, np.int32)
    places = np.concatenate([chunk.indices.to_numpy() for chunk in chunks])
    return chunks[-1].dictionary.cast(TEXT), places


def tally(places: np.ndarray, size: int, weights: np.ndarray | int = 1) -> np.ndarray:
    """Return how many rows have each of `size` distinct values."""
    rows = np.zeros(size, np.int64)
    np.add.at(rows, places, weights)  # unlike bincount, this makes no wider copy of the places
    return rows


def mask(truths: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Return Arrow booleans as NumPy's, with missing as false."""
    return (truths.fill_null(False) if truths.null_count else truths).to_numpy(zero_copy_only=False)


def matches(values: pa.Array | pa.ChunkedArray, pattern: str) -> np.ndarray:
    """Return which values match the whole of the RE2 `pattern`."""
    if not len(values):
        return np.zeros(0, bool)
    return mask(pc.match_substring_regex(values, f"^(?:{pattern})$"))


def among(values: pa.Array | pa.ChunkedArray, choices: object) -> np.ndarray:
    """Return which values are one of the strings in `choices`."""
    return mask(pc.is_in(values, pa.array(choices, TEXT)))


def update(values: pa.Array, where: np.ndarray, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Return `values` with `change` applied to the array of those marked by `where`."""
    if not where.any():
        return values
    return pc.replace_with_mask(values, where, change(values.filter(where)).cast(TEXT))


def blank(values: pa.Array | pa.ChunkedArray, where: np.ndarray) -> pa.Array | pa.ChunkedArray:
    """Return `values` with those marked by `where` missing."""
    return pc.if_else(where, pa.scalar(None, TEXT), values)


def each(change: Callable[[str], str | None]) -> Callable[[pa.Array], pa.Array]:
    """Lift a function of one string to arrays. It runs in Python: give it distinct values only."""
    return lambda values: pa.array([change(value) for value in values.to_pylist()], TEXT)


def rewrite(column: pa.ChunkedArray, change: Callable[[pa.Array], pa.Array]) -> pa.ChunkedArray:
    """Return `column` with `change` applied to the array of its distinct values."""
    values, places = distinct(column)
    return pa.chunked_array([change(values).take(places)], TEXT)


def translate(values: pa.Array, table: Mapping[str, str | None]) -> pa.Array:
    """Return `values` with those that are keys of `table` replaced."""
    return update(values, among(values, list(table)), each(table.__getitem__))


def raw(chunk: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the bytes of a `TEXT` array, and the offsets at which its values start and end.

    A glance at these often shows that a slower kernel has nothing to do.
    """
    _, offsets, data = chunk.buffers()
    if not len(chunk) or data is None:
        return np.empty(0, np.uint8), np.zeros(len(chunk) + 1, np.int64)
    bounds = np.frombuffer(offsets, np.int64, len(chunk) + 1, chunk.offset * 8)
    start, end = bounds[0], bounds[-1]
    return np.frombuffer(data, np.uint8, end)[start:], bounds - start if start else bounds


def is_plain(chunk: pa.Array) -> bool:
    """Whether a `TEXT` array holds only visible ASCII: no space, control sign or accent."""
    data, _ = raw(chunk)
    return not len(data) or bool(data.view(np.int8).min() > ord(" "))


def holds(chunk: pa.Array, signs: str) -> bool:
    """Whether any of the `signs` occurs in a `TEXT` array."""
    content = raw(chunk)[0].tobytes()
    return any(sign.encode() in content for sign in signs)
