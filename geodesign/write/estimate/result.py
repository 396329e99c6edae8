"""All that an estimate holds, and its headlines in words."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from geodesign.domain import Domain
from geodesign.studies.estimate.maps import YearMaps
from geodesign.studies.estimate.model_free import ModelFree
from geodesign.studies.estimate.totals import INDEX, Totals
from geodesign.studies.estimate.units import Unit
from geodesign.studies.estimate.years import FIRST_YEAR, with_calendar_years, year_text
from geodesign.write.text import number, percent


@dataclass(frozen=True, eq=False, kw_only=True)
class SpeciesEstimate:
    """One species. A survey without a model has only the figures that are ``free`` of one."""

    name: str
    unit: Unit
    free: ModelFree
    totals: Totals | None = None
    maps: YearMaps | None = None
    contrast: pd.DataFrame | None = None
    disagreement: str | None = None

    @property
    def logged(self) -> bool:
        return self.totals is None or self.totals.logged

    def step(self, value: float) -> str:
        """Word a change: a share, or for measurements a difference."""
        return percent(value, signed=True) if self.logged else "+" * (value > 0) + number(value)

    def steps(self, row: pd.Series, column: str) -> str:
        if pd.isna(row[column]):
            return "not known"
        return f"{self.step(row[column])} ({self.step(row['lower'])} to {self.step(row['upper'])})"

    @property
    def verdict(self) -> list[str]:
        """The last year and the trend, in words."""
        free, sentences = self.free.whole.iloc[-1], []
        when = f" in {free['year']}" if free["year"] >= FIRST_YEAR else ""
        basis = "the plain mean" if free["basis"] == "plain" else "the design's weights"
        if (totals := self.totals) is None:
            return [f"{self.name}{when}, from {basis}: {with_interval(free)}.", self.unit.sentence]
        sentences += [f"{self.name}{when}: {with_interval(whole_region(totals.index).iloc[-1])}."]
        sentences += [self.unit.sentence, f"From {basis} alone: {with_interval(free)}."]
        for _, row in (
            whole_region(totals.change).query(f"year == {totals.years[-1]}")[:1].iterrows()
        ):
            since = year_text(0 if pd.isna(row["from_year"]) else row["from_year"])
            chance = f" The chance of a decline is {chance_text(row['chance_of_decline'])}."
            known = pd.notna(row["change"])
            sentences.append(f"Since {since}: {self.steps(row, 'change')}.{chance * known}")
        for _, row in whole_region(totals.trend).dropna(subset=["from_year", "trend"]).iterrows():
            if len(totals.years) > 2:
                sentences.append(
                    f"The trend a year since {row['from_year']}: {self.steps(row, 'trend')}."
                )
        return sentences


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """Its tables are ``index``, ``change``, ``trend``, ``contrast``, ``extrapolation`` and
    ``design_based``. One that does not apply is None.
    """

    title: str
    domain: Domain
    species: list[SpeciesEstimate]
    contrasted: tuple[str, str] | None
    notes: list[str]
    warnings: list[str]
    inputs: dict[str, str]  # SHA-256 checksums

    def _of_the_model(self, name: str) -> pd.DataFrame | None:
        return _joined(getattr(each.totals, name) for each in self.species if each.totals)

    @property
    def index(self) -> pd.DataFrame | None:
        return self._of_the_model("index")

    @property
    def change(self) -> pd.DataFrame | None:
        return self._of_the_model("change")

    @property
    def trend(self) -> pd.DataFrame | None:
        return self._of_the_model("trend")

    @property
    def extrapolation(self) -> pd.DataFrame | None:
        return self._of_the_model("extrapolation")

    @property
    def contrast(self) -> pd.DataFrame | None:
        return _joined(each.contrast for each in self.species if each.contrast is not None)

    @property
    def design_based(self) -> pd.DataFrame | None:
        return _joined(
            table.assign(species=each.name)[[*INDEX, "sites", "area_km2"]]
            for each in self.species
            if len(table := each.free.design_based)
        )

    @property
    def overview(self) -> pd.DataFrame:
        """A row of words for each species, on its last year."""
        rows = []
        for each in self.species:
            row, free = {"Species": each.name}, each.free.whole.iloc[-1]
            if each.totals is not None:
                last = whole_region(each.totals.index).iloc[-1]
                row |= {"Total": number(last["estimate"]), "CV": percent(last["cv"])}
            basis = "Plain mean" if free["basis"] == "plain" else "Design-based"
            row |= {basis: number(free["estimate"]), "Its CV": percent(free["cv"])}
            if each.totals is not None and len(trend := whole_region(each.totals.trend)):
                row["Trend a year"] = each.steps(trend.iloc[0], "trend")
            rows.append(row)
        return pd.DataFrame(rows).fillna("–")

    @property
    def on_contrast(self) -> list[str]:
        """For each species, the two strata's last ratio and its trend."""
        sentences = []
        for each in self.species:
            if each.contrast is not None and each.totals is not None and self.contrasted:
                last = each.contrast.iloc[len(each.totals.years) - 1]
                ratio, lower, upper = (number(last[key]) for key in ("ratio", "lower", "upper"))
                what = (" ÷ " if each.logged else " less ").join(self.contrasted)
                text = f"{each.name}: in the last year, {what} is {ratio} ({lower} to {upper})."
                if len(each.totals.years) > 1:
                    text += f" Its trend a year is {each.steps(each.contrast.iloc[-1], 'ratio')}."
                sentences.append(text)
        return sentences


def _joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame | None:
    parts = list(tables)
    return with_calendar_years(pd.concat(parts, ignore_index=True)) if parts else None


def whole_region(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["stratum"].isna()]


def chance_text(chance: float) -> str:
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def with_interval(row: pd.Series) -> str:
    if pd.isna(row["cv"]):
        return f"{number(row['estimate'])}, with too few catches for an interval"
    ends = f"{number(row['lower'])} to {number(row['upper'])}"
    return f"{number(row['estimate'])} (95% interval {ends}, CV {percent(row['cv'])})"
