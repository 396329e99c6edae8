"""Time and memory at the paper's size and at ten times that.

    python benchmarks/speed.py [ROW ...]

Each row runs in a process of its own, so that its peak memory is its own. Leave the machine idle.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from paper_size import bare_solve_seconds, peak_gb, positive_definite, seconds, write_survey
from scipy import linalg

import geodesign as gd
from geodesign.designs.build import METHODS
from geodesign.gp import process
from geodesign.gp.hyperparameters import LogPosterior
from geodesign.model.fitting import fit_table
from geodesign.model.terms import spreads_of
from geodesign.survey.inputs import Inputs

PAPER_METHODS = [name for name in METHODS if name != "optimised"]


def fit_survey(survey: Path) -> tuple[gd.Model, float]:
    setting = Inputs(survey)
    (species,) = setting.species
    table, start = setting.counts(species), time.perf_counter()
    return fit_table(table, setting.domain, species, name=species.name), time.perf_counter() - start


def saved_model(folder: Path, survey: Path | None = None) -> gd.Model:
    return gd.load_model(folder / "model.npz", Inputs(survey or folder / "survey.toml").domain)


def prepare(folder: Path) -> None:
    model, took = fit_survey(write_survey(folder))
    model.save(folder / "model.npz")
    print(f"whole fit: {took:.1f} s; {model.report.headline}")


def gradient(folder: Path) -> None:
    model, matrix = saved_model(folder), positive_definite()
    copies = iter([matrix.copy(order="F") for _ in range(9)])
    cholesky = seconds(
        lambda: linalg.lapack.dpotrf(next(copies), lower=1, overwrite_a=1, clean=0), 9
    )
    spreads = spreads_of(model.observations, model.domain)

    def objective() -> LogPosterior:
        return LogPosterior(model.state.prior, [model.process.data], spreads)

    cold = seconds(lambda: (fresh := objective())(fresh.start), 5)
    warmed, rng = objective(), np.random.default_rng(0)
    warmed(warmed.start)
    warm = seconds(lambda: warmed(warmed.start + 0.1 * rng.standard_normal(len(warmed.start))), 7)
    print(
        f"objective and gradient: {warm:.2f} s, {warm / cholesky:.1f} × one Cholesky of "
        f"{1e3 * cholesky:.0f} ms (target 25); {cold / cholesky:.1f} × with no earlier mode"
    )


def maps(folder: Path) -> None:
    model = saved_model(folder)
    took = seconds(model.predict)
    peak, solve = peak_gb(), bare_solve_seconds()
    print(
        f"maps of {model.domain.n_places:,} cells × 20 weeks: {took:.1f} s, {took / solve:.2f} × "
        f"the solve of {solve:.1f} s (target 2.5); peak {peak:.2f} GB (target 2)"
    )


def compare(folder: Path) -> None:
    model = saved_model(folder)
    took = seconds(lambda: gd.compare(model, n=100, methods=PAPER_METHODS, draws=500, rng=1))
    peak, solve = peak_gb(), bare_solve_seconds()
    print(
        f"compare, 16 designs × 10 replicates, maps included: {took:.1f} s, {took / solve:.1f} × "
        f"the solve of {solve:.1f} s (target 15); peak {peak:.2f} GB (target 3)"
    )


def designs(folder: Path) -> None:
    model, solve = saved_model(folder), bare_solve_seconds()
    model.predict()
    for method in PAPER_METHODS:
        took = seconds(lambda method=method: gd.design(model, n=100, method=method, rng=1), 3)
        print(f"one design, {method}: {took:.3f} s, {took / solve:.3f} × the solve (target 0.1)")


def plan(survey: Path, out: Path, *options: str) -> float:
    command = [sys.executable, "-m", "geodesign", "plan", str(survey), "--out", str(out), *options]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def second_plan(folder: Path) -> None:
    survey, out = folder / "survey.toml", folder / "plan"
    first, second = plan(survey, out), plan(survey, out, "--n", "80", "--overwrite")
    reused = json.loads((out / "summary.json").read_text(encoding="utf-8"))["species"][0]["reused"]
    print(f"plan: {first:.0f} s; a second with another n: {second:.0f} s, reused {reused}")


def cells(folder: Path) -> None:
    survey = write_survey(folder / "fine", resolution_m=15.8)
    coarse, fine = saved_model(folder), saved_model(folder, survey)
    small, large = seconds(lambda: coarse.maps), seconds(lambda: fine.maps)
    print(
        f"maps of {fine.domain.n_places / coarse.domain.n_places:.1f} × the cells: {large:.0f} s, "
        f"{large / small:.1f} × the time"
    )
    took = plan(survey, folder / "fine" / "plan")
    print(
        f"  their whole plan: {took:.0f} s; "
        f"peak {peak_gb(resource.RUSAGE_CHILDREN):.2f} GB (target 4)"
    )


def observations(folder: Path) -> None:
    model, took = fit_survey(write_survey(folder / "many", observations=18_000))
    print(
        f"fit: {took:.0f} s (target 600); peak {peak_gb():.2f} GB (target 8); "
        f"{model.report.headline}"
    )


def approximation(folder: Path) -> None:
    survey = write_survey(folder / "some", observations=3_000)
    exact, rng = fit_survey(survey)[0], np.random.default_rng(0)
    table = exact.table(
        rng.integers(exact.domain.n_places, size=5_000), rng.integers(20, size=5_000)
    )
    truth, process.MOST_EXACT = exact.process.predict(table), 0
    sd = np.sqrt(truth["variance"])
    # The second keeps the share of inducing points that 18,000 observations get.
    for process.INDUCING_POINTS in (2_500, 417):
        found = fit_survey(survey)[0].process.predict(table)
        shift, ratio = abs(found["mean"] - truth["mean"]) / sd, np.sqrt(found["variance"]) / sd
        print(
            f"3,000 observations in blocks, up to {process.INDUCING_POINTS:,} inducing points: "
            f"the mean is off by {shift.mean():.2f} sd on average and {shift.max():.2f} at most; "
            f"the sd is {ratio.mean():.2f} × the exact ({ratio.min():.2f} to {ratio.max():.2f})"
        )


ROWS = {
    row.__name__: row
    for row in (
        prepare,
        gradient,
        maps,
        compare,
        designs,
        second_plan,
        cells,
        observations,
        approximation,
    )
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--in"]:
        ROWS[sys.argv[3]](Path(sys.argv[2]))
    elif unknown := set(sys.argv[1:]) - set(ROWS):
        sys.exit(f"No such row: {', '.join(unknown)}. Choose from: {', '.join(ROWS)}.")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            for name in dict.fromkeys(["prepare", *(sys.argv[1:] or ROWS)]):
                subprocess.run([sys.executable, __file__, "--in", scratch, name], check=True)
