"""What the field sheet holds, in whatever form: CSV, workbook, paper, or a form on a phone."""

from dataclasses import dataclass
from typing import Any, Literal

import geopandas as gpd
import pandas as pd

from geodesign.domain.samples.catches import (
    FORMAT_VERSION,
    MISSED,
    NOT_HABITAT,
    SHEET,
    headings,
    own_names,
)
from geodesign.likelihoods import Binomial, Likelihood
from geodesign.write.plan import Plan
from geodesign.write.text import number, position, records

FORM_LAYER, FORM_FILE = SHEET, f"{SHEET}.gpkg"
Kind = Literal["text", "whole", "number", "date", "time", "choice"]


@dataclass(frozen=True)
class SheetColumn:
    """A column of the field sheet. The `crew` fills it in; the others are given.

    A number is at least `least`, or `above` it, and at most `most`. A time is text, as 14:05.
    """

    name: str
    label: str
    kind: Kind = "text"
    crew: bool = False
    hint: str = ""
    least: float | None = None
    most: float | None = None
    above: bool = False
    choices: tuple[str, ...] = ()

    @property
    def quoted(self) -> str:
        """As an expression of QGIS names it."""
        return '"{}"'.format(self.name.replace('"', '""'))

    @property
    def rule(self) -> str:
        """The expression that a value must meet, if any."""
        bounds = ((">" if self.above else ">=", self.least), ("<=", self.most))
        met = [f"{self.quoted} {sign} {bound:g}" for sign, bound in bounds if bound is not None]
        return f"{self.quoted} IS NULL OR ({' AND '.join(met)})" if met else ""


def sheet_columns(plan: Plan) -> list[SheetColumn]:
    """The columns in their order. No name of the user's collides with one of ours."""
    gear, unit = _gear(plan), plan.effort_unit
    heading = headings(plan.count_columns, gear)
    kinds = {
        name: model.process.likelihood
        for name, model in zip(plan.count_columns, plan.models, strict=False)
    }
    effort = f"In {unit}." if unit else "In the same unit for every sample."
    if any(isinstance(kind, Binomial) for kind in kinds.values()):
        effort = "The number of trials."
    if plan.effort:
        effort += f" Empty means the planned {number(plan.effort)}."
    effort_label = f"Effort ({unit})" if unit else "Effort"
    named = any("station" in plan.select(layer) for layer in ("sites", "missed", "reserves"))
    where = "Where the sample was taken, in degrees on WGS 84. Empty means as planned."
    marks = f'"{MISSED}" (or x) if the site was given up, "{NOT_HABITAT}" if it proved to be none.'
    return [
        SheetColumn("site_id", "Site"),
        *[SheetColumn("station", "Station")] * named,
        SheetColumn("week", "Week", "whole"),
        SheetColumn("planned_date", "Planned date", "date"),
        SheetColumn("lon", "Planned longitude", "number"),
        SheetColumn("lat", "Planned latitude", "number"),
        SheetColumn("position", "Planned position"),
        SheetColumn("role", "Site or reserve"),
        SheetColumn("date", "Date", "date", True, "The day of the visit. Empty means as planned."),
        *(_count(heading[n], n, kinds.get(n)) for n in dict.fromkeys(plan.count_columns)),
        SheetColumn("effort", effort_label, "number", True, effort, 0, above=True),
        SheetColumn("effort_unit", "Unit of effort"),
        *(SheetColumn(heading[n], n, "text", True, "Change it if it was another.") for n in gear),
        SheetColumn("time", "Time", "time", True, "The time of day, as 14:05."),
        SheetColumn("true_lon", "True longitude", "number", True, where, -180, 180),
        SheetColumn("true_lat", "True latitude", "number", True, where, -90, 90),
        SheetColumn("depth_m", "Depth (m)", "number", True, "In metres.", 0),
        SheetColumn("missed", "Not sampled", "choice", True, marks, choices=(MISSED, NOT_HABITAT)),
        SheetColumn("notes", "Notes", "text", True),
        SheetColumn("plan_id", "Plan"),
        SheetColumn("format_version", "Version of the sheet", "whole"),
    ]


def _count(heading: str, name: str, kind: Likelihood | None) -> SheetColumn:
    if kind is not None and kind.is_measurement:
        return SheetColumn(heading, name, "number", True, "Empty means not yet visited.")
    hint = "Write 0 if nothing was caught."
    if isinstance(kind, Binomial):
        hint = "The successes: for presence, 1 if found and 0 if not."
    hint += " Empty means not yet visited."
    return SheetColumn(heading, name, "whole" if kind and kind.whole else "number", True, hint, 0)


def sheet_layer(plan: Plan) -> gpd.GeoDataFrame:
    """A row for each site and reserve at its planned place, with all that has been reported."""
    gear = _gear(plan)
    heading, names = headings(plan.count_columns, gear), own_names(plan.count_columns, gear)
    same: dict[str, str | None] = {heading[name]: level for name, level in gear.items()}
    same |= {"effort_unit": plan.effort_unit, "plan_id": plan.summary.plan_id}
    reported = pd.DataFrame() if plan.reports is None else plan.reports
    reports = {row["site_id"]: row for row in records(reported.reset_index())}
    rows = []
    for layer in ("sites", "missed", "reserves"):
        for site in records(in_sailing_order(plan.select(layer))):
            row = same | {name: site.get(name) for name in ("site_id", "station", "week")}
            row |= {
                "planned_date": site.get("date"),
                "lon": round(site["lon"], 7),
                "lat": round(site["lat"], 7),
                "position": position(site["lon"], site["lat"]),
                "role": "reserve" if layer == "reserves" else "site",
                "format_version": FORMAT_VERSION,
                "geometry": site["geometry"],
            }
            if report := reports.get(site["site_id"]):
                filled = (name for name in names if report.get(names[name], "") != "")
                row |= {heading[name]: report[names[name]] for name in filled}
                row |= _reported(report, site)
            rows.append(row)
    columns = sheet_columns(plan)
    table = pd.DataFrame(rows, columns=[*(column.name for column in columns), "geometry"])
    for column in columns:
        table[column.name] = _typed(table[column.name], column.kind)
    table = table.sort_values("week", kind="stable", ignore_index=True)
    return gpd.GeoDataFrame(table, geometry="geometry", crs=plan.domain.crs)


def _reported(report: dict[str, Any], site: dict[str, Any]) -> dict[str, Any]:
    row = {name: report.get(name) for name in ("effort", "time", "depth_m", "notes")}
    if report["status"] != "visited":
        return row | {"missed": NOT_HABITAT if report["status"] == "not_habitat" else MISSED}
    if any(abs(report.get(name, site[name]) - site[name]) > 2e-5 for name in ("lon", "lat")):
        row |= {"true_lon": report["lon"], "true_lat": report["lat"]}
    return row | {"date": report.get("date")}


def _typed(values: pd.Series, kind: Kind) -> pd.Series:
    """A column has its type even while it is empty, so that a form offers the fitting widget."""
    if kind == "date":
        return pd.to_datetime(values, format="ISO8601")
    if kind in ("whole", "number"):
        return values.astype(float).astype("Int64" if kind == "whole" else float)
    return values.astype(object).map(lambda value: str(value) or None, "ignore").astype(object)


def _gear(plan: Plan) -> dict[str, str]:
    return {name: level for model in plan.models for name, level in model.gear.items()}


def in_sailing_order(sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    # Reserves have a day but no stop, and stay in the order of their rank.
    order = ("week", "cruise", "boat_day", "stop") if "stop" in sites else ("week",)
    keys = [name for name in order if name in sites]
    return sites.sort_values(keys, kind="stable") if keys else sites
