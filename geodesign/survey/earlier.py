"""A plan that was written before, and what the crew has reported of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._staging import recover
from geodesign.domain import Domain
from geodesign.domain.samples.catches import read_catches
from geodesign.errors import InputError, warn
from geodesign.model import Model
from geodesign.model.fitting import likelihood_named
from geodesign.read.tables.table import TableOptions
from geodesign.read.vectors.layer import Layer, layer_names, read_layer
from geodesign.studies.estimate.weights import carried_weights, design_table
from geodesign.survey import log
from geodesign.survey.file.reading import Species
from geodesign.write.summary import Summary


@dataclass(frozen=True)
class Earlier:
    folder: Path
    summary: Summary
    sites: gpd.GeoDataFrame

    @classmethod
    def read(cls, folder: Path) -> "Earlier":
        recover(folder)
        summary = Summary.read(folder)
        return cls(folder, summary, read_layer(Layer(folder / "design.gpkg", layer="sites")))

    def layer(self, name: str) -> gpd.GeoDataFrame | None:
        """The layer of that name, if the plan has one."""
        path = self.folder / "design.gpkg"
        return read_layer(Layer(path, layer=name)) if name in layer_names(path) else None

    def design_tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The sites and the reserves, as design weights need them."""
        sites, reserves = design_table(self.sites), self.layer("reserves")
        sites["fixed"] |= sites.index.isin(self.summary.design.get("weighted_as_fixed", ()))
        return sites, design_table(self.sites.iloc[:0] if reserves is None else reserves)

    def read_sheet(
        self, sheet: Path, species: Sequence[Species], options: TableOptions | None
    ) -> pd.DataFrame:
        """`reports`, with the field sheet in a file."""
        kinds = {each.count: likelihood_named(each.likelihood) for each in species}
        counts = list(kinds)
        gear = (self.summary.settings.get("observations") or {}).get("catchability") or []
        gear = [gear] if isinstance(gear, str) else gear
        catches = read_catches(sheet, counts, options, likelihoods=kinds, gear=gear)
        reports = self.reports(catches, counts)
        if reports.empty:
            raise InputError(
                f"{sheet.name} reports no site. Fill in counts, or mark sites as missed."
            )
        return reports

    def carry_weights(
        self, sites: gpd.GeoDataFrame, reports: pd.DataFrame, first_week: int | None
    ) -> gpd.GeoDataFrame:
        """The sites of a replan, with weights that hold for both plans' sites together."""
        weights, certain = carried_weights(
            *self.design_tables(), reports.index, design_table(sites), first_week
        )
        sites = sites.assign(weight=weights)
        if certain:
            sites.attrs["weighted_as_fixed"] = certain
        if "candidates" in self.summary.design:  # the list that the weights add up to
            sites.attrs["candidates"] = self.summary.design["candidates"]
        return sites

    def reports(self, sheet: pd.DataFrame, counts: Sequence[str]) -> pd.DataFrame:
        """All that has been reported so far, by site id. The sheet's word is the last."""
        source = sheet.attrs["source"]
        known = {name.upper(): name for name in self.summary.issued_ids}
        if (strange := ~sheet["site_id"].isin(known)).any():
            raise InputError(
                f"{source}: rows {few_of(sheet.index[strange])} name sites that the plan in "
                f"{self.folder} does not have: {few_of(sheet['site_id'][strange])}. Correct the "
                "ids, or give the plan that the sheet came from."
            )
        new = sheet.assign(site_id=sheet["site_id"].map(known)).set_index("site_id")
        old = pd.DataFrame(self.summary.reports)
        if old.empty:
            return new
        if lacking := [name for name in counts if name not in old]:
            raise InputError(
                f"The catches in {self.folder} have no count of {few_of(lacking)}. Replan with the "
                "species that the plan was made for."
            )
        old = old.set_index("site_id").assign(date=lambda table: pd.to_datetime(table["date"]))
        both = old.index.intersection(new.index)
        before, after = (table.loc[both, list(counts)].to_numpy(float) for table in (old, new))
        if (changed := both[~np.isclose(before, after, equal_nan=True).all(axis=1)]).size:
            warn(f"{source} changes what was reported for {few_of(changed)}. Its values are used.")
        return pd.concat([old.drop(both), new])


def located(reports: pd.DataFrame, planned: gpd.GeoDataFrame, domain: Domain) -> gpd.GeoDataFrame:
    """Add each report's position, and the week in which it took place."""
    points = gpd.GeoSeries.from_xy(reports["lon"], reports["lat"], crs=4326).to_crs(domain.crs)
    usual = planned.geometry.reindex(reports.index)
    # The sheet rounds the positions: a site that the crew did not move stays exactly where it was.
    moved = usual.isna() | (points.distance(usual) > 2.0) & reports["lon"].notna()
    located = gpd.GeoDataFrame(reports, geometry=points.where(moved, usual))
    if domain.season is not None:
        week = domain.season.week_of(reports["date"].to_numpy()) + 1
        if (outside := reports.index[week < 1]).size:
            warn(f"{few_of(outside)} are dated outside the season, and go in its nearest week.")
        late = reports["date"].to_numpy() > domain.season.ends[-1]
        located["week"] = np.where(week >= 1, week, np.where(late, domain.n_weeks, 1))
    return located


def updated(model: Model, visited: gpd.GeoDataFrame, count: str) -> Model:
    """The model once it knows the catches at the visited sites."""
    rows = model.observations  # densities and presences have no effort to report
    effortless = rows is not None and model.effort == 1 and (rows["effort"] == 1).all()
    if (blank := visited.index[visited["effort"].isna()]).size and not effortless:
        warn(f"{few_of(blank)} have no effort, and are taken to have the planned {model.effort:g}.")
    catches = visited.filter(["date", "geometry"]).assign(
        count=visited[count], effort=visited["effort"].fillna(model.effort)
    )
    for name in set(model.gear) & set(visited):
        catches[name] = visited[name].fillna("").replace("", model.gear[name])
    model = model.update(catches, effort="effort")
    if model.domain.season is not None:
        shift = model.shift_days
        timing = f"{abs(shift):.0f} days {'late' if shift > 0 else 'early'}"
        log.note(f"{model.name}: the season looks {timing if abs(shift) > 1.5 else 'on time'}.")
    return model
