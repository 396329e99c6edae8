"""Gear, vessel or observer: what changes the catch and not the abundance."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import pandas as pd

from geodesign._checks import few_of
from geodesign.errors import InputError, warn

PREFIX = "catchability: "  # of a model input, so that it cannot be taken for a covariate


@dataclass(frozen=True)
class Catchability:
    """The classes of each column. The first is assumed for maps, totals and planned samples."""

    classes: Mapping[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Catchability":
        """Assume the combination that took most samples in the last year."""
        columns = [name for name in rows if name.startswith(PREFIX)]
        if not columns:
            return cls()
        last = rows[rows["year"] == rows["year"].max()] if "year" in rows else rows
        usual = last[columns].value_counts(sort=False).sort_index().idxmax()
        pairs = zip(columns, usual, strict=True)
        return cls({name.removeprefix(PREFIX): [value] for name, value in pairs}).extended(rows)

    @property
    def assumed(self) -> dict[str, str]:
        return {name: classes[0] for name, classes in self.classes.items()}

    @property
    def inputs(self) -> list[str]:
        return [PREFIX + name for name in self.classes]

    def check(self, rows: pd.DataFrame, used: Collection[str]) -> None:
        """Speak up about gear that the model, whose inputs are ``used``, has not seen."""
        for column in (name for name in rows if name.startswith(PREFIX)):
            name = column.removeprefix(PREFIX)
            if name not in self.classes:
                raise InputError(
                    f"The model was fitted without the catchability column {name!r}. Leave it out, "
                    "or fit again with it."
                )
            if new := sorted(set(rows[column]) - set(self.classes[name])):
                taken = "to catch an unknown amount" if column in used else "to catch the same"
                warn(
                    f"{name} {few_of(new)} is new to the model, which knows "
                    f"{few_of(self.classes[name])}. It is taken {taken}."
                )

    def extended(self, rows: pd.DataFrame) -> "Catchability":
        """With any class that is new in these rows."""
        return Catchability(
            {
                name: [*known, *sorted(set(rows.get(PREFIX + name, ())) - set(known))]
                for name, known in self.classes.items()
            }
        )

    def coded(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with numbers for classes. Without a column, they are of the assumed class."""
        codes = {
            column: rows[column].map(classes.index).astype(float) if column in rows else 0.0
            for column, classes in zip(
                self.inputs, self.extended(rows).classes.values(), strict=True
            )
        }
        return rows.assign(**codes)
