"""Collect a table's unusable rows, so that one message names them all."""

import numpy as np

from geodesign._types import Array
from geodesign.errors import InputError, warn
from geodesign.read.tables.table import Table


class Faults:
    """The rows of a table that cannot be used, each with its cause."""

    def __init__(self, table: Table, unit: str = "rows") -> None:
        self.table, self._unit = table, unit
        self.bad = np.zeros(len(table), dtype=bool)
        self._causes: list[str] = []

    def add(self, rows: Array, cause: str, column: str | None = None) -> None:
        if rows.any():
            place = f" in column {column!r}" if column else ""
            self._causes.append(f"{cause}{place}: {self.table.where(rows, column)}")
            self.bad |= rows

    def adopt(self, other: "Faults", owner: Array) -> None:
        """Take on the faults of another table, whose rows each belong to one row of this."""
        place = "" if other.table.name == self.table.name else f" of {other.table.name}"
        self._causes += [cause + place for cause in other._causes]
        self.bad[owner[other.bad]] = True

    def including(self, *others: "Faults") -> "Faults":
        """These faults together with others of the same rows."""
        joint = Faults(self.table, self._unit)
        joint._causes = list(dict.fromkeys(c for each in (self, *others) for c in each._causes))
        joint.bad = np.any([each.bad for each in (self, *others)], axis=0)
        return joint

    def refuse(self, remedy: str) -> None:
        if self._causes:
            causes = "".join(f"\n  {cause}" for cause in self._causes)
            raise InputError(f"{self._share} cannot be used.{causes}\n{remedy}")

    def drop(self, remark: str = "") -> None:
        if self._causes:
            warn(f"{self._share} were left out: {'; '.join(self._causes)}.{remark}")

    @property
    def _share(self) -> str:
        return f"{self.table.name}: {self.bad.sum()} of {len(self.bad)} {self._unit}"


def read_counts(faults: Faults, column: str, among: Array, *, whole: bool = True) -> Array:
    """Read a column of counts, and add the rows `among` these that hold anything else."""
    table = faults.table
    counts = table.numbers(column, strict=False, whole=whole)
    blank = table.blank(column)
    faults.add(among & blank, "missing count (write 0 if there was none)", column)
    faults.add(among & ~blank & np.isnan(counts), "not a number", column)
    if not whole:
        return counts
    # A count that a spreadsheet computed may be off in its last digits.
    rounded = np.round(counts)
    faults.add(among & (counts < 0), "negative count", column)
    faults.add(among & (counts > 0) & (np.abs(counts - rounded) > 1e-6), "fractional count", column)
    return rounded
