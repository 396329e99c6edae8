"""One offline page for the person who has to approve the survey."""

import json
from pathlib import Path
from typing import Any

from geodesign._progress import tracked
from geodesign.domain import Season
from geodesign.model import Model
from geodesign.read.crs import describe
from geodesign.write import colours
from geodesign.write.layers import attributes
from geodesign.write.maps import expected_variable
from geodesign.write.pages import charts, pictures
from geodesign.write.pages.backdrop import Backdrop, expected_backdrop, weekly_backdrop
from geodesign.write.pages.basemap import Basemap
from geodesign.write.pages.figures import chart_uri, house_style, map_uri
from geodesign.write.plan import Plan
from geodesign.write.summary import plain
from geodesign.write.text import date_range, records, week_dates, write_template


@house_style()
def write_report(plan: Plan, folder: Path) -> None:
    domain, season, summary = plan.domain, plan.domain.season, plan.summary
    expected, weekly = expected_backdrop(plan), weekly_backdrop(plan)
    write_template(
        "report.html",
        folder / "report.html",
        title=plan.title,
        summary=summary,
        settings=json.dumps(plain(summary.settings), indent=2, ensure_ascii=False),
        layers=plan.layers,
        domain=domain,
        crs=describe(domain.crs),
        area_km2=domain.n_places * (domain.grid.resolution_m / 1000) ** 2,
        dates=season and date_range(season.start, season.end, year=True),
        n_sites=len(plan.sites),
        n_visited=len(plan.sites) - len(plan.to_visit("sites")),
        overview=map_uri(pictures.overview(plan, expected)),
        expected=expected,
        weekly=weekly,
        busy_dates=season and _busy_dates(plan, season),
        weeks=_weeks(plan, season, weekly) if season else [],
        season_chart=season and chart_uri(charts.season_chart(plan, season)),
        work=_work(plan, None),
        strata=[] if plan.strata is None else records(attributes(plan.strata)),
        scored=summary.species,
        models=[_model(model) for model in tracked(plan.models)],
    )


def _busy_dates(plan: Plan, season: Season) -> str:
    weeks = plan.open_weeks or [1, season.n_weeks]
    first, last = weeks[0] or 1, weeks[-1] or 1
    return date_range(season.starts[first - 1], season.ends[last - 1], year=True)


def _weeks(plan: Plan, season: Season, backdrop: Backdrop) -> list[dict[str, Any]]:
    basemap = Basemap(plan, pixels=pictures.PANEL_PIXELS)
    palette = colours.week_colours(plan.sites)
    return [
        {
            "number": week,
            "dates": week_dates(season, week),
            "colour": palette.get(week),
            "map": week in palette and map_uri(pictures.week_panel(plan, basemap, backdrop, week)),
            **_work(plan, week),
        }
        for week in range(1, season.n_weeks + 1)
    ]


def _work(plan: Plan, week: int | None) -> dict[str, float]:
    routes = records(plan.select("routes", week))
    return {
        "sites": len(plan.select("sites", week)),
        "visited": len(plan.select("sites", week)) - len(plan.to_visit("sites", week)),
        "missed": len(plan.select("missed", week)),
        "reserves": len(plan.select("reserves", week)),
        "days": len(routes),
        "distance_km": sum(route["distance_km"] for route in routes),
        "hours": sum(route["hours"] for route in routes),
    }


def _model(model: Model) -> dict[str, Any]:
    fit, counts = model.report, expected_variable(model) == "intensity"
    return {
        "name": model.name,
        "counts": counts,
        "odds": not (model.process.likelihood.is_rate or model.process.likelihood.is_measurement),
        "fit": fit,
        "shift_sd_days": model.shift_sd_days,
        "shift_days": round(model.shift_days),
        "effects": {
            name: chart_uri(charts.effect_chart(model, name, effect))
            for name, effect in model.effects().items()
        },
        "check": fit and chart_uri(charts.check_chart(fit.check, counts=counts)),
        "parameters": records(fit.parameters) if fit else [],
    }
