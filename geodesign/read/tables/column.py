"""A column as its distinct cells, so that each is stored and read once however long the table."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.read.tables.cells import Cell, trim

# The distinct cells, and each row's place among them.
_Coded: TypeAlias = tuple[list[Cell], Array]
# The same for some rows, with text joined into one string, which takes a tenth of the memory.
_Chunk: TypeAlias = tuple[str | list[Cell], Array]
_SAMPLE_CELLS = 2000


class Column(Sequence[Cell]):
    """Cells that are unpacked when they are first asked for. `sample` holds some, for a look."""

    def __init__(self, load: Callable[[], _Coded], sample: Sequence[Cell]) -> None:
        self._load, self.sample = load, sample

    @classmethod
    def of(cls, cells: Sequence[Cell] | pd.Series) -> "Column":
        chunk = _pack_series(cells) if isinstance(cells, pd.Series) else pack(cells)
        return cls.joined([chunk])

    @classmethod
    def joined(cls, chunks: list[_Chunk]) -> "Column":
        first = _unpack(chunks[0][0]) if chunks else []
        sample = [_trimmed(cell) for cell in first[:: len(first) // _SAMPLE_CELLS + 1]]
        return cls(partial(_join, chunks), sample)

    @cached_property
    def _coded(self) -> _Coded:
        return self._load()

    @property
    def distinct(self) -> list[Cell]:
        """In the order of their first rows."""
        return self._coded[0]

    @property
    def codes(self) -> Array:
        """Each row's place in `distinct`."""
        return self._coded[1]

    def map(self, read: Callable[[Cell], Any], dtype: Any = object) -> Array:
        return np.array([read(cell) for cell in self.distinct], dtype=dtype)[self.codes]

    def take(self, rows: Array | Callable[[], Array]) -> "Column":
        """Some rows, which may be left to be found when the column is unpacked."""

        def load() -> _Coded:
            codes, kept = pd.factorize(self.codes[rows() if callable(rows) else rows])
            return [self.distinct[index] for index in kept.tolist()], codes

        return Column(load, self.sample)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self.distinct[code] for code in self.codes[index].tolist()]
        return self.distinct[self.codes[index]]

    def __iter__(self) -> Iterator[Cell]:
        return map(self.distinct.__getitem__, self.codes.tolist())


def pack(cells: Sequence[Cell]) -> _Chunk:
    distinct: str | list[Cell]
    try:
        keys, places = cells, dict.fromkeys(cells, 0)
        distinct = "\0".join(places)
        if distinct.count("\0") != len(places) - 1:
            distinct = list(places)
    except TypeError:
        keys = [_key(cell) for cell in cells]
        typed = dict(zip(keys, cells, strict=True))
        places, distinct = dict.fromkeys(typed, 0), list(typed.values())
    places = dict(zip(places, range(len(places)), strict=True))
    small = np.min_scalar_type(len(places))
    return distinct, np.fromiter(map(places.__getitem__, keys), small, len(keys))


def _pack_series(series: pd.Series) -> _Chunk:
    if series.dtype == object:
        return pack(series.where(series.notna(), "").tolist())
    if series.dtype == np.float64:
        # By their bits, since the sign of -0 degrees tells west from east.
        codes, bits = pd.factorize(np.ascontiguousarray(series).view(np.int64))
        values = pd.Series(bits.view(np.float64))
    else:
        codes, index = pd.factorize(series, use_na_sentinel=False)
        values = pd.Series(index)
    pairs = zip(values.tolist(), values.isna(), strict=True)
    return ["" if absent else cell for cell, absent in pairs], codes


def _key(cell: Cell) -> Any:
    """Python takes 1 and True, or 0.0 and -0.0, for the same."""
    return cell if isinstance(cell, str) else (repr(cell),)


def _unpack(distinct: str | list[Cell]) -> list[Cell]:
    return distinct.split("\0") if isinstance(distinct, str) else distinct


def _trimmed(cell: Cell) -> Cell:
    if isinstance(cell, np.number | np.bool_):
        return cell.item()
    return trim(cell) if isinstance(cell, str) else cell


def _join(chunks: list[_Chunk]) -> _Coded:
    if not chunks:
        return [], np.empty(0, np.int32)
    parts = [_unpack(distinct) for distinct, _ in chunks]
    raw, raw_places = pack([cell for part in parts for cell in part])
    distinct, trimmed_places = pack([_trimmed(cell) for cell in _unpack(raw)])
    places = trimmed_places.astype(np.int32)[raw_places]
    starts = np.cumsum([0, *map(len, parts)]).tolist()
    codes = [places[start:][own] for start, (_, own) in zip(starts, chunks, strict=False)]
    return _unpack(distinct), np.concatenate(codes)
