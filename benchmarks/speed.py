"""Time and memory, on real surveys and at the paper's size.

    python benchmarks/speed.py [ROW ...]

Each row runs in a process of its own, so that its peak memory is its own. Times are processor
seconds with one BLAS thread. The real surveys are read from ../shared, beside the checkout, and
the first release from the checkout's git history.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import real_fits
from cases import ROOT, SAMPLE
from paper_size import OBSERVATIONS, PLACES, peak_gb, positive_definite, write_survey
from scipy import linalg

import geodesign as gd
from geodesign.designs.build import METHODS
from geodesign.gp import process
from geodesign.gp.years import layout
from geodesign.model.fitting import fit_table
from geodesign.survey.inputs import Inputs

FIRST_RELEASE = "3065733"
PAPER_METHODS = [name for name in METHODS if name not in ("optimised", "pivotal")]


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the processor seconds of this process and its children."""
    start = sum(os.times()[:4])
    return work(), sum(os.times()[:4]) - start


def released(folder: Path) -> Path:
    tree, archive = folder / "released", folder / "released.zip"
    if not tree.exists():
        subprocess.run(["git", "archive", "-o", archive, FIRST_RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, tree)
    return tree


def python(tree: Path, *arguments: Any) -> str:
    """Run Python with the package of this tree."""
    command, environment = [sys.executable, *map(str, arguments)], {"PYTHONPATH": str(tree)}
    return subprocess.check_output(
        command, cwd=tree, env=os.environ | environment, text=True, stderr=subprocess.DEVNULL
    )


def real_fit(tree: Path, survey: str, years: int) -> dict[str, Any]:
    return json.loads(python(tree, real_fits.__file__, survey, years))


def fit_survey(survey: Path) -> tuple[gd.Model, float]:
    inputs = Inputs(survey)
    (species,) = inputs.species
    table = inputs.counts(species)
    return timed(lambda: fit_table(table, inputs.domain, species, name=species.name))


def paper_model(folder: Path, survey: Path | None = None) -> gd.Model:
    if not (folder / "model.npz").exists():
        model, took = fit_survey(write_survey(folder))
        model.save(folder / "model.npz")
        print(f"fit at the paper's size: {took:.1f} s; {model.report.headline}")
    return gd.load_model(folder / "model.npz", Inputs(survey or folder / "survey.toml").domain)


def fit(folder: Path) -> None:
    for survey, years in (("estuary", 5), ("iceland_cod", 4)):
        then, now = real_fit(released(folder), survey, years), real_fit(ROOT, survey, years)
        paper, took = real_fits.fit(survey, real_fits.last_years(survey, years), terms="paper")
        print(
            f"{survey}, {now['rows']:,} counts: {now['seconds']:.1f} s in {now['steps']} steps, "
            f"{now['seconds'] / then['seconds']:.2f} × the first release's "
            f"{then['seconds']:.1f} s. The paper's terms: {took / then['seconds']:.2f} ×, to a "
            f"log evidence of "
            f"{paper.process.log_marginal_likelihood:.2f} against {then['evidence']:.2f}"
        )


def long(folder: Path) -> None:
    for survey in real_fits.SURVEYS:
        tenth, whole = real_fit(ROOT, survey, 3), real_fit(ROOT, survey, 100)
        print(
            f"{survey}, {whole['rows']:,} counts: {whole['seconds']:.1f} s "
            f"(converged: {whole['converged']}), {whole['seconds'] / tenth['seconds']:.1f} × the "
            f"{tenth['seconds']:.1f} s of {tenth['rows']:,} in three years; {whole['gb']:.2f} GB"
        )


def approximation(folder: Path) -> None:
    cod = real_fits.last_years("iceland_cod", 100)
    corner = np.hypot((cod["lon"] + 24) * np.cos(np.radians(65)), cod["lat"] - 66.3)
    cases = {
        "estuary, the latest": ("estuary", real_fits.last_years("estuary", 100), 1.0),
        "iceland_cod, the latest": ("iceland_cod", cod, 1.0),
        # With the share of inducing points that these hauls get in the whole survey.
        "iceland_cod, a corner": ("iceland_cod", cod.loc[corner.nsmallest(3_100).index], 0.18),
    }
    usual = process.MOST_EXACT, layout.SEARCH, layout.FINE
    for name, (survey, table, share) in cases.items():
        table = table.sort_values("date")
        last = table["date"].str[:4] == table["date"].max()[:4]
        earlier = table[~last][-3_000:]
        exact = real_fits.fit(survey, earlier)[0]
        process.MOST_EXACT = 2_000
        fewer = (layout.Detail(int(share * each.rank), each.tolerance) for each in usual[1:])
        layout.SEARCH, layout.FINE = fewer
        near = real_fits.fit(survey, earlier)[0]
        process.MOST_EXACT, layout.SEARCH, layout.FINE = usual
        assert near.process.basis.yearly and not exact.process.basis.yearly
        rows = real_fits.fit(survey, table[last])[0].observations
        print(f"{name}: {against(exact, near, rows)}")


def against(exact: gd.Model, near: gd.Model, rows: pd.DataFrame) -> str:
    """Compare the predictions of the next year's samples, and score them once 30 have come in."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    rows = rows.assign(year=exact.observations["year"].max() + 1)
    found, scores = [], []
    for model in (exact, near):
        model, own = model.in_year(int(rows["year"].iloc[0])), []
        found.append(model.process.predict(model.sample_table(rows)))
        for seed in range(5):
            seen = rows.sample(30, random_state=seed)
            left, knowing = rows.drop(seen.index), model.with_catches(seen)
            mean, variance = knowing.process.predict(knowing.sample_table(left)).to_numpy().T
            f = mean + np.sqrt(variance) * nodes[:, None]
            y, effort = left["count"].to_numpy(), left["effort"].to_numpy()
            density = np.exp(model.process.likelihood.log_density(y, f, effort))
            own.append(np.log(weights @ density / weights.sum()).mean())
        scores.append(np.mean(own))
    sd = np.sqrt(found[0]["variance"])
    shift, ratio = abs(found[1]["mean"] - found[0]["mean"]) / sd, np.sqrt(found[1]["variance"]) / sd
    return (
        f"the mean is off by {shift.mean():.3f} sd on average and {shift.max():.2f} at most; the "
        f"sd is {ratio.min():.3f} to {ratio.max():.3f} × the exact; the log score changes by "
        f"{1e3 * (scores[1] - scores[0]):+.1f} thousandths of a nat a count"
    )


def bare_solve() -> float:
    """The yardstick: a float64 triangular solve of 1,788 × 229,429, in place, in eight parts."""
    lower, total = linalg.cholesky(positive_definite(), lower=True), 0.0
    right = np.empty((OBSERVATIONS, -(-PLACES // 8)), order="F")
    for _ in range(8):
        right[:] = 1.0
        total += timed(lambda: linalg.blas.dtrsm(1.0, lower, right, lower=1, overwrite_b=1))[1]
    return total


def maps(folder: Path) -> None:
    model = paper_model(folder)
    found, took = timed(lambda: model.maps)
    peak, solve = peak_gb(), bare_solve()
    rng = np.random.default_rng(0)
    place, week = rng.integers(model.domain.n_places, size=5_000), rng.integers(20, size=5_000)
    mean, variance = model.process.predict(model.table(place, week)).to_numpy().T
    errors = found.mean[week, place] - mean, np.sqrt(found.variance[week, place]) - variance**0.5
    print(
        f"maps of {model.domain.n_places:,} cells × 20 weeks: {took:.1f} s, {took / solve:.2f} × "
        f"the solve of {solve:.1f} s; within {(np.abs(errors) / variance**0.5).max():.1e} sd of "
        f"double precision; peak {peak:.2f} GB"
    )
    rows = model.observations
    moved = rows.assign(**{c: rows[c] + rng.normal(0, 10, len(rows)) for c in ("x", "y")})
    apart = gd.Model(model.domain, replace(model.state, observations=moved))
    print(f"  with no station visited twice: {timed(lambda: apart.maps)[1] / solve:.2f} ×")
    knowing = model.with_catches(rows.sample(50, random_state=0).assign(year=float(model.year)))
    print(f"  after 50 of this year's catches: {timed(lambda: knowing.maps)[1] / solve:.2f} ×")


def plan(tree: Path, survey: Path, out: Path, *options: str) -> float:
    return timed(lambda: python(tree, "-m", "geodesign", "plan", survey, "--out", out, *options))[1]


def second_plan(folder: Path) -> None:
    old = released(folder)
    then = plan(old, old / SAMPLE.relative_to(ROOT) / "survey.toml", folder / "old")
    first = plan(ROOT, SAMPLE / "survey.toml", folder / "new")
    second = plan(ROOT, SAMPLE / "survey.toml", folder / "new", "--n", "80", "--overwrite")
    print(
        f"the sample's plan: {first:.1f} s, {first / then:.2f} × the first release's; a second "
        f"with another n: {second:.1f} s, {second / first:.2f} × the first plan"
    )


def estimate(folder: Path) -> None:
    model, fitting = fit_survey(real_fits.DATA.parent / "surveys" / "pacific_cod.toml")
    estimating = gd.estimate
    took = timed(lambda: estimating(model))[1]
    print(f"pacific_cod's totals: {took:.1f} s, {took / fitting:.2f} × its fit of {fitting:.1f} s")


def designs(folder: Path) -> None:
    model = paper_model(folder)
    model.predict()
    for method in PAPER_METHODS:
        took = timed(lambda method=method: gd.design(model, n=100, method=method, rng=1))[1]
        print(f"one design, {method}: {took:.2f} s")


def compare(folder: Path) -> None:
    model = paper_model(folder)
    took = timed(lambda: gd.compare(model, n=100, methods=PAPER_METHODS, draws=500, rng=1))[1]
    print(f"compare, 16 designs × 10 replicates, maps included: {took:.0f} s; {peak_gb():.2f} GB")


def cells(folder: Path) -> None:
    survey = write_survey(folder / "fine", resolution_m=15.8)
    coarse, fine = paper_model(folder), paper_model(folder, survey)
    small, large = timed(lambda: coarse.maps)[1], timed(lambda: fine.maps)[1]
    print(
        f"maps of {fine.domain.n_places / coarse.domain.n_places:.1f} × the cells: {large:.0f} s, "
        f"{large / small:.1f} × the time"
    )
    took = plan(ROOT, survey, folder / "fine" / "plan")
    print(f"  their whole plan: {took:.0f} s; peak {peak_gb(resource.RUSAGE_CHILDREN):.2f} GB")


def observations(folder: Path) -> None:
    model, took = fit_survey(write_survey(folder / "many", observations=18_000))
    print(f"fit: {took:.0f} s; peak {peak_gb():.2f} GB; {model.report.headline}")


_REAL = fit, long, approximation, estimate
ROWS = {r.__name__: r for r in (*_REAL, second_plan, maps, designs, compare, cells, observations)}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--in"]:
        ROWS[sys.argv[3]](Path(sys.argv[2]))
    elif unknown := set(sys.argv[1:]) - set(ROWS):
        sys.exit(f"No such row: {', '.join(unknown)}. Choose from: {', '.join(ROWS)}.")
    else:
        os.environ |= {"OPENBLAS_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}
        with tempfile.TemporaryDirectory() as scratch:
            for name in sys.argv[1:] or ROWS:
                subprocess.run([sys.executable, __file__, "--in", scratch, name], check=True)
