"""A plan that was written before."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geodesign._checks import few_of
from geodesign._staging import recover, untouched
from geodesign.designs.design import Design, Origin
from geodesign.domain import Domain, Season
from geodesign.domain.samples.catches import own_names
from geodesign.errors import GeodesignError, InputError, muted, warn
from geodesign.read.tables.table import TableOptions
from geodesign.read.vectors.layer import Layer, layer_names, read_layer
from geodesign.studies.estimate.seasons import FinishedSeason
from geodesign.survey.edits import read_edits
from geodesign.survey.file.reading import Species
from geodesign.survey.reports import Recipient, filled_sheets, read_reports
from geodesign.write.summary import Summary, plan_id

LAYERS, SITE_LIST = "design.gpkg", "sites.csv"
_EDITABLE = (LAYERS, SITE_LIST, "shapefile/sites.shp", "shapefile/sites.dbf")


@dataclass(frozen=True)
class Earlier:
    """A plan's folder, and the design as it was written there, whatever has been edited since."""

    folder: Path
    summary: Summary

    @classmethod
    def read(cls, folder: Path) -> "Earlier":
        recover(folder)
        return cls(folder, Summary.read(folder))

    @cached_property
    def design(self) -> Design:
        return Design(
            sites=self._as_written("sites"),
            origin=Origin.from_dict(self.summary.design),
            no_weights=self.summary.no_weights,
            reserves=self._as_written("reserves"),
            missed=self.layer("missed"),
        )

    def layer(self, name: str) -> gpd.GeoDataFrame | None:
        """The layer of that name as it is now, if the plan has one."""
        path = self.folder / LAYERS
        return read_layer(Layer(path, layer=name)) if name in layer_names(path) else None

    def _as_written(self, name: str) -> Any:
        if untouched(self.folder, [LAYERS]):
            return self.layer(name)
        if self.summary.as_written:
            rows = pd.DataFrame(self.summary.as_written.get(name, []))
        elif name == "sites" and untouched(self.folder, [SITE_LIST]):  # an older plan's only copy
            texts = dict.fromkeys(["site_id", "stratum", "status"], str)
            rows = pd.read_csv(self.folder / SITE_LIST, dtype=texts, encoding="utf-8-sig")
        else:
            return self.layer(name)
        if rows.empty:
            return None
        dates = {key: pd.to_datetime(rows[key]) for key in rows.filter(["date", "visit_date"])}
        points = gpd.points_from_xy(rows["lon"], rows["lat"], crs=4326)
        return gpd.GeoDataFrame(rows.assign(**dates), geometry=points)

    def _setting(self, section: str, key: str) -> Any:
        return (self.summary.settings.get(section) or {}).get(key)

    @property
    def season(self) -> Season | None:
        start, end = (self._setting("season", key) for key in ("start", "end"))
        return Season(start, end) if start else None

    @property
    def plan_id(self) -> str:
        """A plan from before the ids gets the one that it would have had."""
        return self.summary.plan_id or plan_id(self.design.sites, self.summary.year)

    @property
    def gear(self) -> list[str]:
        columns = self._setting("observations", "catchability") or []
        return [columns] if isinstance(columns, str) else columns

    @property
    def effort(self) -> float | None:
        """That of a planned sample, if the plan had one."""
        models = (species.model for species in self.summary.species)
        return self.summary.effort or next(models, {}).get("effort")

    def sheets(self, sheet: Path | None = None) -> list[Path]:
        """The sheet that was named, or else those in the folder that have been filled in."""
        return [Path(sheet)] if sheet else filled_sheets(self.folder)

    def recipient(self, domain: Domain) -> Recipient:
        design, season = self.design, self.season
        if season and domain.season and domain.season.start == season.start:
            season = domain.season  # which may have been extended
        parts = (design.sites, design.reserves, design.missed)
        offered = pd.concat([part.to_crs(domain.crs) for part in parts if part is not None])
        return Recipient(
            self.folder, self.summary, offered.set_index("site_id"), season, self.gear, self.effort
        )

    def reports(
        self,
        species: Sequence[Species],
        domain: Domain,
        sheet: Path | None = None,
        options: TableOptions | None = None,
    ) -> gpd.GeoDataFrame:
        """All that has been reported of this plan so far, by site id, as `read_reports` says."""
        reports = read_reports(self.recipient(domain), self.sheets(sheet), species, options)
        if reports.empty:
            raise InputError(
                f"{self._named(sheet)} reports no site. Fill in counts, or mark sites as missed, "
                "and save it."
            )
        return reports

    def _named(self, sheet: Path | None) -> str:
        return few_of(self.sheets(sheet))

    def finished(
        self,
        species: Sequence[Species],
        domain: Domain,
        sheet: Path | None = None,
        options: TableOptions | None = None,
    ) -> FinishedSeason:
        """The plan and its `reports`, once the fieldwork is over."""
        reports = self.reports(species, domain, sheet, options)
        visited, sites = reports[reports["status"] == "visited"], self.design.sites["site_id"]
        source = self._named(sheet)
        if visited.empty:
            raise InputError(f"{source} has no counts. Fill them in, and save it.")
        if (silent := sites[~sites.isin(reports.index)]).size:
            warn(
                f"{source}: {len(silent)} of the {len(sites)} sites have no report, and count as "
                f"missed: {few_of(silent)}."
            )
        year, begun = self.summary.year, visited["date"].min()
        if pd.notna(begun):
            year = int(domain.season.calendar([begun])[0][0]) if domain.season else begun.year
        effort = self.effort or visited["effort"].median()
        return FinishedSeason(
            design=self.design,
            reports=reports,
            year=year,
            closed_weeks=self._setting("design", "closed_weeks") or (),
            from_week=self.summary.from_week,
            effort=1.0 if pd.isna(effort) else effort,
            names=own_names([each.count for each in species], self.gear),
        )

    def edited_files(self) -> list[str]:
        """Those whose sites or reserves are no longer what the waypoints and the sheets show."""
        touched = [name for name in _EDITABLE if not untouched(self.folder, [name])]
        names = dict.fromkeys(name.replace(".dbf", ".shp") for name in touched)
        return [name for name in names if (self.folder / name).is_file() and self._differs(name)]

    def _differs(self, name: str) -> bool:
        layers = {"sites" if name == LAYERS else None: self.design.sites}
        if name == LAYERS and self.design.reserves is not None:
            layers["reserves"] = self.design.reserves
        try:
            with muted():
                return any(
                    read_edits(self.folder / name, written, self.season, layer=layer)
                    for layer, written in layers.items()
                )
        except GeodesignError:  # an edit that left the file unreadable
            return True

    def warn_of_edits(self, *, apart_from: Path | None = None) -> None:
        for name in self.edited_files():
            if apart_from is None or not (self.folder / name).samefile(apart_from):
                flag = "" if name == LAYERS else f" with --sites {name}"
                warn(
                    f"The sites in {self.folder / name} have been edited, but the plan has not "
                    "been revised: its waypoints, routes and sheets still show the old ones. Run "
                    f"`geodesign revise`{flag} before going to sea."
                )


def warn_if_edited(path: Path) -> None:
    """Say so if this is a plan, or a file of one, that was edited and not revised."""
    folder = path if path.is_dir() else path.parent
    folder = folder.parent if folder.name in ("shapefile", "waypoints") else folder
    if not (folder / LAYERS).is_file():
        return
    try:
        Earlier.read(folder).warn_of_edits()
    except GeodesignError:
        return  # It is no plan after all, or the command that reads it says what is wrong.
