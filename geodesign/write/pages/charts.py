"""The charts of the report: the season, what the model has learnt, and how well it predicts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from geodesign.domain import Season
from geodesign.model import Model
from geodesign.write import colours
from geodesign.write.maps import expected_variable, weekly_maps
from geodesign.write.pages.figures import plain_numbers
from geodesign.write.plan import Plan
from geodesign.write.text import day_month, printable

_Z90 = 1.645
_MOST_CURVES = 4


def season_chart(plan: Plan, season: Season) -> Figure:
    """Set the sites of each week under what one sample is expected to give in that week."""
    models = plan.models if len(plan.models) <= _MOST_CURVES else []
    n_species, weeks = len(models), np.arange(1, season.n_weeks + 1)
    figure = Figure(figsize=(8, 1.9 + 1.4 * n_species), layout="constrained")
    *curves, bars = figure.subplots(n_species + 1, sharex=True, squeeze=False)[:, 0]
    for species, (model, axes) in enumerate(zip(models, curves, strict=True)):
        variable = expected_variable(model)
        values = weekly_maps(plan, species)[variable]
        counts = variable == "intensity"
        mean = np.array([values(week).mean(dtype=float) for week in range(season.n_weeks)])
        mean *= model.effort if counts else 1
        axes.plot(weeks, mean, "o-", ms=3.5, c=colours.ACCENT)
        if counts:
            axes.fill_between(weeks, mean, color=colours.ACCENT, alpha=0.12, lw=0)
            axes.set_ylim(bottom=0)
        what = model.process.likelihood.noun
        title = f"{printable(model.name)}: expected {what} of one sample, averaged over the region"
        axes.set_title(title, y=1)
        axes.yaxis.set(major_locator=MaxNLocator(4), major_formatter=plain_numbers())
        axes.grid(axis="y")
    palette, per_week = colours.week_colours(plan.sites), plan.sites["week"].value_counts()
    drawn = bars.bar(list(palette), per_week[list(palette)], color=list(palette.values()))
    bars.bar_label(drawn, padding=1, size=8)
    shown = weeks[:: 1 + season.n_weeks // 28]
    dated = shown[:: 1 + len(shown) // 11]
    names = [
        f"{week}\n{day_month(season.starts[week - 1].item())}" if week in dated else str(week)
        for week in shown
    ]
    bars.set_xticks(shown, names)
    bars.set_title("Sites", y=1)
    bars.set(xlabel="Week, and its first day", yticks=[], xlim=(0.4, season.n_weeks + 0.6))
    bars.margins(y=0.15)
    bars.spines["left"].set_visible(False)
    return figure


def effect_chart(model: Model, name: str, effect: pd.DataFrame) -> Figure:
    """Show one effect with its 90% band, as a factor on the count or odds, over data ticks."""
    figure = Figure(figsize=(3.3, 2.3))
    axes = figure.add_axes((0.2, 0.19, 0.72, 0.77))
    value, mean, sd = (effect[column].to_numpy() for column in ("value", "mean", "sd"))
    low, high, neutral = mean - _Z90 * sd, mean + _Z90 * sd, 0.0
    if expected_variable(model) == "intensity":
        # A factor below a millionth is as good as none, and would flatten the rest of the curve.
        floor = mean.max() - np.log(1e6)
        axes.set_yscale("log")
        bottom, top = max(min(low.min(), -0.7), floor), min(max(high.max(), 0.7), 300)
        axes.set_ylim(np.exp(bottom - 0.08 * (top - bottom)), np.exp(top + 0.04 * (top - bottom)))
        subs = (1, 2, 5) if top - bottom < np.log(150) else (1,)
        axes.yaxis.set(major_locator=LogLocator(subs=subs, numticks=7), minor_locator=NullLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda factor, _: f"×{factor:g}"))
        mean, low, high, neutral = (np.exp(np.clip(v, -300, 300)) for v in (mean, low, high, 0.0))
        if not model.process.likelihood.is_rate:
            axes.set_ylabel("Odds", labelpad=0)
    axes.axhline(neutral, c=colours.GREY, lw=0.6, ls=(0, (3, 3)))

    covariate = model.domain.covariates.get(name)
    if covariate is not None and covariate.categorical:
        places = np.arange(len(value))
        axes.vlines(places, low, high, colors=colours.ACCENT, alpha=0.35, lw=4)
        axes.plot(places, mean, "o", ms=4, c=colours.ACCENT)
        step = 1 + len(places) // 12
        axes.set_xticks(places[::step], [f"{code:g}" for code in value[::step]])
        axes.set(xlabel="Class", xlim=(-0.6, len(places) - 0.4))
        return figure
    axes.fill_between(value, low, high, color=colours.ACCENT, alpha=0.18, lw=0)
    axes.plot(value, mean, c=colours.ACCENT)
    axes.margins(x=0)
    if model.observations is not None and name in model.observations:
        seen = np.unique(np.quantile(model.observations[name].dropna(), np.linspace(0, 1, 150)))
        rug = axes.get_xaxis_transform()
        axes.plot(
            seen,
            [0.02] * len(seen),
            "|",
            c=colours.INK,
            ms=5,
            mew=0.4,
            transform=rug,
            scalex=False,
            scaley=False,
        )
    axes.xaxis.set(major_locator=MaxNLocator(4), major_formatter=plain_numbers())
    if covariate is not None:
        axes.set_xlabel(f"{covariate.transform}(value)" if covariate.transform else "Value")
    elif model.domain.season is not None:
        _date_axis(axes, model.domain.season)
    return figure


def _date_axis(axes: Axes, season: Season) -> None:
    first = season.days[0] - (season.dates[0] - season.starts[0]).astype(int)

    def name(day: float, _: object) -> str:
        return day_month((season.starts[0] + np.timedelta64(round(day - first), "D")).item())

    axes.xaxis.set_major_formatter(FuncFormatter(name))
    axes.set_xlabel("Date")


def check_chart(check: pd.DataFrame, *, counts: bool) -> Figure:
    """Compare each observation with what the model expects when it has not seen it."""
    figure = Figure(figsize=(8, 3), layout="constrained")
    scatter, histogram = figure.subplots(1, 2)
    inside = check["pit"].between(0.05, 0.95)
    for rows, colour, label in (
        (inside, colours.ACCENT, "inside"),
        (~inside, colours.SITE, "outside"),
    ):
        scatter.plot(
            check["expected"][rows],
            check["observed"][rows],
            "o",
            c=colour,
            ms=3.5 if len(check) > 200 else 5,
            mew=0,
            alpha=0.5 if len(check) > 200 else 0.8,
            label=f"{label} its 90% interval",
            rasterized=True,  # Thousands of dots as vectors would slow the page down.
        )
    values = check[["expected", "observed"]].to_numpy(dtype=float)
    ends = [values[np.isfinite(values)].min(), max(values[np.isfinite(values)].max(), 1)]
    scatter.plot(ends, ends, c=colours.INK, lw=0.6)
    if counts:
        for set_scale, axis in (
            (scatter.set_xscale, scatter.xaxis),
            (scatter.set_yscale, scatter.yaxis),
        ):
            set_scale("symlog", linthresh=1, linscale=0.4)
            axis.set(major_formatter=plain_numbers(), minor_locator=NullLocator())
        scatter.set(xlim=(-0.2, 1.5 * ends[1]), ylim=(-0.2, 1.5 * ends[1]))
    scatter.set(xlabel="Expected from the other samples", ylabel="Observed")
    scatter.legend(loc="upper left", handletextpad=0, borderaxespad=0, fontsize=8)

    bins = 10 if len(check) >= 100 else 5
    histogram.hist(100 * check["pit"], np.linspace(0, 100, bins + 1), rwidth=0.92, alpha=0.75)
    histogram.axhline(len(check) / bins, c=colours.INK, lw=0.8, ls=(0, (3, 3)))
    histogram.set(xlabel="Percentile of the observation in its prediction", ylabel="Samples")
    histogram.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure
