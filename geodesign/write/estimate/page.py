"""One offline page with the series, the maps and the model check."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geodesign._progress import tracked
from geodesign._types import Array
from geodesign.model.coverage import by_year, far_from, reach_m
from geodesign.read.crs import describe
from geodesign.studies.estimate.agreement import side_by_side
from geodesign.studies.estimate.maps import YearMaps
from geodesign.studies.estimate.sampled import FAR_DAYS
from geodesign.studies.estimate.totals import Totals
from geodesign.studies.estimate.years import FIRST_YEAR, year_text
from geodesign.write import colours
from geodesign.write.estimate.result import Estimate, SpeciesEstimate, chance_text, whole_region
from geodesign.write.pages import charts
from geodesign.write.pages.basemap import RAMP, Basemap
from geodesign.write.pages.figures import chart_uri, house_style, map_uri, plain_numbers
from geodesign.write.pages.marginalia import add_credit, add_scale_bar
from geodesign.write.text import counted, date_range, printable, records, write_template

_WIDTH = 9.0  # inches
_DPI = 160
_MOST_PANELS = 12  # of strata; the table has them all


@house_style()
def write_page(result: Estimate, path: Path) -> None:
    domain, season = result.domain, result.domain.season
    write_template(
        "estimate.html",
        path,
        title=result.title,
        result=result,
        domain=domain,
        crs=describe(domain.crs),
        dates=season and date_range(season.start, season.end),
        far_days=FAR_DAYS,
        chance_text=chance_text,
        year_text=year_text,
        species=[_species(each) for each in tracked(result.species)],
    )


def _species(each: SpeciesEstimate) -> dict[str, Any]:
    free, totals = each.free.table, each.totals
    facts = {"it": each, "design": records(each.free.design_based)}
    if totals is None or each.maps is None:
        return facts
    model, fit = totals.model, totals.model.report
    assert model.observations is not None
    table = totals.index.join(totals.extrapolation[["unlike_share", "far_share"]])
    changes = totals.change.drop_duplicates(["year", "stratum"])
    changes = changes[["year", "stratum", "change", "chance_of_decline"]]
    table = table.merge(changes, how="left") if len(changes) else table
    table["year"] = table["year"].fillna(0).astype(int)
    strata, several = table.dropna(subset="stratum"), len(totals.years) > 1
    beside = side_by_side(totals, each.free)[["estimate", "cv"]].add_prefix("free_")
    return facts | {
        "rows": records(whole_region(table).join(beside, on="year")),
        "free_name": _free_name(free),
        "trends": totals.trend.dropna(subset="stratum"),
        "strata": {name: records(rows) for name, rows in strata.groupby("stratum", sort=False)},
        "series": several and chart_uri(_series(each, whole_region(table), whole_region(free))),
        "by_stratum": several
        and 0 < len(totals.strata) <= _MOST_PANELS
        and chart_uri(_strata(strata, free)),
        "contrast": each.contrast is not None and chart_uri(_contrast(totals, each.contrast)),
        "maps": map_uri(_maps(totals, each.maps)),
        "reach_km": reach_m(model.domain, model.observations) / 1000,
        "fit": fit,
        "check": fit and chart_uri(charts.check_chart(fit.check, counts=totals.logged)),
        "parameters": records(fit.parameters) if fit else [],
    }


def _free_name(free: pd.DataFrame) -> str:
    plain = free["basis"] == "plain"
    return "Plain mean" if plain.all() else "Without a model" if plain.any() else "Design-based"


def _series(each: SpeciesEstimate, model: pd.DataFrame, free: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(_WIDTH, 3.2), layout="constrained")
    axes = figure.subplots()
    _draw_series(axes, model, free)
    axes.set_title(printable(each.unit.name))
    figure.legend(loc="outside upper right", ncols=3)
    return figure


def _strata(rows: pd.DataFrame, free: pd.DataFrame) -> Figure:
    names = list(rows["stratum"].unique())
    columns = min(len(names), 3)
    lines = math.ceil(len(names) / columns)
    figure = Figure(figsize=(_WIDTH, 2.0 * lines), layout="constrained")
    for i, name in enumerate(names, start=1):
        axes = figure.add_subplot(lines, columns, i)
        _draw_series(axes, rows[rows["stratum"] == name], free[free["stratum"] == name])
        axes.set_title(printable(name))
        axes.locator_params(nbins=4)
    return figure


def _draw_series(axes: Axes, model: pd.DataFrame, free: pd.DataFrame) -> None:
    years = model["year"].to_numpy(int)
    at = dict(zip(years, _positions(years), strict=True))
    axes.plot([*at.values()], model["estimate"], c=colours.ACCENT, lw=0.8, alpha=0.5)
    free, aside = free[free["year"].isin(at)], 0.012 * np.ptp([*at.values()])
    for rows, shift, colour, marker, label in (
        (model, 0, colours.ACCENT, "o", "Model"),
        (free[free["basis"] != "plain"], aside, colours.SITE, "D", "Design-based"),
        (free[free["basis"] == "plain"], aside, colours.GREY, "s", "Plain mean × area"),
    ):
        if len(rows):
            x = rows["year"].map(at) + shift
            axes.vlines(x, rows["lower"], rows["upper"], colors=colour, alpha=0.4, lw=3)
            axes.plot(x, rows["estimate"], marker, c=colour, ms=4.5, label=label)
    _year_axis(axes, years)
    if model["lower"].min() >= 0:
        # One vague year must not flatten the rest.
        top = max(3 * model["estimate"].max(), 1.05 * np.nanmax([0, *free["estimate"]]))
        axes.set_ylim(0, min(axes.get_ylim()[1], top))


def _positions(years: Array) -> Array:
    return years if years.min() >= FIRST_YEAR else np.arange(len(years))


def _year_axis(axes: Axes, years: Array) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    axes.ticklabel_format(axis="x", useOffset=False)
    if years.min() < FIRST_YEAR:
        axes.set_xticks(_positions(years), [year_text(year) for year in years])
    axes.yaxis.set_major_formatter(plain_numbers())
    axes.grid(axis="y")


def _contrast(totals: Totals, table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(_WIDTH, 2.8), layout="constrained")
    axes, years = figure.subplots(), np.array(totals.years)
    x, rows = _positions(years), table[: len(years)]
    axes.axhline(float(totals.logged), c=colours.GREY, lw=0.8, ls=(0, (3, 3)))
    axes.vlines(x, rows["lower"], rows["upper"], colors=colours.ACCENT, alpha=0.4, lw=3)
    axes.plot(x, rows["ratio"], "o", c=colours.ACCENT, ms=4.5)
    if totals.logged:
        axes.set_yscale("log", base=2)
    if len(years) > 2:
        levels = np.log(rows["ratio"]) if totals.logged else rows["ratio"]
        line = np.polyval(np.polyfit(x - x[0], levels, 1), x - x[0])
        axes.plot(x, np.exp(line) if totals.logged else line, c=colours.ACCENT, lw=1)
    _year_axis(axes, years)
    return figure


def colour_range(maps: YearMaps, totals: Totals) -> tuple[float, float]:
    """One scale for all years, which a few extreme cells do not set."""
    low, high = np.quantile(maps.intensity[:, :: 1 + maps.intensity.shape[1] // 5000], [0, 0.995])
    low = low if totals.model.process.likelihood.is_measurement else 0.0
    return float(low), float(high if high > low else low + 1)


def _maps(totals: Totals, maps: YearMaps) -> Figure:
    model, n = totals.model, len(totals.years)
    columns = min(n, 4, math.ceil(math.sqrt(n)))
    lines, panel = math.ceil(n / columns), min(_WIDTH / columns, 6.5)
    basemap = Basemap(model.domain, pixels=round(panel * _DPI))
    low, high = colour_range(maps, totals)
    norm = PowerNorm(0.5, low, high) if model.process.likelihood.is_rate else Normalize(low, high)
    inner, title, key = panel - 0.1, 0.3, 0.75
    height = lines * (inner * basemap.aspect + title) + key
    figure = Figure(figsize=(_WIDTH, height), dpi=_DPI)
    assert model.observations is not None
    sampled, reach = by_year(model.observations), reach_m(model.domain, model.observations)
    for i, year in enumerate(totals.years):
        line, column = divmod(i, columns)
        bottom = height - (line + 1) * (inner * basemap.aspect + title)
        box = np.array([column * panel + 0.02, bottom, inner, inner * basemap.aspect])
        axes = figure.add_axes(tuple(box / [_WIDTH, height, _WIDTH, height]))
        samples = sampled[year]
        dots = samples[["x", "y"]].drop_duplicates()
        size = float(np.clip(14 * panel / math.sqrt(len(dots)), 0.6, 9))
        axes.scatter(dots["x"], dots["y"], s=size, c=colours.SITE, lw=0, zorder=3)
        basemap.draw(
            axes, np.asarray(norm(maps.intensity[i])), far=far_from(model.domain, samples, reach)
        )
        name = year_text(year).capitalize()
        axes.set_title(f"{name}: {counted(len(samples), 'sample')}", y=1, pad=3, size=9)
        if i == 0:
            add_scale_bar(axes)
            add_credit(axes, basemap.credit)
    bar = figure.add_axes((0.03, 0.48 / height, 0.45, 0.11 / height))
    scale = figure.colorbar(ScalarMappable(norm, RAMP), bar, orientation="horizontal", extend="max")
    scale.set_ticks([max(tick, low) for tick in MaxNLocator(4).tick_values(low, high)[:-1]])
    scale.ax.xaxis.set_major_formatter(plain_numbers())
    scale.set_label(model.process.likelihood.intensity_name.capitalize())
    return figure
