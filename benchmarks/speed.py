"""Time and memory, on real surveys and at the paper's size.

    python benchmarks/speed.py [ROW ...]

Each row runs in a process of its own, so that its peak memory is its own. Times are processor
seconds with one BLAS thread. The real surveys are read from ../shared, beside the checkout, and
the last release from the checkout's git history.
"""

import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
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

RELEASE = "3a2bfbc"
SURVEYS = ROOT.parent / "shared" / "surveys"
PAPER_METHODS = [name for name in METHODS if name not in ("optimised", "pivotal")]


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the processor seconds of this process and its children."""
    start = sum(os.times()[:4])
    return work(), sum(os.times()[:4]) - start


def released(folder: Path) -> Path:
    tree, archive = folder / "released", folder / "released.zip"
    if not tree.exists():
        subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, tree)
    return tree


def python(tree: Path, *arguments: Any) -> str:
    """Run Python with the package of this tree."""
    command, environment = [sys.executable, *map(str, arguments)], {"PYTHONPATH": str(tree)}
    return subprocess.check_output(
        command, cwd=tree, env=os.environ | environment, text=True, stderr=subprocess.DEVNULL
    )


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


def long(folder: Path) -> None:
    inputs = Inputs(SURVEYS / "iceland_cod.toml")
    (species,), found = inputs.species, []
    rows = inputs.counts(species)
    for years in (3, 10, 31):
        own = rows[rows["year"] > rows["year"].max() - years]
        model, fitting = timed(partial(fit_table, own, inputs.domain, species, name="cod"))
        found.append((fitting, timed(partial(gd.estimate, model))[1]))
        times = np.divide(found[-1], found[0])
        print(
            f"Icelandic cod, {years} years, {len(own):,} hauls: the fit {fitting:.1f} s "
            f"({times[0]:.1f} ×), the totals {found[-1][1]:.1f} s ({times[1]:.1f} ×); "
            f"{peak_gb():.2f} GB"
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


def command(tree: Path, *arguments: Any) -> float:
    return timed(lambda: python(tree, "-m", "geodesign", *arguments))[1]


def copied(name: str, folder: Path, *, without: str = "$^") -> Path:
    """A real survey's file, without the lines that start so."""
    text = (SURVEYS / f"{name}.toml").read_text(encoding="utf-8")
    text = re.sub(f"(?m)^({without}).*", "", text).replace('"../', f'"{SURVEYS.parent.as_posix()}/')
    folder.mkdir(parents=True)
    (folder / "survey.toml").write_text(text, encoding="utf-8")
    return folder / "survey.toml"


def ten_species(name: str, folder: Path) -> None:
    new = copied(name, folder / name)
    now = command(ROOT, "plan", new, "--out", new.with_name("plan"))
    print(f"{name}'s plan: {now:.0f} s in {peak_gb(resource.RUSAGE_CHILDREN):.2f} GB", flush=True)
    review = command(ROOT, "review", new, "--out", new.with_name("review"))
    print(f"  its review, with the plan's models: {review / now:.2f} × the plan", flush=True)
    old = copied(name, folder / f"{name}_old", without="strata|inclusion|revisit")
    then = command(released(folder), "plan", old, "--out", old.with_name("plan"))
    print(f"  the plan is {now / then:.2f} × the last release's {then:.0f} s")


def alaska(folder: Path) -> None:
    ten_species("alaska", folder)


def queen_charlotte(folder: Path) -> None:
    ten_species("queen_charlotte", folder)


def thirty_species(folder: Path) -> None:
    """Each of Queen Charlotte Sound's ten, three times over."""
    survey = copied("queen_charlotte", folder / "thirty", without="strata|inclusion|revisit")
    keys, text = Inputs(survey).survey.observations, survey.read_text(encoding="utf-8")
    hauls = pd.read_csv(keys.path)
    more = {f"{name}_{k}": hauls[name] for name in keys.count for k in (2, 3)}
    hauls.assign(**more).to_csv(survey.with_name("hauls.csv"), index=False)
    text = re.sub(r'"\S+hauls.csv"', '"hauls.csv"', text)
    survey.write_text(text.replace("count = [", f"count = [{str([*more])[1:-1]},"), "utf-8")
    took = command(ROOT, "plan", survey, "--out", survey.with_name("plan"), "--method", "optimised")
    print(f"an optimised plan for 30: {took:.0f} s in {peak_gb(resource.RUSAGE_CHILDREN):.2f} GB")


def sample(tree: Path, folder: Path) -> Path:
    return shutil.copytree(tree / SAMPLE.relative_to(ROOT), folder) / "survey.toml"


def second_plan(folder: Path) -> None:
    survey = sample(ROOT, folder / "second")
    first = command(ROOT, "plan", survey, "--out", survey.with_name("plan"))
    second = command(ROOT, "plan", survey, "--out", survey.with_name("other"), "--n", "80")
    print(f"the sample's plan: {first:.1f} s; a second with another n: {second / first:.2f} ×")


def sizes(folder: Path) -> None:
    then, now = (
        command(tree, "sample-size", sample(tree, folder / name), "--out", folder / name / "sizes")
        for name, tree in (("sizes_old", released(folder)), ("sizes", ROOT))
    )
    print(f"sample-size on the sample: {now:.0f} s, {now / then:.2f} × the last release's")


def estimate(folder: Path) -> None:
    model, fitting = fit_survey(SURVEYS / "pacific_cod.toml")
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
    took = command(ROOT, "plan", survey, "--out", folder / "fine" / "plan")
    print(f"  their whole plan: {took:.0f} s; peak {peak_gb(resource.RUSAGE_CHILDREN):.2f} GB")


def observations(folder: Path) -> None:
    model, took = fit_survey(write_survey(folder / "many", observations=18_000))
    print(f"fit: {took:.0f} s; peak {peak_gb():.2f} GB; {model.report.headline}")


_REAL = alaska, queen_charlotte, thirty_species, long, approximation, estimate
_SIMULATED = second_plan, sizes, maps, designs, compare, cells, observations
ROWS = {row.__name__: row for row in (*_REAL, *_SIMULATED)}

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
