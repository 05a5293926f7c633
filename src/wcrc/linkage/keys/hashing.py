"""Hashes of content, which are the same on every machine and in any order of rows."""

from typing import Any

import numpy as np
import pyarrow as pa

from wcrc.runtime.kernels import kernel, subroutine


@subroutine
def mix(x: Any) -> Any:
    """Scramble uint64 values one to one, with the constants of the SplitMix64 generator."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def utf8_buffers(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the bytes of an array of strings, and where each string starts among them."""
    text = text.cast(pa.large_string())
    _, offsets, data = text.buffers()
    starts = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    return np.frombuffer(data or b"", np.uint8).copy(), starts.copy()


def hash_text(text: pa.Array) -> np.ndarray:
    """Return a uint64 hash of each string."""
    hashes = np.empty(len(text), np.uint64)
    _hash_spans(*utf8_buffers(text), hashes)
    return hashes


@kernel
def _hash_spans(data: np.ndarray, starts: np.ndarray, hashes: np.ndarray) -> None:
    for item in range(len(hashes)):
        state = np.uint64(0)
        for at in range(starts[item], starts[item + 1]):
            state = mix(state + data[at])
        hashes[item] = state
