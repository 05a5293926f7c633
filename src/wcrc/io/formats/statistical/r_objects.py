"""The objects that R serialises with `saveRDS` and `save`.

A workspace may hold anything beside its data frames, so every type is stepped over, but only
vectors and their attributes are kept. Nothing is evaluated. The package rdata is not used, as it
stops at raw vectors and at functions of base R, and decodes text before its encoding is known.
"""

import codecs
import enum
import re
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

NA_INTEGER = -(2**31)


class RType(enum.IntEnum):
    """The codes of the types that need their own reading."""

    SYMBOL, PAIRLIST, CLOSURE, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN, CHARS = range(1, 10)
    LOGICAL, INTEGER, DOUBLE, COMPLEX, STRINGS, DOTS = 10, 13, 14, 15, 16, 17
    LIST, EXPRESSION, BYTECODE, POINTER, WEAK_REFERENCE, RAW, S4 = range(19, 26)
    ALTREP, PAIRLIST_WITH_ATTRIBUTES, CALL_WITH_ATTRIBUTES = 238, 239, 240
    REPEAT, DEFINITION, PERSISTENT, PACKAGE, NAMESPACE = 243, 244, 247, 248, 249
    NULL, REFERENCE = 254, 255


_CELLS = {RType.PAIRLIST, RType.CLOSURE, RType.PROMISE, RType.CALL, RType.DOTS}
_SINGLETONS = {241, 242, 250, 251, 252, 253, RType.NULL}  # such as the global environment
_NUMBERS = {RType.LOGICAL: "i4", RType.INTEGER: "i4", RType.DOUBLE: "f8", RType.RAW: "u1"}
_HAS_ATTRIBUTES, _HAS_TAG, _IS_S4 = 1 << 9, 1 << 10, 1 << 16
_LATIN1, _UTF8 = 1 << 14, 1 << 15
_TOKEN = re.compile(rb"\s*(\S+)")


@dataclass
class RValue:
    """An object of R.

    Attributes
    ----------
    values
        An array or range of numbers; a list of strings, with None for NA and bytes where the
        encoding is unknown; a list of objects; or a pairlist's tags and objects.
    """

    kind: int
    values: Any = ()
    attributes: dict[str, "RValue"] = field(default_factory=dict)
    is_s4: bool = False

    def get(self, name: str) -> Any:
        """Return the values of an attribute, or an empty tuple."""
        return self.attributes[name].values if name in self.attributes else ()


def unserialise(data: bytes) -> RValue:
    """Return the object in an uncompressed file of `saveRDS`, or the pairlist in one of `save`."""
    start = re.match(rb"(?:RD[ABX][23]\r?\n)?([ABX])\r?\n", data)
    if not start:
        raise ValueError("not a file of R")
    stream = (_AsciiStream if start[1] == b"A" else _Stream)(data, start.end(), start[1] == b"B")
    return _Parser(stream).item()


class _Stream:
    def __init__(self, data: bytes, at: int, little_endian: bool) -> None:
        self.data, self.at, self.order = data, at, "<" if little_endian else ">"
        self._unpack = struct.Struct(f"{self.order}i").unpack_from

    def integer(self) -> int:
        self.at += 4
        return self._unpack(self.data, self.at - 4)[0]

    def numbers(self, dtype: str, size: int) -> np.ndarray:
        values = np.frombuffer(self.data, self.order + dtype, size, self.at)
        self.at += values.nbytes
        return values.astype(dtype)

    def string(self, size: int) -> bytes:
        self.at += size
        if size < 0 or self.at > len(self.data):
            raise EOFError
        return self.data[self.at - size : self.at]


class _AsciiStream(_Stream):
    def integer(self) -> int:
        return NA_INTEGER if (token := self._token()) == b"NA" else int(token)

    def numbers(self, dtype: str, size: int) -> np.ndarray:
        read = {"i4": self.integer, "f8": self._double, "u1": lambda: int(self._token(), 16)}[dtype]
        return np.array([read() for _ in range(size)], dtype)

    def string(self, size: int) -> bytes:
        escaped = self._token().replace(rb"\?", rb"\077") if size else b""
        return escaped.decode("unicode_escape").encode("latin-1")

    def _double(self) -> float:
        token = self._token().decode()
        return np.nan if token == "NA" else float.fromhex(token) if "x" in token else float(token)

    def _token(self) -> bytes:
        if not (found := _TOKEN.match(self.data, self.at)):
            raise EOFError
        self.at = found.end()
        return found[1]


class _Parser:
    def __init__(self, stream: _Stream) -> None:
        self.stream, self.integer = stream, stream.integer
        self.references: list[RValue] = []
        version, _, _ = (self.integer() for _ in range(3))
        if version not in (2, 3):
            raise ValueError("unknown version")
        self.native = "ascii"  # version 2 doesn't say in which encoding R was running
        if version == 3:
            name = stream.string(self.integer()).decode()
            try:
                self.native = codecs.lookup(name).name.replace(
                    "iso8859-1", "cp1252", name.endswith("-1")
                )
            except LookupError:
                self.native = "ascii"

    def item(self, flags: int | None = None) -> RValue:
        flags = self.integer() if flags is None else flags
        kind = flags & 0xFF
        if kind in _SINGLETONS:
            return RValue(kind)
        if kind == RType.REFERENCE:
            return self.references[(flags >> 8 or self.integer()) - 1]
        if kind in _CELLS:
            return self._pairlist(flags)
        if kind == RType.ALTREP:
            return _expand(self.item(), self.item(), self._attributes())
        value = RValue(kind, is_s4=bool(flags & _IS_S4))
        if kind in (RType.SYMBOL, RType.PERSISTENT, RType.PACKAGE, RType.NAMESPACE):
            if kind != RType.SYMBOL:
                self.integer()
            count = 1 if kind == RType.SYMBOL else self.integer()
            value.values = [self._chars(self.integer()) for _ in range(count)]
            self.references.append(value)
        elif kind == RType.ENVIRONMENT:
            self.references.append(value)
            self.integer()
            self._skip(4)
        else:
            value.values = self._contents(value, flags)
            if flags & _HAS_ATTRIBUTES:
                value.attributes = self._attributes()
        return value

    def _contents(self, value: RValue, flags: int) -> Any:
        kind = RType(value.kind)
        if kind in _NUMBERS:
            return self.stream.numbers(_NUMBERS[kind], self._length())
        if kind == RType.COMPLEX:
            return self.stream.numbers("f8", 2 * self._length()).view(complex)
        if kind == RType.STRINGS:
            return [self._chars(self.integer()) for _ in range(self._length())]
        if kind in (RType.LIST, RType.EXPRESSION):
            return [self.item() for _ in range(self._length())]
        if kind in (RType.CHARS, RType.SPECIAL, RType.BUILTIN):
            return [self._chars(flags)]
        if kind in (RType.POINTER, RType.WEAK_REFERENCE):
            self.references.append(value)
            self._skip(2 if kind == RType.POINTER else 0)
        elif kind == RType.BYTECODE:
            self.integer()
            self._skip_bytecode()
        return ()

    def _length(self) -> int:
        size = self.integer()
        size = (self.integer() << 32) + self.integer() % 2**32 if size == -1 else size
        if not 0 <= size <= len(self.stream.data):
            raise EOFError
        return size

    def _chars(self, flags: int) -> str | bytes | None:
        if (size := self.integer()) == -1:
            return None
        raw = self.stream.string(size)
        try:  # R reads text that is marked as Latin-1 as CP1252
            return raw.decode(
                "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self.native
            )
        except UnicodeError:
            return raw

    def _pairlist(self, flags: int) -> RValue:
        value = RValue(flags & 0xFF, [])
        while flags & 0xFF in _CELLS:
            self._skip(1 if flags & _HAS_ATTRIBUTES else 0)
            tag = self.item() if flags & _HAS_TAG else None
            name = tag.values[0] if tag and tag.kind == RType.SYMBOL else None
            value.values.append((name, self.item()))
            flags = self.integer()
        if (last := self.item(flags)).kind != RType.NULL:
            value.values.append((None, last))
        return value

    def _attributes(self) -> dict[str, RValue]:
        return dict(self.item().values)

    def _skip(self, items: int) -> None:
        for _ in range(items):
            self.item()

    def _skip_bytecode(self) -> None:
        self.item()
        for _ in range(self.integer()):
            if (kind := self.integer()) == RType.BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_constant(kind)

    def _skip_constant(self, kind: int) -> None:
        """Step over a constant of compiled code, where calls are written in a way of their own."""
        attributed = (RType.PAIRLIST_WITH_ATTRIBUTES, RType.CALL_WITH_ATTRIBUTES)
        while kind in (RType.DEFINITION, RType.PAIRLIST, RType.CALL, *attributed):
            if kind == RType.DEFINITION:
                _, kind = self.integer(), self.integer()
            self._skip(2 if kind in attributed else 1)
            self._skip_constant(self.integer())
            kind = self.integer()
        if kind == RType.REPEAT:
            self.integer()
        else:
            self.item()


def _expand(info: RValue, state: RValue, attributes: dict[str, RValue]) -> RValue:
    """Return the plain vector for one that R keeps in a compact form."""
    name = info.values[0][1].values[0]
    if name in ("compact_intseq", "compact_realseq"):
        size, start, step = map(int, state.values)
        kind = RType.INTEGER if name == "compact_intseq" else RType.DOUBLE
        return RValue(kind, range(start, start + size * step, step), attributes)
    if name.startswith("wrap_"):
        inner = state.values[0] if state.kind == RType.LIST else state.values[0][1]
        return RValue(inner.kind, inner.values, attributes)
    if name == "deferred_string":  # the result of as.character, not yet written out
        numbers = state.values[0][1]
        gap = NA_INTEGER if numbers.kind == RType.INTEGER else None
        texts = [None if x == gap or x != x else f"{x:.15g}" for x in numbers.values]
        return RValue(RType.STRINGS, texts, attributes)
    return RValue(RType.ALTREP, (), attributes)
