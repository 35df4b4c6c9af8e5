"""Find the strings of a vector in R's usual binary format, without a Python object for each.

Each is stored as four bytes of flags, four of length, which is -1 for NA, and then its text.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

_HEADER = struct.Struct(">ii")
_STRING = 9
"""R's number for a string, which is the last byte of its flags."""
_MARKS = 0xFF000
"""The flags that may differ between strings."""
_STEPS = 64
"""So many strings are passed one by one before each search, in case that it finds none."""
_SEARCHED_BYTES = 2**19


@dataclass(frozen=True)
class StoredStrings:
    """A vector that stays in the file's bytes until it is asked for."""

    content: bytes
    start: int
    count: int

    def end(self) -> int:
        """Where the next object starts. A vector that is broken or cut short is refused here."""
        return max((int(ends[-1]) for ends in self._ends()), default=self.start)

    def one_by_one(self) -> Iterator[tuple[int, bytes | None]]:
        """Each string's marks, which tell its encoding, and its bytes."""
        position = self.start
        for _ in range(self.count):
            flags, length = _HEADER.unpack_from(self.content, position)
            first = position + _HEADER.size
            position = first + max(length, 0)
            yield flags >> 12, None if length < 0 else self.content[first:position]

    def all_at_once(self) -> tuple[list[int], pl.Series]:
        """The distinct marks of the strings that are not NA, and the bytes of all."""
        import pyarrow as pa

        edges = np.concatenate([[self.start], *self._ends()])
        starts = edges[:-1]
        words = _words(self.content)
        missing = words[starts + 4] < 0
        # Arrow takes headers and texts in turn as its cells, so that it need not move a byte.
        offsets = np.repeat(edges, 2)[:-1]
        offsets[1::2] += _HEADER.size
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(self.content)]
        cells = pa.Array.from_buffers(pa.large_binary(), 2 * self.count, buffers)
        texts = pl.Series(cells).gather_every(2, offset=1).set(pl.Series(missing), None)
        return pl.Series(words[starts[~missing]] >> 12).unique().to_list(), texts

    def _ends(self) -> Iterator[NDArray[np.int64]]:
        """Where each string ends, in batches."""
        position = self.start
        left = self.count
        while left:
            ends = _stepped(self.content, position, min(left, _STEPS))
            if more := left - len(ends):
                ends = np.concatenate([ends, _searched(self.content, int(ends[-1]), more)])
            position = int(ends[-1])
            left -= len(ends)
            if position > len(self.content):
                raise EOFError("it ends within a text")
            yield ends


def _words(content: bytes) -> NDArray[np.int32]:
    """The integer that starts at each byte."""
    return np.ndarray(len(content) - 3, ">i4", content, strides=(1,))


def _stepped(content: bytes, position: int, count: int) -> NDArray[np.int64]:
    ends = []
    for _ in range(count):
        if position + _HEADER.size > len(content):
            raise EOFError("it ends within a text")
        flags, length = _HEADER.unpack_from(content, position)
        if flags % 256 != _STRING or length < -1:
            raise ValueError("a vector of texts holds something else")
        position += _HEADER.size + max(length, 0)
        ends.append(position)
    return np.array(ends, np.int64)


def _searched(content: bytes, position: int, most: int) -> NDArray[np.int64]:
    """The ends of some of the next strings, from a search for what looks like a header.

    A find counts only if the string before it ends there, so no text can pass for a header.
    """
    stop = min(position + min(_SEARCHED_BYTES, 256 * most), len(content) - _HEADER.size + 1)
    kinds = np.frombuffer(content, np.uint8)[position + 3 : stop + 3]
    starts = position + np.flatnonzero(kinds == _STRING)
    words = _words(content)
    lengths = words[starts + 4]
    # Tabs and lengths of nine hold the same byte, and would cut the search short.
    likely = (lengths >= -1) & (lengths < 2**24) & (words[starts] & ~_MARKS == _STRING)
    starts = starts[likely][:most]
    ends: NDArray[np.int64] = starts + _HEADER.size + np.maximum(lengths[likely][:most], 0)
    breaks = np.flatnonzero(starts != np.concatenate([[position], ends])[:-1])
    return ends[: breaks[0]] if len(breaks) else ends
