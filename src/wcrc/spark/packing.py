"""Values as the rows that Spark stores and shuffles.

A byte is copied about ten times between two Python workers. So integers travel in the narrowest
type that holds them, and strings with their lengths in place of their offsets. A large value is cut
into several rows, as Java copies a short row in half the time for each byte, and in little memory.
"""

import hashlib
import io
import pickle
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

# `part` tells the kinds of value in one frame apart, and `key` is what Spark shuffles by. The other
# columns say which value a row is of, how large that is, and where the row's bytes belong in it.
COLUMNS = ("part", "key", "value", "size", "start", "data")
SCHEMA = " long, ".join(COLUMNS) + " binary"
_ROW_BYTES = 480_000  # Java's collector treats objects from half a megabyte on as huge
_BEGINNING = 4096  # bytes
_SHORT = 256  # values in an array that is not worth narrowing
_OFFSETS = {pa.string(): np.int32, pa.large_string(): np.int64}


def to_rows(part: int, key: int, value: Any) -> Iterator[pa.RecordBatch]:
    """Yield the rows of a value, one at a time.

    The values of one part and key must differ in how they begin, as they do by their labels. That
    names their rows, which are thus the same when Spark runs a task again.
    """
    file = io.BytesIO()
    _Pickler(file, 5).dump(value)
    data = pa.py_buffer(file.getbuffer())
    name = int.from_bytes(hashlib.blake2b(data[:_BEGINNING], digest_size=8).digest(), signed=True)
    for start in range(0, len(data), _ROW_BYTES):
        own = data[start : start + _ROW_BYTES]
        ends = pa.py_buffer(np.array([0, len(own)], np.int32))
        numbers = pa.array(np.array([part, key, name, len(data), start], np.int64))
        columns = [numbers[n : n + 1] for n in range(len(numbers))]
        columns.append(pa.Array.from_buffers(pa.binary(), 1, [None, ends, own]))
        yield pa.record_batch(columns, COLUMNS)


def from_rows(rows: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, int, Any]]:
    """Yield the part, the key and the value that each `to_rows` was given. Rows may be mixed."""
    begun: dict[tuple[int, int, int], tuple[np.ndarray, int]] = {}
    for some in rows:
        numbers = (some[name].to_pylist() for name in COLUMNS[:-1])
        for part, key, name, size, start, data in zip(*numbers, some["data"], strict=True):
            whole, filled = begun.pop((part, key, name), None) or (np.empty(size, np.uint8), 0)
            own = np.frombuffer(data.as_buffer(), np.uint8)
            whole[start : start + len(own)] = own
            if filled + len(own) < size:
                begun[part, key, name] = whole, filled + len(own)
            else:
                yield part, key, pickle.loads(whole.data)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.dtype.kind == "i" and value.size > _SHORT:
            narrow = np.min_scalar_type(min(int(value.min()), ~int(value.max())))
            if narrow.itemsize < value.itemsize:
                return np.asarray, (value.astype(narrow), value.dtype)
        if isinstance(value, pa.Array) and len(value) > _SHORT:
            if pa.types.is_signed_integer(value.type) and not value.null_count:
                return pa.array, (value.to_numpy(),)
            if value.type in _OFFSETS:
                _, offsets, data = value.buffers()
                stop = value.offset + len(value) + 1
                ends = np.frombuffer(offsets, _OFFSETS[value.type], stop)[value.offset :]
                valid = pa.concat_arrays([value.is_valid()]).buffers()[1]  # from its first bit
                return _strings, (value.type, valid, np.diff(ends), data[ends[0] : ends[-1]])
        return NotImplemented


def _strings(kind: pa.DataType, valid: pa.Buffer, lengths: np.ndarray, data: pa.Buffer) -> pa.Array:
    ends = np.zeros(len(lengths) + 1, lengths.dtype)
    lengths.cumsum(out=ends[1:])
    return pa.Array.from_buffers(kind, len(lengths), [valid, pa.py_buffer(ends), data])
