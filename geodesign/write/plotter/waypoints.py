"""GPX 1.1 for chart plotters and KML for globe viewers."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from geodesign.errors import InputError
from geodesign.field.ids import site_ids
from geodesign.write import colours
from geodesign.write.plan import Plan
from geodesign.write.sheet import in_sailing_order
from geodesign.write.text import day_name, records, week_dates, week_stem, write_template

NOT_FOR_NAVIGATION = "A planning aid, not for navigation."


def write_waypoints(plan: Plan, folder: Path) -> None:
    """Write the season's sites, and for each week all that its crew needs."""
    season = plan.domain.season
    palette = colours.week_colours(plan.sites)
    for suffix in ("gpx", "kml"):
        path = folder / f"waypoints.{suffix}"
        _write(path, plan.title, palette, _points(plan.to_visit("sites"), "site"))

    (folder / "waypoints").mkdir()
    for week in plan.open_weeks:
        title = plan.title
        if season is not None and week is not None:
            title += f", week {week} ({week_dates(season, week, year=True)})"
        points = _points(in_sailing_order(plan.to_visit("sites", week)), "site")
        points += _points(plan.to_visit("reserves", week), "reserve")
        tows = [
            {"name": row["site_id"], "role": "tow", "parts": row["parts"], "text": _tow(row)}
            for row in _lines(plan.tows(week))
        ]
        routes = [
            {
                "name": day_name(row).capitalize(),
                "role": "route",
                "parts": row["parts"],
                "text": _route(row),
            }
            for row in _lines(plan.select("routes", week))
        ]
        stem = folder / "waypoints" / week_stem(week)
        # Routes stay off the plotter, where one could be steered along: they know no depths.
        _write(stem.with_suffix(".gpx"), title, palette, points, *tows)
        _write(stem.with_suffix(".kml"), title, palette, points, *tows, *routes)


def write_points(sites: gpd.GeoDataFrame, path: Path) -> None:
    """Write sites as GPX or KML, by the suffix of the path."""
    if not (sites.geom_type == "Point").all():
        raise InputError(
            f"{path.name} can hold only points. Export other shapes as .gpkg, .shp or .geojson."
        )
    if "site_id" not in sites:
        sites = sites.assign(site_id=site_ids(len(sites)))
    # A user's own columns of these names may hold anything; only true weeks and dates are worded.
    if "week" in sites:
        sites = sites.assign(week=pd.to_numeric(sites["week"], errors="coerce"))
    if "date" in sites:
        sites = sites.assign(date=pd.to_datetime(sites["date"], errors="coerce", format="ISO8601"))
    palette = colours.week_colours(sites)
    _write(path, path.stem, palette, _points(sites, "site"))


def _write(
    path: Path,
    title: str,
    palette: dict[int, str],
    points: list[dict[str, Any]],
    *lines: dict[str, Any],
) -> None:
    write_template(
        f"waypoints{path.suffix.lower()}",
        path,
        title=title,
        points=points,
        lines=lines,
        palette=palette,
    )


def _points(frame: gpd.GeoDataFrame, role: str) -> list[dict[str, Any]]:
    points = records(frame)
    for point in points:
        words = []
        if role == "reserve":
            words.append(f"reserve {point.get('rank', '')}".strip())
        if "week" in point:
            point["week"] = int(point["week"])
            words.append(f"week {point['week']}")
        if "date" in point:
            point["date"] = str(point["date"])[:10]
            words.append(point["date"])
        if "boat_day" in point and "stop" in point:
            words.append(f"{day_name(point)} stop {point['stop']}")
        elif "boat_day" in point and role == "reserve":
            words.append(f"near {day_name(point)}")
        if "boat_day" in point and "harbour" in point:
            words.append(f"from {point['harbour']}")
        if not point.get("reachable", True):
            words.append("not reachable from the harbour")
        if "stratum" in point:
            words.append(f"stratum {point['stratum']}")
        text = ", ".join(words)
        point.update(role=role, text=text[:1].upper() + text[1:])
    return points


def _lines(frame: gpd.GeoDataFrame) -> list[dict[str, Any]]:
    lines = records(frame.to_crs(4326))
    for line in lines:
        parts = shapely.get_parts(line["geometry"])
        line["parts"] = [shapely.get_coordinates(part).tolist() for part in parts]
    return lines


def _route(row: dict[str, Any]) -> str:
    start = f"From {row['harbour']}, " if "harbour" in row else ""
    return f"{start}{row['distance_km']:.1f} km, {row['hours']:.1f} h. {NOT_FOR_NAVIGATION}"


def _tow(row: dict[str, Any]) -> str:
    return f"Tow of {row['length_m']:.0f} m, bearing {round(row['bearing_deg']) % 360:03} true"
