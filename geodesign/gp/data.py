"""Checked columns, and the observations that a process is conditioned on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from geodesign._checks import few_of, per_row
from geodesign._types import Array, Table
from geodesign.errors import InputError, unknown
from geodesign.gp.slopes import Slopes
from geodesign.kernels import Categorical, Kernel, length

Columns: TypeAlias = dict[str, Array]
YEAR = "year"  # the column by which long surveys fall into blocks


def columns_for(kernel: Kernel, table: Table) -> Columns:
    """The table as arrays, once it is known to hold all that the kernel reads."""
    if not isinstance(table, pd.DataFrame | dict):
        raise InputError(f"Expected a DataFrame with named columns, not {type(table).__name__}.")
    columns = {name: np.asarray(table[name]) for name in table}
    for term in kernel.terms:
        for factor in term.factors:
            for name in factor.columns:
                if name not in columns:
                    raise InputError(unknown("column", name, columns))
                values = columns[name]
                if not isinstance(factor, Categorical):
                    columns[name] = per_row(values, f"Column {name!r}", len(values))
                elif (missing := np.flatnonzero(pd.isna(values))).size:
                    raise InputError(f"Column {name!r} is missing at positions {few_of(missing)}.")
    return columns


def take(columns: Columns, rows: Array | slice) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def distinct(columns: Columns, names: Sequence[str]) -> tuple[Array, Array]:
    """The first of each set of rows that agree in these columns, and each row's set."""
    number = np.zeros(length(columns), int)
    for name in names:
        codes, values = pd.factorize(columns[name])
        number = pd.factorize(number * len(values) + codes)[0]
    return np.unique(number, return_index=True)[1], number


@dataclass(frozen=True, eq=False)
class Data:
    columns: Columns
    y: Array
    effort: Array
    mean: Array  # of the prior
    slopes: Slopes

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Array) -> "Data":
        return replace(
            self,
            columns=take(self.columns, rows),
            y=self.y[rows],
            effort=self.effort[rows],
            mean=self.mean[rows],
        )
