"""All that an estimate holds."""

from dataclasses import dataclass

import pandas as pd

from geodesign.domain import Domain
from geodesign.studies.estimate.maps import YearMaps
from geodesign.studies.estimate.totals import Totals
from geodesign.write.text import number


@dataclass(frozen=True, eq=False)
class Estimate:
    """``index``, ``change``, ``extrapolation`` and ``design_based`` are its tables."""

    title: str
    species: list[Totals]
    maps: list[YearMaps]
    design_based: pd.DataFrame | None
    notes: list[str]
    warnings: list[str]
    inputs: dict[str, str]  # SHA-256 checksums

    @property
    def domain(self) -> Domain:
        return self.species[0].model.domain

    @property
    def index(self) -> pd.DataFrame:
        return pd.concat([each.index for each in self.species], ignore_index=True)

    @property
    def change(self) -> pd.DataFrame:
        return pd.concat([each.change for each in self.species], ignore_index=True)

    @property
    def extrapolation(self) -> pd.DataFrame:
        return pd.concat([each.extrapolation for each in self.species], ignore_index=True)

    def design_rows(self, totals: Totals) -> pd.DataFrame:
        if self.design_based is None:
            return totals.index.iloc[:0]
        return self.design_based[self.design_based["species"] == totals.model.name]

    def verdict(self, totals: Totals) -> list[str]:
        """The last year of one species, in words."""
        last = whole_region(totals.index).iloc[-1]
        when = "" if pd.isna(last["year"]) else f" in {last['year']}"
        sentences = [f"{totals.model.name}{when}: {_with_interval(last)}.", totals.unit.sentence]
        for _, row in whole_region(self.design_rows(totals)).dropna(subset="estimate").iterrows():
            sentences.append(f"From the design's weights alone: {_with_interval(row)}.")
        changes = whole_region(totals.change)
        for _, row in changes[changes["year"] == totals.years[-1]].iterrows():
            step, lower, upper = (step_text(row[k], totals) for k in ("change", "lower", "upper"))
            sentences.append(
                f"Since {year_text(row['from_year'])}: {step} ({lower} to {upper}). The chance of "
                f"a decline is {chance_text(row['chance_of_decline'])}."
            )
        return sentences


def whole_region(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["stratum"].isna()]


def year_text(year: int | None) -> str:
    return "the earlier counts" if pd.isna(year) or not year else str(year)


def step_text(step: float, totals: Totals) -> str:
    size = (
        number(abs(step)) if totals.model.process.likelihood.is_measurement else f"{abs(step):,.0%}"
    )
    return ("−" if step < 0 else "+") + size


def chance_text(chance: float) -> str:
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def rounded(value: float) -> str:
    """Three digits, which is more than any survey knows.

    >>> rounded(964_590.0)
    '965,000'
    """
    return number(float(f"{value:.3g}"))


def _with_interval(row: pd.Series) -> str:
    if pd.isna(row["cv"]):
        return f"{rounded(row['estimate'])}, with too few catches for an interval"
    ends = f"{rounded(row['lower'])} to {rounded(row['upper'])}"
    return f"{rounded(row['estimate'])} (95% interval {ends}, CV {row['cv']:.0%})"
