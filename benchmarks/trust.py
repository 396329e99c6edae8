"""Three tests of the model's totals, on real surveys. It reads ../shared, beside the checkout.

    python benchmarks/trust.py [--surveys NAME ...] [--tests split halved new] [--splits 3]

split   Fit on a random 40% of each year's samples, and estimate the mean of the other 60%.
halved  Halve the catches of a middle year, and fit again.
new     Fit on the earlier years, and expect the catch of the next year's samples.
        Also score the last year's sites as a plan would, beside the CV that `estimate` gives.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import geopandas as gpd
import joblib
import numpy as np
import pandas as pd
from cases import ROOT, print_table

import geodesign as gd
from geodesign.errors import muted
from geodesign.model.fitting import fit_table
from geodesign.options.model import ModelOptions
from geodesign.survey.inputs import Inputs

# The number of years that are used, which keeps each fit to a few thousand samples.
YEARS = {"alaska": 5, "queen_charlotte": 7, "pacific_cod": 9, "yelloweye": 8}
YEARS |= {"iceland_cod": 5, "crested_tit": 8}


@dataclass(frozen=True)
class Case:
    survey: str
    name: str
    rows: pd.DataFrame
    domain: gd.Domain
    options: ModelOptions

    @property
    def years(self) -> list[int]:
        return sorted(set(self.rows["year"].astype(int)))

    def fit(self, rows: pd.DataFrame) -> gd.Model:
        return fit_table(rows, self.domain, self.options, name=self.name)


def cases(surveys: list[str]) -> Iterator[Case]:
    for survey in surveys:
        inputs = Inputs(ROOT.parent / "shared" / "surveys" / f"{survey}.toml")
        for species in inputs.species:
            rows = inputs.counts(species)
            rows = rows[rows["year"].isin(np.unique(rows["year"])[-YEARS[survey] :])]
            yield Case(survey, species.name, rows, inputs.domain, species)


def density(rows: pd.DataFrame) -> float:
    return float((rows["count"] / rows["effort"]).mean())


def split(case: Case, seed: int) -> Iterator[dict[str, float]]:
    """The model's figure is its median of the mean intensity where the others were taken."""
    known = case.rows.groupby("year").sample(frac=0.4, random_state=seed)
    model, rng = case.fit(known), np.random.default_rng(0)
    for year, rest in case.rows.drop(known.index).groupby("year"):
        then = model.in_year(int(year))
        fields = then.process.joint(then.sample_table(rest)).draw(400, rng)
        estimate = np.median(then.process.likelihood.expectation(fields, 1.0).mean(axis=1))
        plain = density(known[known["year"] == year])
        yield {"model": np.log(estimate / density(rest)), "plain": np.log(plain / density(rest))}


def halved(case: Case, seed: int) -> Iterator[dict[str, float]]:
    """Weights are halved, and each counted animal is kept with the chance ½."""
    year, rows = case.years[len(case.years) // 2], case.rows
    half = rows["count"] / 2
    if case.options.likelihood != "tweedie":
        half[:] = np.random.default_rng(seed).binomial(rows["count"].astype(int), 0.5)
    poorer = rows.assign(count=rows["count"].mask(rows["year"] == year, half))
    before, after = (gd.estimate(case.fit(each)).set_index("year") for each in (rows, poorer))
    ratios = after["estimate"] / before["estimate"]
    yield {"halved": ratios[year], "others": (ratios.drop(year) - 1).abs().max()}
    last = rows[rows["year"] == case.years[-1]]
    yield {"found_cv": before["cv"].iloc[-1], "samples": len(last)}


def new(case: Case, seed: int) -> Iterator[dict[str, float]]:
    """The last two years in turn."""
    for year in case.years[-2:]:
        model = case.fit(case.rows[case.rows["year"] < year]).in_year(year)
        rows = case.rows[case.rows["year"] == year]
        moments = model.process.predict(model.sample_table(rows)).to_numpy().T
        expected = model.process.likelihood.intensity(*moments) @ rows["effort"]
        yield {"new": np.log(expected / rows["count"].sum())}
    rows = rows[case.domain.locate(rows["x"], rows["y"]) >= 0]
    points = gpd.points_from_xy(rows["x"], rows["y"], crs=case.domain.crs)
    sites = gpd.GeoDataFrame(rows[["effort"]], geometry=points)
    if season := case.domain.season:
        sites["week"] = np.abs(rows["day"].to_numpy()[:, None] - season.days).argmin(axis=1) + 1
    scores = gd.evaluate(model, sites, criteria=["total"], draws=24, rng=seed)
    yield {"planned_cv": scores.loc["total", "estimate"]}


TESTS = {test.__name__: test for test in (split, halved, new)}


def run(test: str, case: Case, seed: int) -> pd.DataFrame:
    with muted():
        table = pd.DataFrame(TESTS[test](case, seed))
    return table.assign(survey=case.survey, species=case.name)


def summary(name: str, table: pd.DataFrame) -> dict[str, str]:
    row, each = {"Survey": name}, table.groupby(["survey", "species"])
    if "model" in table:
        errors = each[["model", "plain"]].agg(lambda logs: (logs**2).mean() ** 0.5)
        model, plain = errors.mean()
        pooled = (errors**2).mean() ** 0.5
        row["Split half: error"] = f"{model:.2f}"
        row["÷ plain mean's"] = f"{model / plain:.2f} ({pooled['model'] / pooled['plain']:.2f})"
        row["Bias"] = f"{table['model'].mean():+.2f}"
    if "halved" in table:
        halves = table["halved"].dropna()
        row["Halved year"] = f"{halves.mean():.3f} ({halves.min():.2f} to {halves.max():.2f})"
        row["Other years move"] = f"{table['others'].mean():.1%} (most {table['others'].max():.1%})"
    if "new" in table:
        row["New year: expected ÷ real"] = f"{np.exp(table['new'].mean()):.2f}"
    if {"planned_cv", "found_cv"} <= set(table):
        ratios = each["planned_cv"].mean() / each["found_cv"].mean()
        row["Plan's CV ÷ estimate's"] = (
            f"{np.exp(np.log(ratios).mean()):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
        )
    return row


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--surveys", nargs="+", choices=list(YEARS), default=list(YEARS))
    tests = list(TESTS)
    flags.add_argument("--tests", nargs="+", choices=tests, default=tests)
    flags.add_argument("--splits", type=int, default=3)
    flags.add_argument("--jobs", type=int, default=-1)
    flags.add_argument("--csv", help="keep every figure in this file")
    arguments = flags.parse_args()
    jobs = [
        joblib.delayed(run)(test, case, 1000 * repeat + number)
        for number, case in enumerate(cases(arguments.surveys))
        for test in arguments.tests
        for repeat in range(arguments.splits if test == "split" else 1)
    ]
    table = pd.concat(joblib.Parallel(arguments.jobs)(jobs), ignore_index=True)
    if arguments.csv:
        table.to_csv(arguments.csv, index=False)
    parts = [*table.groupby("survey", sort=False), ("All", table)]
    print_table("Totals that can be trusted", [summary(str(name), rows) for name, rows in parts])


if __name__ == "__main__":
    main()
