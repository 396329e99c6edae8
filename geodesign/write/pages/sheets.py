"""A page for each week, to print and take on board."""

from pathlib import Path
from typing import Any

from geodesign.write.pages.basemap import Basemap
from geodesign.write.pages.figures import house_style, map_uri
from geodesign.write.pages.pictures import PAGE_PIXELS, crew_chart
from geodesign.write.plan import Plan
from geodesign.write.sheet import in_sailing_order
from geodesign.write.text import day_name, records, week_dates, week_stem, write_template


@house_style()
def write_sheets(plan: Plan, folder: Path) -> None:
    # A crew's chart is zoomed in, so its shoreline needs more detail.
    basemap = Basemap(plan, pixels=2 * PAGE_PIXELS)
    pages = {week: _page(plan, basemap, week) for week in plan.open_weeks}
    files = {week: [page] for week, page in pages.items()} | {None: list(pages.values())}
    (folder / "sheets").mkdir()
    for week, content in files.items():
        write_template(
            "sheets.html",
            folder / "sheets" / f"{week_stem(week)}.html",
            title=plan.title,
            pages=content,
            counts=list(dict.fromkeys(plan.count_columns)),
            layers=plan.layers,
            effort_unit=plan.effort_unit,
            plan_id=plan.summary.plan_id,
        )


def _page(plan: Plan, basemap: Basemap, week: int | None) -> dict[str, Any]:
    season = plan.domain.season
    sites = records(in_sailing_order(plan.to_visit("sites", week)))
    routes = {day_name(route): route for route in records(plan.select("routes", week))}
    # A ship's day of passage has a route and no site.
    days: dict[str | None, list[dict[str, Any]]] = {name: [] for name in routes}
    for site in sites:
        days.setdefault(day_name(site) if "boat_day" in site else None, []).append(site)
    return {
        "week": week,
        "dates": week_dates(season, week, year=True) if season and week else None,
        "chart": map_uri(crew_chart(plan, basemap, week)),
        "n_sites": len(sites),
        "days": [{"route": routes.get(day or ""), "sites": stops} for day, stops in days.items()],
        "reserves": records(plan.to_visit("reserves", week)),
        "tows": {tow["site_id"]: tow for tow in records(plan.tows(week))},
    }
