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
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geodesign.read.crs import describe
from geodesign.studies.estimate.maps import YearMaps
from geodesign.studies.estimate.sampled import FAR_DAYS, reach_m, samples_of
from geodesign.studies.estimate.totals import Totals
from geodesign.write import colours
from geodesign.write.estimate import result as words
from geodesign.write.estimate.result import Estimate, whole_region, year_text
from geodesign.write.pages import charts
from geodesign.write.pages.basemap import RAMP, Basemap
from geodesign.write.pages.figures import chart_uri, house_style, map_uri
from geodesign.write.pages.marginalia import add_credit, add_scale_bar
from geodesign.write.text import counted, date_range, number, printable, records, write_template

_WIDTH = 9.0  # inches
_DPI = 160
_MOST_PANELS = 24  # of strata; the table has them all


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
        area_km2=result.extrapolation["area_km2"].iloc[0],
        far_days=FAR_DAYS,
        words=words,
        species=[_species(result, *pair) for pair in zip(result.species, result.maps, strict=True)],
    )


def _species(result: Estimate, totals: Totals, maps: YearMaps) -> dict[str, Any]:
    model, design, fit = totals.model, result.design_rows(totals), totals.model.report
    table = totals.index.join(totals.extrapolation[["unlike_share", "far_share"]])
    changes = totals.change.drop_duplicates(["year", "stratum"])
    changes = changes[["year", "stratum", "change", "chance_of_decline"]]
    table = table.merge(changes, how="left") if len(changes) else table
    strata = table.dropna(subset="stratum")
    counts = not model.process.likelihood.is_measurement
    return {
        "totals": totals,
        "name": model.name,
        "verdict": result.verdict(totals),
        "rows": records(whole_region(table)),
        "strata": {name: records(rows) for name, rows in strata.groupby("stratum", sort=False)},
        "design": records(design),
        "series": len(totals.years) > 1 and chart_uri(_series(totals, design)),
        "by_stratum": len(totals.years) > 1 and len(strata) and chart_uri(_strata(strata, design)),
        "maps": map_uri(_maps(totals, maps)),
        "reach_km": reach_m(model) / 1000,
        "fit": fit,
        "check": fit and chart_uri(charts.check_chart(fit.check, counts=counts)),
        "parameters": records(fit.parameters) if fit else [],
    }


def _series(totals: Totals, design: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(_WIDTH, 3.2), layout="constrained")
    axes = figure.subplots()
    _draw_series(axes, whole_region(totals.index), whole_region(design))
    axes.set_title(printable(totals.unit.name))
    if len(design):
        figure.legend(loc="outside upper right", ncols=2)
    return figure


def _strata(rows: pd.DataFrame, design: pd.DataFrame) -> Figure:
    names = list(rows["stratum"].unique())[:_MOST_PANELS]
    columns = min(len(names), 3)
    lines = math.ceil(len(names) / columns)
    figure = Figure(figsize=(_WIDTH, 2.0 * lines), layout="constrained")
    for i, name in enumerate(names, start=1):
        axes = figure.add_subplot(lines, columns, i)
        _draw_series(axes, rows[rows["stratum"] == name], design[design["stratum"] == name])
        axes.set_title(printable(name))
        axes.locator_params(nbins=4)
    return figure


def _draw_series(axes: Axes, model: pd.DataFrame, design: pd.DataFrame) -> None:
    years = model["year"].to_numpy(float, na_value=np.nan)
    undated = np.isnan(years[0])
    years[0] = years[1] - 1 if undated else years[0]
    axes.plot(years, model["estimate"], c=colours.ACCENT, lw=0.8, alpha=0.5)
    aside = years[-1] + 0.012 * np.ptp(years)
    for at, rows, colour, marker, label in (
        (years, model, colours.ACCENT, "o", "Model"),
        (np.full(len(design), aside), design, colours.SITE, "D", "Design's weights"),
    ):
        axes.vlines(at, rows["lower"], rows["upper"], colors=colour, alpha=0.4, lw=3)
        axes.plot(at, rows["estimate"], marker, c=colour, ms=4.5, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    axes.ticklabel_format(axis="x", useOffset=False)
    if undated:
        axes.set_xticks(years[[0, -1]], ["earlier", "this survey"])
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axes.grid(axis="y")
    if model["lower"].min() >= 0:
        # One vague year must not flatten the rest.
        axes.set_ylim(0, min(axes.get_ylim()[1], 3 * model["estimate"].max()))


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
    norm = PowerNorm(0.5, low, high) if model.process.likelihood.log_link else Normalize(low, high)
    inner, title, key = panel - 0.1, 0.3, 0.75
    height = lines * (inner * basemap.aspect + title) + key
    figure = Figure(figsize=(_WIDTH, height), dpi=_DPI)
    for i, year in enumerate(totals.years):
        line, column = divmod(i, columns)
        bottom = height - (line + 1) * (inner * basemap.aspect + title)
        box = np.array([column * panel + 0.02, bottom, inner, inner * basemap.aspect])
        axes = figure.add_axes(tuple(box / [_WIDTH, height, _WIDTH, height]))
        samples = samples_of(model, year)
        dots = samples[["x", "y"]].drop_duplicates()
        size = float(np.clip(14 * panel / math.sqrt(len(dots)), 0.6, 9))
        axes.scatter(dots["x"], dots["y"], s=size, c=colours.SITE, lw=0, zorder=3)
        basemap.draw(axes, np.asarray(norm(maps.intensity[i])))
        name = year_text(year).capitalize()
        axes.set_title(f"{name}: {counted(len(samples), 'sample')}", y=1, pad=3, size=9)
        if i == 0:
            add_scale_bar(axes)
            add_credit(axes, basemap.credit)
    bar = figure.add_axes((0.03, 0.48 / height, 0.45, 0.11 / height))
    scale = figure.colorbar(ScalarMappable(norm, RAMP), bar, orientation="horizontal", extend="max")
    scale.set_ticks([max(tick, low) for tick in MaxNLocator(4).tick_values(low, high)[:-1]])
    scale.set_label(model.process.likelihood.intensity_name.capitalize())
    return figure
