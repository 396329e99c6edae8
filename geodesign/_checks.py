"""Checks of plain arguments, for use at the door."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from geodesign._types import Array
from geodesign.errors import InputError


def positive(value: Any, name: str, *, or_zero: bool = False) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number = float(value) if real else np.nan
    if not (0 < number < np.inf or (or_zero and number == 0)):
        least = "of 0 or more" if or_zero else "above zero"
        raise InputError(f"{name} must be a number {least}, not {value!r}.")
    return number


def whole(value: Any, name: str, *, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def few_of(items: Iterable[object], most: int = 10) -> str:
    """Name the first few items.

    >>> few_of(range(5), 3)
    '0, 1, 2 and 2 more'
    """
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def per_row(values: Any, name: str, length: int) -> Array:
    """One finite number for each row; a single number serves for all."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None
    if array.shape not in ((), (length,)):
        raise InputError(
            f"{name} has shape {array.shape}; give one value for each of {length} rows."
        )
    array = np.broadcast_to(array, length).copy()
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        raise InputError(f"{name} is missing or infinite at positions {few_of(bad)}.")
    return array


def efforts(values: Any, length: int) -> Array:
    array = per_row(1.0 if values is None else values, "effort", length)
    bad = np.flatnonzero(array <= 0)
    if bad.size:
        raise InputError(f"effort must be above zero, and is not at positions {few_of(bad)}.")
    return array


def amount(name: str, value: float | None, *, zero: bool = False) -> None:
    """Refuse anything but None or a positive number, or zero where that is allowed."""
    if value is not None:
        positive(value, name, or_zero=zero)


def shares(weights: Sequence[float] | None, n_species: int) -> Array:
    """The species' weights, scaled to add up to 1."""
    if weights is None:
        return np.full(n_species, 1 / n_species)
    if np.ndim(weights) != 1 or len(weights) != n_species:
        raise InputError(f"weights must be a list of {n_species}, one for each model: {weights!r}.")
    for weight in weights:
        amount("A species' weight", weight, zero=True)
    if not sum(weights):
        raise InputError("Every species has the weight 0. Give at least one a weight above 0.")
    return np.asarray(weights, float) / sum(weights)
