"""The plot of a backtest: each design beside balanced ones of several sizes."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geodesign.studies.backtest.replay import BALANCED, STRATIFIED
from geodesign.studies.backtest.reveal import LEVEL
from geodesign.write import colours
from geodesign.write.pages.figures import house_style, percents
from geodesign.write.text import printable


@house_style()
def plot_backtest(table: pd.DataFrame, path: Path) -> None:
    """A row of panels for each species: the worth, the error of the total, and the intervals."""
    species = list(table.groupby("species", sort=False))
    figure = Figure(figsize=(11.5, 0.4 + 3.7 * len(species)), dpi=150, layout="constrained")
    grid = figure.subplots(len(species), 3, squeeze=False, width_ratios=[5, 4, 4])
    for (name, rows), (worth, total, intervals) in zip(species, grid, strict=True):
        overall = rows[rows["year"].isna()]
        balanced = overall[(overall["design"] == BALANCED) & (overall["n"] > 0)]
        others = overall[~overall["design"].isin([BALANCED, STRATIFIED])]
        n = others["n"].iloc[0]
        if len(own := overall[(overall["design"] == STRATIFIED) & (overall["n"] > 0)]):
            worth.plot(own["n"], own["gain"], "s:", c=colours.INK, ms=3, label="your strata")
        _draw_worth(worth, balanced, others)
        worth.set_title(f"{printable(str(name))}\nPredicting the counts set aside", weight="bold")
        _draw_total(total, pd.concat([balanced[balanced["n"] == n], others]))
        _draw_intervals(intervals, rows[(rows["design"] == BALANCED) & (rows["n"] == n)], n)
    figure.savefig(path)


def _draw_worth(axes: Axes, balanced: pd.DataFrame, others: pd.DataFrame) -> None:
    axes.plot(balanced["n"], balanced["gain"], "o-", c=colours.GREY, ms=4, label=BALANCED)
    for i, row in enumerate(others.to_dict("records")):
        colour, n, gain = colours.SERIES[i], row["n"], row["gain"]
        label = row["design"]
        if pd.notna(worth := row["worth"]):
            label += f": worth {worth:.0f}{' or more' if worth >= balanced['n'].max() else ''}"
            axes.plot([n, worth], [gain, gain], c=colour, lw=0.9, ls=(0, (3, 2)))
        x = n * (1 + 0.04 * (i - (len(others) - 1) / 2))  # so that the error bars do not hide
        axes.plot([x, x], [gain - row["gain_std_error"], gain + row["gain_std_error"]], c=colour)
        axes.plot(x, gain, "o", c=colour, label=label)
    axes.set(xlabel="Samples", ylabel="Gain in log score for each count, ± standard error")
    axes.set_xticks(balanced["n"])
    axes.legend(loc="lower right")
    axes.grid()


def _draw_total(axes: Axes, rows: pd.DataFrame) -> None:
    first = rows.iloc[0]
    errors = [first["total_error"] / first["total_error_ratio"], *rows["total_error"]]
    names = ["plain mean, no model", *rows["design"]]
    shades = ["#c3cbd1", colours.GREY, *colours.SERIES][: len(names)]
    axes.bar_label(axes.barh(names, errors, color=shades, height=0.6), fmt="{:.0%}", padding=3)
    axes.set_title("Error of the year’s total", weight="bold")
    axes.set_xlabel(f"Mean absolute error, from {first['n']} samples")
    axes.xaxis.set_major_formatter(percents())
    axes.margins(x=0.15)
    axes.invert_yaxis()
    axes.tick_params(axis="y", length=0)


def _draw_intervals(axes: Axes, rows: pd.DataFrame, n: int) -> None:
    rows = rows.dropna(subset="year")
    years = rows["year"].astype(str).tolist()
    axes.axhline(LEVEL, c=colours.INK, lw=0.8, ls=(0, (4, 3)))
    axes.plot(years, rows["coverage"], "o", c=colours.INK, label="counts")
    axes.plot(years, rows["total_coverage"], "s", c=colours.GREY, mfc="none", label="the total")
    axes.set_title(f"Held by the {LEVEL:.0%} intervals", weight="bold")
    axes.set(xlabel=f"Year, after {n} balanced samples", ylim=(-0.03, 1.03))
    axes.tick_params(axis="x", labelrotation=90 if len(years) > 7 else 0)
    axes.yaxis.set_major_formatter(percents())
    axes.margins(x=0.1)
    axes.legend(loc="lower left")
    axes.grid(axis="y")
