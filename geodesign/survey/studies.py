"""Questions around a plan: which method, how many samples, and how good is my own design."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import few_of
from geodesign._progress import tracked
from geodesign._staging import check_files, staged
from geodesign.designs.problem import DesignProblem
from geodesign.domain import Domain
from geodesign.domain.samples.sites import read_points
from geodesign.errors import InputError
from geodesign.options.design import DEFAULT_INCLUSION
from geodesign.read.vectors.layer import read_polygons
from geodesign.studies.comparison import compare_methods, label
from geodesign.studies.sizes import size_study
from geodesign.survey import log
from geodesign.survey.earlier import LAYERS, SITE_LIST
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import models_for
from geodesign.survey.scores import affordable, criteria_for, score_sites
from geodesign.survey.verdict import assumptions
from geodesign.write.pages.plots import plot_comparison, plot_size_study
from geodesign.write.spreadsheets import write_csv
from geodesign.write.text import percent

_SIZE_REPLICATES = 4  # enough where the sizes on either side steady each figure
_SIDE_BY_SIDE = (
    "total is the CV of the total, and catch the share of the uncertainty in predicting a catch "
    "that is left, each ± its standard error. Lower is better."
)


def _problem(inputs: Inputs, *named: Path | None, scheduler: str | None = None) -> DesignProblem:
    fitted = models_for(inputs, *named, scheduler=scheduler)
    fitted.predict()
    return fitted.problem


def _free(out: Path, stem: str, overwrite: bool, inputs: Inputs) -> None:
    check_files(out, [f"{stem}.csv", f"{stem}.png"], overwrite, inputs=inputs.files)


def comparison(
    inputs: Inputs,
    out: Path,
    *,
    methods: list[str] | None,
    overwrite: bool,
    reuse: Path | None,
    scheduler: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    keys = inputs.survey.design
    inputs.need_model("compare")
    _free(out, "comparison", overwrite, inputs)
    log.step("Reading the inputs")
    if keys.budget or not (keys.n or keys.strata):
        raise InputError("compare needs one number of sites for all methods. Give it with --n.")
    inputs.check_design()
    problem = _problem(inputs, reuse, out, scheduler=scheduler)
    log.step(f"Scoring {keys.replicates} designs of each method (seed {inputs.seed})")
    # The comparison is always with and without thinning.
    inclusion = DEFAULT_INCLUSION if keys.inclusion == "none" else problem.inclusion
    table = compare_methods(
        replace(problem, inclusion=inclusion, target_cv=None, boat_days=None, boat=None),
        methods=methods,
        criteria=min(map(criteria_for, problem.models), key=len),
        replicates=keys.replicates,
        draws=affordable(keys.draws, keys.n or 1),
        rng=inputs.seed,
        scheduler=scheduler,
    )
    with staged(out, overwrite=overwrite, inputs=inputs.files, command="compare") as scratch:
        write_csv(table, scratch / "comparison.csv")
        plot_comparison(table, scratch / "comparison.png")
    sentences = []
    for best in table[(table["rank"] == 1) & table["estimate"].notna()].to_dict("records"):
        whose = f" for {best['species']}" if "species" in best else ""
        rest = f"it cannot be told apart from {best['tied_with']}" if best["tied_with"] else ""
        sentences.append(
            f"Best on {best['criterion']}{whose}: {label(best['method'], best['inclusion'])}; "
            f"{rest or 'it is clearly ahead of the others'}."
        )
    return table, [*sentences, *assumptions(problem.models)]


def sample_size(
    inputs: Inputs,
    out: Path,
    *,
    sizes: list[int] | None,
    target: float | None,
    target_cv: float | None,
    years: int | None,
    overwrite: bool,
    reuse: Path | None,
) -> tuple[pd.DataFrame, list[str]]:
    keys = inputs.survey.design
    inputs.need_model("sample-size")
    _free(out, "sample_size", overwrite, inputs)
    log.step("Reading the inputs")
    problem = _problem(inputs, reuse, out)
    log.step(f"Scoring designs of several sizes (seed {inputs.seed})")
    study = size_study(
        problem if keys.boat_days else replace(problem, boat=None),
        sizes=sizes,
        target=target,
        target_cv=keys.target_cv if target_cv is None else target_cv,
        years=years,
        draws=keys.draws,
        replicates=keys.replicates if keys.given("replicates") else _SIZE_REPLICATES,
        rng=inputs.seed,
    )
    shown = study.table if problem.constraints.has_costs else study.table.drop(columns="cost")
    with staged(out, overwrite=overwrite, inputs=inputs.files, command="sample-size") as scratch:
        write_csv(study.table, scratch / "sample_size.csv")
        plot_size_study(replace(study, table=shown), scratch / "sample_size.png")
    return shown, [*study.sentences, *assumptions(problem.models)]


def evaluation(
    inputs: Inputs,
    designs: Sequence[Path],
    *,
    within: Path | None,
    out: Path | None,
    overwrite: bool,
    reuse: Path | None,
    **how: Any,
) -> tuple[pd.DataFrame, list[str]]:
    """Each design's scores by species. All meet the same simulated surveys."""
    inputs.need_model("evaluate")
    files = [
        path / LAYERS if path.is_dir() and (path / LAYERS).exists() else path for path in designs
    ]
    inputs.files += files
    if out is not None:
        _free(out, "evaluation", overwrite, inputs)
    log.step("Reading the inputs")
    offered = {
        name: _in_season(read_points(path, near=inputs.domain.region, **how), inputs.domain, name)
        for name, path in zip(_names(files), files, strict=True)
    }
    area = None if within is None else read_polygons(within)
    models = _problem(inputs, reuse, *files, out).models
    log.step(
        f"Scoring {' and '.join(str(len(s)) for s in offered.values())} sites on simulated surveys"
    )
    draws, tables = affordable(inputs.survey.design.draws, max(map(len, offered.values()))), {}
    for name, sites in tracked(list(offered.items())):
        rng = np.random.default_rng([inputs.seed, 2])
        scored = score_sites(models, sites, draws=draws, rng=rng, within=area)
        tables[name, len(sites)] = scored.table
    table = pd.concat(tables, names=["design", "n"]).reset_index(["design", "n"])
    if out is not None:
        with staged(out, overwrite=overwrite, inputs=inputs.files, command="evaluate") as scratch:
            write_csv(table, scratch / "evaluation.csv")
    if len(tables) > 1:
        return _side_by_side(table), [_SIDE_BY_SIDE, *assumptions(models)]
    return table.drop(columns=["design", "n"]), [*scored.verdict, *assumptions(models)]


def _names(files: Sequence[Path]) -> list[str]:
    """A plan goes by its folder and any other file by its stem, while those tell them apart."""
    if len({path.resolve() for path in files}) < len(files):
        raise InputError("A file of sites is named twice. Give each design once.")
    short = [
        path.resolve().parent.name if path.name in (LAYERS, SITE_LIST) else path.stem
        for path in files
    ]
    pairs = zip(short, files, strict=True)
    return [name if short.count(name) == 1 else path.as_posix() for name, path in pairs]


def _in_season(sites: gpd.GeoDataFrame, domain: Domain, name: str) -> gpd.GeoDataFrame:
    """Another year's stations, on the same days of this season."""
    season = domain.season
    if season is None or "week" in sites or "date" not in sites or sites["date"].isna().any():
        return sites
    years, days = season.calendar(sites["date"].to_numpy())
    if (years == season.year).all():
        return sites
    log.note(
        f"{name} is of {few_of(np.unique(years))}: it is scored on the same days of this season."
    )
    new_year = pd.Timestamp(season.year, 1, 1)
    return sites.assign(date=new_year + pd.to_timedelta(days - 1, "D"))


def _side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    shown = table[table["criterion"].isin(["total", "catch"])]
    cells = [
        f"{percent(value)} ± {100 * error:.1f}" if np.isfinite(value) else "–"
        for row in shown.itertuples()
        for unit in [1.0 if row.criterion == "total" else row.before]
        for value, error in [(row.estimate / unit, row.std_error / unit)]
    ]
    columns = shown["design"] + " (n = " + shown["n"].astype(str) + ")"
    wide = shown.assign(cell=cells, column=columns).pivot_table(
        "cell", ["criterion", "species"], "column", aggfunc="first", sort=False
    )
    order = wide.sort_index(level="criterion", ascending=False, sort_remaining=False)
    return order.rename_axis(columns=None).reset_index()
