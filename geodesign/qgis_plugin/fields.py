"""The fields of the dialog *Plan a survey*, and the keys of the survey file that they stand for.

This one table makes the dialog, writes the file, reopens it, and words geodesign's messages.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple


class Field(NamedTuple):
    """`name` is the parameter's id, which scripts rely on. A column is one of the layer `of`."""

    name: str
    kind: str
    key: str
    label: str
    help: str
    of: str = "OBSERVATIONS"


# A script gives a choice by its place in the list, so a new one goes last.
CHOICES = {
    "METHOD": {
        "Optimised: learns most from each sample": {"method": "optimised"},
        "Balanced random, with exact design weights": {"method": "pivotal"},
        "Halton sequence, with design weights": {"method": "halton"},
        "Precise totals of all species, with exact design weights": {
            "method": "pivotal",
            "inclusion": "precision",
        },
        "Plain random, within any strata": {"method": "random", "inclusion": "none"},
    },
    "LIKELIHOOD": {
        "Counts": {"likelihood": "negative_binomial"},
        "Weights or densities, with zeros": {"likelihood": "tweedie"},
        "Presence, or successes out of the effort": {"likelihood": "binomial"},
        "Other measurements": {"likelihood": "gaussian"},
    },
}
RASTERS: dict[str, dict[str, object]] = {
    "COVARIATES": {},
    "LOG_COVARIATES": {"transform": "log"},
    "CLASS_COVARIATES": {"categorical": True},
}
# fmt: off
MAIN = [
    Field("EARLIER", "folder", "", "Start from an earlier plan",
          "Its folder. Its settings open here, with its filled-in sheet among the counts."),
    Field("AREA", "shapes", "region.area", "Survey area",
          "Where sites may lie. With only this and a number of sites, they are spread evenly."),
    Field("LAND", "polygons", "region.land", "Land", "No site and no route goes there."),
    Field("OBSERVATIONS", "table", "observations", "Earlier counts",
          "Points, or a table with lon and lat. A row for every sample, the empty ones too."),
    Field("COUNT", "columns", "observations.count", "Count of each species",
          "For weights or presence, set “What was recorded” under Advanced."),
    Field("EFFORT", "column", "observations.effort", "Effort",
          "How much each sample covered, such as m³ or km²."),
    Field("DATE", "column", "observations.date", "Date", "When each sample was taken."),
    Field("COVARIATES", "rasters", "covariates", "Habitat maps",
          "Rasters that may explain the counts, such as depth."),
    Field("START", "day", "season.start", "First day of the season",
          "Without a season, the plan says where but not when."),
    Field("END", "day", "season.end", "Last day of the season", "Sites are given by week."),
    Field("N", "whole", "design.n", "Number of sites", "“Sample size” helps you to choose it."),
    Field("METHOD", "choice", "design.method", "Design",
          "Only a design with weights also gives a total that needs no model."),
]
ADVANCED = [
    Field("TITLE", "text", "title", "Title", "Heads the report and the maps."),
    Field("RESOLUTION_M", "whole", "region.resolution_m", "Size of a map cell, in metres",
          "Empty: to suit the area."),
    Field("WITHIN_M", "number", "region.area.within_m", "Metres around the area",
          "For an area of points or lines."),
    Field("SHORELINE", "flag", "region.land.builtin", "Use the world's shoreline (GSHHG)",
          "If there is no layer of land."),
    Field("EXCLUDE", "polygons", "region.exclude", "Out of scope",
          "No site goes there, but the boat may cross it."),
    Field("CRS", "crs", "region.crs", "CRS of the plan", "In metres. Empty: to suit the area."),
    Field("LIKELIHOOD", "choice", "model.likelihood", "What was recorded", "In the counts."),
    Field("SHEETS", "files", "observations.sheets", "Field sheets of finished seasons",
          "Each in its plan's folder. They join the earlier counts, with their weights."),
    Field("X", "column", "observations.x", "Longitude or easting",
          "For a table whose columns are not named like lon and lat."),
    Field("Y", "column", "observations.y", "Latitude or northing", "Of the same table."),
    Field("TABLE_CRS", "crs", "observations.crs", "CRS of the table", "Empty: degrees on WGS 84."),
    Field("EFFORT_UNIT", "text", "observations.effort_unit", "Unit of effort",
          "Such as m³. The crew sees it on the sheet."),
    Field("YEAR", "column", "observations.year", "Year", "For counts without dates."),
    Field("CATCHABILITY", "columns", "observations.catchability", "Gear, vessel or observer",
          "What changes the catch, and not the abundance."),
    Field("PAST_STRATA", "polygons", "observations.strata", "Strata of the earlier counts",
          "In which they were drawn at random. Each year then gets a stratified total."),
    Field("PAST_STRATUM_NAME", "column", "observations.strata.name", "Names of those strata",
          "The field of the polygons.", "PAST_STRATA"),
    Field("PAST_STRATUM", "column", "observations.strata.column", "Stratum of each earlier sample",
          "Empty: its position decides."),
    Field("WEIGHT", "column", "observations.weight", "Design weight of each earlier sample",
          "In place of their strata."),
    Field("LOG_COVARIATES", "rasters", "covariates", "Habitat maps on a logarithmic scale",
          "For skewed values above 0."),
    Field("CLASS_COVARIATES", "rasters", "covariates", "Habitat maps of classes",
          "Such as bottom type."),
    Field("STRATA", "polygons", "design.strata", "Strata of the new sites",
          "Each gets its own number of sites."),
    Field("STRATUM_NAME", "column", "design.strata.name", "Names of the strata",
          "The field of the polygons.", "STRATA"),
    Field("STRATUM_N", "column", "design.strata.n", "Sites in each stratum",
          "Empty: the number of sites is shared among them.", "STRATA"),
    Field("REVISIT", "number", "design.revisit.share", "Share of last year's sites to revisit",
          "Such as 0.3. It helps to show a trend."),
    Field("FIXED", "points", "design.fixed", "Sites that must be kept",
          "The new ones complement them."),
    Field("CANDIDATES", "points", "design.candidates", "The only possible sites",
          "Such as trawlable stations."),
    Field("MAX_PER_WEEK", "whole", "design.max_per_week", "Most sites in a week",
          "Needs a season."),
    Field("MIN_DISTANCE_M", "number", "design.min_distance_m",
          "Least distance between sites, in metres", "Of one week. The design loses its weights."),
    Field("SHORE_DISTANCE_M", "number", "design.shore_distance_m",
          "Least distance from the shore, in metres", "Without land: from the area's edge."),
    Field("TARGET_CV", "number", "design.target_cv", "CV wanted for the total",
          "Such as 0.2, in place of a number of sites."),
    Field("BOAT_DAYS", "whole", "design.boat_days", "Boat days",
          "In place of a number of sites. Needs a harbour and an optimised design."),
    Field("BUDGET", "number", "design.budget", "Budget", "The most that the survey may cost."),
    Field("COST_PER_SAMPLE", "number", "design.cost_per_sample", "Cost of a sample",
          "Empty: no cost is shown, and a budget assumes 500."),
    Field("RESERVES_PER_WEEK", "whole", "design.reserves_per_week", "Reserve sites in each week",
          "Stand-ins for sites that cannot be reached."),
    Field("SEED", "whole", "design.seed", "Seed", "The same one gives the same sites."),
    Field("TOW_LENGTH_M", "number", "field.tow_length_m", "Length of a tow, in metres",
          "Gives each site a transect."),
    Field("HARBOUR", "point", "field.harbour", "Harbour",
          "With the next three, gives boat days and routes."),
    Field("SPEED_KNOTS", "number", "field.speed_knots", "Speed of the boat, in knots",
          "Between sites."),
    Field("MINUTES_PER_SAMPLE", "number", "field.minutes_per_sample", "Minutes at a site",
          "With the handling of the gear."),
    Field("HOURS_PER_DAY", "number", "field.hours_per_day", "Hours in a boat day",
          "From harbour to harbour."),
    Field("KEYS", "lines", "", "Further keys",
          "Of the survey file, one on each line, such as: model.rising = [100, 130]"),
]
# fmt: on
FIELDS = {field.name: field for field in MAIN + ADVANCED}
LAYERS = ("shapes", "polygons", "points", "table")

_BY_KEY = {field.key: field for field in reversed(FIELDS.values()) if field.key}
_BY_KEY |= {"season": FIELDS["START"]}
_BY_KEY |= {f"{f.key}.path": f for f in FIELDS.values() if f.kind in LAYERS}
_BY_LAST_PART = {last: f for key, f in _BY_KEY.items() if "_" in (last := key.split(".")[-1])}
_KEY = re.compile(
    r"(?<![\w./\\'\"])(?:(?:an? )?\[(?P<section>\w+)\]"
    r"|`?(?P<key>(?:region|season|observations|model|design|field)(?:\.[a-z_]+)+"
    r"|[a-z]+(?:_[a-z]+)+)\b`?)"
)


def worded(text: str, typed: Collection[str] = ()) -> str:
    """A message with the dialog's labels for the file's keys, but for those that were `typed`."""

    def label(found: re.Match[str]) -> str:
        key = found["section"] or found["key"]
        field = _BY_KEY.get(key) or _BY_LAST_PART.get(key)
        if field is None or key in typed:
            is_key = "." in key and not key.endswith((".gpkg", ".npz", ".csv", ".toml"))
            return found[0] + " (under Advanced ▸ Further keys)" * is_key
        return f"“{field.label}”" + " (under Advanced)" * (field in ADVANCED)

    text = re.sub(r"^survey\.toml( with the options given)?:\s*", "", text)
    for choice, keys in CHOICES["METHOD"].items():
        key, value = [*keys.items()][-1]
        text = re.sub(rf'`?(design\.)?{key} = "{value}"`?', f"the design “{choice}”", text)
    return _KEY.sub(label, re.sub(r"\b(give|Give|Lower|Raise|or) n\b", r"\1 design.n", text))
