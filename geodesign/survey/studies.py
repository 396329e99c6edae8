"""Questions around a plan: which method, how many samples, and how good is my own design."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geodesign._staging import atomic_file, check_files
from geodesign.criteria import evaluate
from geodesign.domain.samples.sites import read_points
from geodesign.errors import InputError
from geodesign.model import Model
from geodesign.read.vectors.layer import read_polygons
from geodesign.studies.comparison import compare, label
from geodesign.studies.days import days_around
from geodesign.studies.sizes import sample_size as try_sizes
from geodesign.survey import log
from geodesign.survey.assessment import affordable, assumptions, criteria_for, verdict
from geodesign.survey.inputs import Inputs
from geodesign.survey.models import SpeciesModels
from geodesign.write.pages.plots import plot_comparison, plot_sample_size
from geodesign.write.spreadsheets import write_csv


def _models(inputs: Inputs, reuse: Path | None, scheduler: str | None = None) -> list[Model]:
    fitted = SpeciesModels(inputs, reuse=reuse)
    fitted.predict(scheduler)
    return fitted.models


def _free(path: Path, overwrite: bool, inputs: Inputs) -> Path:
    names = [path.name, path.with_suffix(".png").name]
    check_files(path.parent, names, overwrite, inputs=inputs.files)
    return path


def _write(table: pd.DataFrame, plot: Any, path: Path) -> None:
    with atomic_file(path) as scratch:
        write_csv(table, scratch)
        plot(table, scratch.with_suffix(".png"))


def comparison(
    inputs: Inputs,
    out: Path,
    *,
    methods: list[str] | None,
    overwrite: bool,
    reuse: Path | None,
    scheduler: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    path, keys = _free(out / "comparison.csv", overwrite, inputs), inputs.survey.design
    log.step("Reading the inputs")
    if keys.budget or not (keys.n or keys.strata):
        raise InputError("compare needs one number of sites for all methods. Give it with --n.")
    inputs.check_design()
    models = _models(inputs, reuse or out, scheduler)
    log.step(f"Scoring {keys.replicates} designs of each method (seed {inputs.seed})")
    options = inputs.design_options()
    if keys.inclusion == "none":  # the comparison is always with and without thinning
        del options["inclusion"]
    table = compare(
        models,
        methods=methods,
        criteria=min(map(criteria_for, models), key=len),
        replicates=keys.replicates,
        draws=affordable(keys.draws, keys.n or 1),
        rng=inputs.seed,
        scheduler=scheduler,
        **options,
    )
    _write(table, plot_comparison, path)
    sentences = []
    for best in table[(table["rank"] == 1) & table["estimate"].notna()].to_dict("records"):
        whose = f" for {best['species']}" if "species" in best else ""
        rest = f"it cannot be told apart from {best['tied_with']}" if best["tied_with"] else ""
        sentences.append(
            f"Best on {best['criterion']}{whose}: {label(best['method'], best['inclusion'])}; "
            f"{rest or 'it is clearly ahead of the others'}."
        )
    return table, [*sentences, *assumptions(models)]


def sample_size(
    survey: Path,
    out: Path,
    *,
    sizes: list[int] | None,
    seed: int | None,
    target: float | None,
    target_cv: float | None,
    overwrite: bool,
    reuse: Path | None,
) -> tuple[pd.DataFrame, list[str]]:
    inputs = Inputs(survey, seed=seed)
    path = _free(out / "sample_size.csv", overwrite, inputs)
    target_cv = inputs.survey.design.target_cv if target_cv is None else target_cv
    log.step("Reading the inputs")
    options = inputs.design_options(constraints=replace(inputs.constraints, budget=None))
    del options["n"]
    models = _models(inputs, reuse or out)
    log.step(f"Scoring designs of several sizes (seed {inputs.seed})")
    keys = inputs.survey.design
    options |= {"draws": keys.draws, "target_cv": target_cv, "rng": inputs.seed}
    if keys.boat_days and inputs.boat:
        options |= {
            "boat": inputs.boat,
            "boat_days": sizes or days_around(keys.boat_days, inputs.boat),
        }
    else:
        options["sizes"] = sizes
    table = try_sizes(models, target=target, **options)
    _write(table, plot_sample_size, path)
    unit = "boat days" if "boat_days" in table else "sites"
    goals = {"smallest_n": "the target", "smallest_n_for_cv": f"a CV of {target_cv}"}
    sentences = [
        f"{design}: {n} {unit} reach {goal}." if n else f"{design}: no size tried reaches {goal}."
        for key, goal in goals.items()
        for design, n in table.attrs.get(key, {}).items()
    ]
    if "cv" in table and table["cv"].notna().any():
        sentences.append(
            "detectable_decline is the fall in the total that two such surveys would detect four "
            "times in five, in a two-sided test at 5%."
        )
    return table, [*sentences, *assumptions(models)]


def evaluation(
    survey: Path,
    points: Path,
    within: Path | None,
    reuse: Path | None,
    seed: int | None,
    **how: Any,
) -> tuple[pd.DataFrame, list[str]]:
    inputs = Inputs(survey, seed=seed)
    log.step("Reading the inputs")
    sites = read_points(points, near=inputs.domain.region, **how)
    area = None if within is None else read_polygons(within)
    models = _models(inputs, reuse)
    log.step(f"Scoring {len(sites)} sites on simulated surveys")
    rng = np.random.default_rng(inputs.seed)
    draws = affordable(inputs.survey.design.draws, len(sites))
    tables, sentences = {}, []
    for model in models:
        table = evaluate(model, sites, area, criteria=criteria_for(model), draws=draws, rng=rng)
        tables[model.name] = table
        species = model.name if models[1:] else None
        sentences += verdict(table.to_dict("index"), n=len(sites), species=species)
    return pd.concat(tables, names=["species"]).reset_index(), sentences + assumptions(models)
