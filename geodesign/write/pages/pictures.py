"""The pictures of a plan: all weeks side by side, the whole season, and a crew's chart."""

import math
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from geodesign.write import colours
from geodesign.write.maps import Bounds, widened
from geodesign.write.pages.backdrop import Backdrop, weekly_backdrop
from geodesign.write.pages.basemap import RAMP, Basemap, draw_sites
from geodesign.write.pages.figures import house_style
from geodesign.write.pages.marginalia import (
    add_credit,
    add_graticule,
    add_labels,
    add_scale_bar,
    credit_line,
)
from geodesign.write.plan import Plan
from geodesign.write.text import counted, printable, week_dates

PANEL_PIXELS = 440
PAGE_PIXELS = 1300
_ROWS_ON_A_PAGE = 12


@house_style()
def write_weekly_maps(plan: Plan, folder: Path) -> None:
    season, backdrop = plan.domain.season, weekly_backdrop(plan)
    shown: list[int | None] = [*busy_weeks(plan)] or [None]
    n_weeks = len(shown)
    columns = math.ceil(math.sqrt(n_weeks * 1.2)) if n_weeks > 4 else min(n_weeks, 2)
    rows = math.ceil(n_weeks / columns)
    panel = max(2.9, 8 / columns)  # This and the other lengths are in inches.
    basemap = Basemap(plan, pixels=round(panel * 150))
    gap, heading, top, bottom = 0.12, 0.34, 0.55, 0.95 if basemap.credit else 0.75
    width = columns * (panel + gap) + gap
    height = rows * (panel * basemap.aspect + heading) + top + bottom
    figure = Figure(figsize=(width, height), dpi=150)
    figure.text(gap / width, 1 - 0.4 / height, printable(plan.title), size=15, weight="bold")
    for index, week in enumerate(shown):
        row, column = divmod(index, columns)
        left = gap + column * (panel + gap)
        low = height - top - (row + 1) * (panel * basemap.aspect + heading)
        axes = figure.add_axes(
            (left / width, low / height, panel / width, panel * basemap.aspect / height)
        )
        sites = plan.select("sites", week)
        basemap.draw(axes, backdrop.week((week or 1) - 1), far=backdrop.far)
        _draw_tracks(axes, plan, week)
        draw_sites(axes, sites, colours.SITE, min(8 * panel, 40))
        name = f"Week {week}, {week_dates(season, week)}: " if season and week else ""
        # A fixed height spares Matplotlib from measuring the whole map.
        axes.set_title(name + counted(len(sites), "site"), y=1, pad=4, size=9.5)
        if index == 0:
            add_scale_bar(axes)
    bar = figure.add_axes(
        (0.5 - 1.75 / width, (bottom - 0.27) / height, 3.5 / width, 0.11 / height)
    )
    key = figure.colorbar(ScalarMappable(cmap=RAMP), bar, orientation="horizontal")
    enlarged = " (stations are enlarged)" if basemap.enlarges else ""
    hatched = "" if backdrop.far is None else ". Hatched: far from all samples"
    key.set_ticks([0, 1], labels=backdrop.ends)
    key.set_label(f"{backdrop.name}{enlarged}{hatched}")
    if basemap.credit:
        figure.text(gap / width, 0.04 / height, credit_line(basemap.credit), size=7)
    figure.savefig(folder / "maps.png", pil_kwargs={"compress_level": 3})


def busy_weeks(plan: Plan) -> list[int]:
    """Those that have sites. Without a season there are none."""
    return sorted({int(week) for week in plan.layers["sites"].get("week", ())})


def week_panel(plan: Plan, basemap: Basemap, backdrop: Backdrop, week: int) -> Figure:
    """Draw one week's sites, small and without text."""
    figure = Figure(figsize=(2.2, 2.2 * basemap.aspect), dpi=PANEL_PIXELS / 2.2)
    axes = figure.add_axes((0, 0, 1, 1))
    basemap.draw(axes, backdrop.week(week - 1), far=backdrop.far)
    _draw_tracks(axes, plan, week)
    draw_sites(axes, plan.select("sites", week), colours.SITE, 20)
    return figure


def overview(plan: Plan, backdrop: Backdrop) -> Figure:
    """Draw all sites, coloured by week."""
    basemap = Basemap(plan, pixels=PAGE_PIXELS)
    figure, axes = _framed(basemap.aspect)
    basemap.draw(axes, backdrop.season if np.ptp(backdrop.season) else None, far=backdrop.far)
    sites = plan.layers["sites"]
    palette = colours.week_colours(sites)
    fills = [palette[week] for week in sites["week"]] if palette else colours.SITE
    if "cruise" in sites or plan.domain.season is None:
        _draw_tracks(axes, plan, None)
    draw_sites(axes, sites, fills, float(np.clip(4000 / max(len(sites), 1), 6, 40)))
    _draw_points(axes, plan.select("missed"), marker="x", s=24, c=colours.UNREACHABLE)
    _draw_harbour(axes, plan)
    add_graticule(axes, plan.domain.crs)
    add_credit(axes, basemap.credit)
    add_scale_bar(axes)
    return figure


def crew_chart(plan: Plan, basemap: Basemap, week: int | None) -> Figure:
    """Draw a week's named sites, reserves, tows and routes, pale enough to print and write on."""
    sites, reserves = plan.to_visit("sites", week), plan.to_visit("reserves", week)
    tows, routes = plan.tows(week), plan.select("routes", week)
    shapes = pd.concat([layer.geometry for layer in (sites, reserves, tows, routes)])
    bounds, aspect = basemap.bounds, basemap.aspect
    if len(shapes):
        bounds = _padded(shapes.total_bounds, basemap.bounds)
        aspect = (bounds[3] - bounds[1]) / (bounds[2] - bounds[0])
    # A short table leaves more of the page to the map, and a long one needs further pages anyway.
    rows = len(sites) + len(reserves) + len(routes)
    tallest = max(0.5, 1.05 - 0.065 * rows) if rows <= _ROWS_ON_A_PAGE else 1.05
    aspect = float(np.clip(aspect, 0.5, tallest))
    figure, axes = _framed(aspect)
    basemap.draw(axes, bounds=widened(bounds, aspect))
    for day, route in zip(routes.get("boat_day", ()), routes.geometry, strict=True):
        _draw_lines(axes, route, colours.day_colour(day), 0.9)
    _draw_lines(axes, tows.geometry.to_numpy(), colours.INK, 1.8)
    _draw_points(axes, reserves, marker="D", s=14, c="white", ec=colours.INK, lw=0.6)
    _draw_harbour(axes, plan)
    draw_sites(axes, sites, colours.SITE, 20)
    add_graticule(axes, plan.domain.crs)
    add_credit(axes, basemap.credit)
    add_scale_bar(axes)
    named = pd.concat([sites[["site_id", "geometry"]], reserves[["site_id", "geometry"]]])
    if "harbour" in routes:
        used = plan.select("harbour").set_index("name").loc[routes["harbour"].unique()]
        named = pd.concat([used.geometry.rename_axis("site_id").reset_index(), named])
    names = [printable(str(name)) for name in named["site_id"]]
    add_labels(axes, shapely.get_coordinates(named.geometry), names, size=7)
    return figure


def _framed(aspect: float) -> tuple[Figure, Axes]:
    """Make a page-wide map with room for the names of the graticule."""
    side, margin, rim = 7.0, 0.24, 0.02
    width, height = side + margin + rim, side * aspect + margin + rim
    figure = Figure(figsize=(width, height), dpi=PAGE_PIXELS / side)
    box = (margin / width, margin / height, side / width, side * aspect / height)
    return figure, figure.add_axes(box)


def _padded(bounds: Bounds, whole: Bounds) -> Bounds:
    """Add a margin, and enough surroundings to recognise the place of a lone site."""
    west, south, east, north = bounds
    size, least = max(east - west, north - south), 0.15 * min(np.subtract(whole[2:], whole[:2]))
    margin = max(0.06 * size, (least - size) / 2)
    return west - margin, south - margin, east + margin, north + margin


def _draw_tracks(axes: Axes, plan: Plan, week: int | None) -> None:
    """Draw the routes of a plan that was made of boat days, or for a ship."""
    if "boat_days" in plan.summary.design or "cruise" in plan.sites:
        _draw_lines(axes, plan.select("routes", week).geometry.to_numpy(), colours.INK, 0.5)


def _draw_harbour(axes: Axes, plan: Plan) -> None:
    _draw_points(axes, plan.select("harbour"), marker="*", s=170, c=colours.INK, ec="white", lw=0.6)


def _draw_points(axes: Axes, points: gpd.GeoDataFrame, **style: object) -> None:
    if len(points):
        axes.scatter(points.geometry.x, points.geometry.y, zorder=4, **style)  # type: ignore[arg-type]


def _draw_lines(axes: Axes, shapes: object, colour: str, width: float) -> None:
    lines = [shapely.get_coordinates(line) for line in shapely.get_parts(shapes)]
    axes.add_collection(LineCollection(lines, colors=colour, lw=width, zorder=3), autolim=False)
