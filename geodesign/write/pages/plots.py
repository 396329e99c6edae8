"""The plots of the two studies: which method, and how many samples."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from geodesign._staging import atomic_file
from geodesign._types import PathLike
from geodesign.criteria import CRITERIA
from geodesign.errors import InputError, unknown
from geodesign.studies.sizes import SizeStudy
from geodesign.write import colours
from geodesign.write.pages.figures import house_style, percents, plain_numbers
from geodesign.write.text import printable

_CRITERIA = {name: kind.title for name, kind in CRITERIA.items() if kind.title}
_SUFFIXES = (".png", ".pdf", ".svg")


@house_style()
def plot_comparison(table: pd.DataFrame, path: PathLike) -> None:
    """Plot each method's score with its interval, in a panel per criterion and species."""
    table = table.dropna(subset="estimate")
    species = list(table.groupby("species", sort=False)) if "species" in table else [("", table)]
    criteria, rules = table["criterion"].unique(), list(table["inclusion"].unique())
    first = table[table["criterion"] == criteria[0]]
    methods = list(first.groupby("method")["rank"].min().sort_values(kind="stable").index)
    size = (max(6.5, 1.4 + 3.4 * len(criteria)), 0.6 + len(species) * (1.2 + 0.36 * len(methods)))
    figure = Figure(figsize=size, dpi=150, layout="constrained")
    grid = figure.subplots(len(species), len(criteria), sharey=True, squeeze=False)
    for (name, scores), row in zip(species, grid, strict=True):
        for criterion, axes in zip(criteria, row, strict=True):
            _draw_scores(axes, scores[scores["criterion"] == criterion], methods, rules)
            heading = _CRITERIA.get(criterion, criterion)
            axes.set_title(f"{printable(str(name))}\n{heading}".strip(), weight="bold")
            better = "higher" if criterion.startswith("kl") else "lower"
            axes.set_xlabel(f"{criterion} ({better} is better)")
    key = [
        Line2D([], [], c=_rule_colour(rule, rules), lw=3, label=f"inclusion: {rule}")
        for rule in rules
    ]
    for face, label in ((colours.INK, "best, or cannot be told from it"), ("white", "worse")):
        key.append(Line2D([], [], ls="", marker="o", c=colours.INK, mfc=face, label=label))
    figure.legend(handles=key, loc="outside lower center", ncols=4 if len(criteria) > 2 else 2)
    _save(figure, path)


def _draw_scores(axes: Axes, scores: pd.DataFrame, methods: list[str], rules: list[str]) -> None:
    for score in scores.to_dict("records"):
        colour = _rule_colour(score["inclusion"], rules)
        shift = 0.6 * ((rules.index(score["inclusion"]) + 0.5) / len(rules) - 0.5)
        y = methods.index(score["method"]) + shift
        axes.plot([score["lower"], score["upper"]], [y, y], c=colour, lw=1.6)
        face = colour if score["tied_with_best"] or score["rank"] == 1 else "white"
        axes.plot(score["estimate"], y, "o", c=colour, mfc=face, ms=5.5)
    for row in range(0, len(methods), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f2f6f8", lw=0, zorder=0)
    axes.set_yticks(range(len(methods)), methods)
    axes.set_ylim(len(methods) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.grid(axis="x")


def _rule_colour(rule: str, rules: list[str]) -> str:
    thinning = [name for name in rules if name != "none"]
    return colours.GREY if rule == "none" else colours.SERIES[thinning.index(rule)]


@house_style()
def plot_size_study(study: SizeStudy, path: PathLike) -> None:
    """Plot each design's CV, detectable decline and criterion against its size and its cost."""
    table = study.table
    across = {"boat_days": "Boat days"} if "boat_days" in table else {"n": "Sites"}
    across |= {"cost": "Cost"} if "cost" in table and table["cost"].max() > 0 else {}
    rows = _size_rows(study)
    size = (1.5 + 4.2 * len(across), 1.2 + 2.8 * len(rows))
    figure = Figure(figsize=size, dpi=150, layout="constrained")
    grid = figure.subplots(len(rows), len(across), sharex="col", sharey="row", squeeze=False)
    for row, panels in zip(rows, grid, strict=True):
        for (column, label), axes in zip(across.items(), panels, strict=True):
            _draw_curves(axes, table.sort_values(column), column, row)
            axes.set_xlabel(label)
            axes.tick_params(labelbottom=True)
        panels[0].set_ylim(0, min(panels[0].get_ylim()[1], 1.05) if row.share else None)
        panels[0].set_title(row.title, weight="bold")
        if row.share:
            panels[0].yaxis.set_major_formatter(percents())
        if row is rows[0] or row.target is not None:
            panels[0].legend()
    heading = "How many samples? The model’s own figures; bands are 95% intervals."
    figure.suptitle(heading, x=0.01, ha="left", weight="bold")
    _save(figure, path)


class _Row(NamedTuple):
    """A row of panels. The values are by the table's index."""

    title: str
    values: pd.Series
    errors: pd.Series
    share: bool = True
    target: float | None = None
    enough: Mapping[str, int | None] | None = None


def _size_rows(study: SizeStudy) -> list[_Row]:
    rows, table = [], study.table
    if "cv" in table and table["cv"].notna().any():
        cv, error, decline = table["cv"], table["cv_std_error"], table["detectable_decline"]
        goal = study.target_cv, study.smallest_n_for_cv
        rows.append(_Row("CV of the total", cv, error, True, *goal))
        title = "Decline that two surveys detect four times in five"
        rows.append(_Row(title, decline, (decline - 1) * np.log1p(-decline) * error / cv))
    if "detectable_trend" in table and table["detectable_trend"].notna().any():
        title = "Yearly decline that the series detects four times in five"
        rows.append(_Row(title, table["detectable_trend"], 0 * table["cv"]))
    share = bool(table["remaining"].notna().all())
    values = table["remaining" if share else "estimate"]
    title = _CRITERIA.get(study.criterion, "Uncertainty left")
    title += ", as a share of today’s" if share else ""
    errors = table["std_error"] * (values / table["estimate"]).abs()
    return [*rows, _Row(title, values, errors, share, study.target, study.smallest_n)]


def _draw_curves(axes: Axes, table: pd.DataFrame, column: str, row: _Row) -> None:
    shades = {"plain": colours.GREY, "thinned": colours.ACCENT, "optimised": colours.SITE}
    unit = "days" if "boat_days" in table else "sites"
    for design, curve in table.groupby("design", sort=False):
        value, error = row.values[curve.index], 1.96 * row.errors[curve.index]
        enough = (row.enough or {}).get(str(design))
        name = f"{design}: {enough} {unit} suffice" if enough else design
        (line,) = axes.plot(curve[column], value, "o-", ms=4, c=shades.get(str(design)), label=name)
        band = (value - error, value + error)
        axes.fill_between(curve[column], *band, color=line.get_color(), alpha=0.18, lw=0)
    if row.target is not None:
        axes.axhline(row.target, c=colours.INK, lw=0.8, ls=(0, (4, 3)), label="target")
    axes.set_xlim(0, 1.04 * table[column].max())
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.xaxis.set_major_formatter(plain_numbers())
    axes.grid()


def _save(figure: Figure, path: PathLike) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"Cannot write {path}. {unknown('picture format', suffix, _SUFFIXES)}")
    with atomic_file(path) as scratch:
        figure.savefig(scratch)
