"""How often the intervals of a total hold the truth, and how the totals compare with sdmTMB's.

    python benchmarks/estimate.py [SURVEYS]              simulated surveys, 200 by default
    python benchmarks/estimate.py precision [SURVEYS]    the same, with that rule alone
    python benchmarks/estimate.py optimised [SURVEYS]    or with optimised designs
    python benchmarks/estimate.py power [SEAS]           the trend that `sample_size` promises
    python benchmarks/estimate.py real                   needs ../shared

Each simulated survey has a sea of its own, made here and not by geodesign's model. Two earlier
years are fitted, the next is planned, one site in ten is missed, and reserves replace half of
those.
"""

import json
import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (adds the .rio accessor)
import shapely
import xarray as xr
from cases import print_table
from scipy import stats

import geodesign as gd
from geodesign.designs.build import draw
from geodesign.designs.design import Design
from geodesign.designs.limits.strata import read_strata
from geodesign.designs.problem import DesignProblem
from geodesign.designs.reserve_sites import draw_reserves
from geodesign.model.fitting import fit_table
from geodesign.studies.estimate.areas import water_pieces
from geodesign.studies.estimate.design_based import design_totals
from geodesign.studies.estimate.seasons import FinishedSeason
from geodesign.studies.estimate.totals import model_totals
from geodesign.studies.estimate.units import Unit
from geodesign.survey.inputs import Inputs

SHARED = Path(__file__).resolve().parents[2] / "shared"
CRS, WEST, SOUTH, SIDE_KM = 3067, 400_000, 6_600_000, 20
YEARS, TOWS_A_YEAR, SITES = (2025, 2026, 2027), 90, 80
CASES = {
    "Counts, thinned halton": {"method": "halton"},
    "Weights, pivotal, strata, fixed sites": {"method": "pivotal", "inclusion": "none"},
    "Counts in a season, thinned halton": {"method": "halton"},
    "Weights, random": {"method": "random", "inclusion": "none"},
    "Weights, precision": {"method": "pivotal", "inclusion": "precision"},
    "Weights, precision, a third revisited": {"method": "pivotal", "inclusion": "precision"},
    "Weights, optimised for the total": {"method": "optimised", "criterion": "total"},
}


def shape(geometry: shapely.Geometry) -> gpd.GeoSeries:
    """From kilometres east and north of the corner."""
    return gpd.GeoSeries(
        shapely.transform([geometry], lambda km: 1000 * km + [WEST, SOUTH]), crs=CRS
    )


def depth(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.sin(x / 4) + y / 10 - 1


@dataclass
class Field:
    """A Matérn 3/2 field, as a sum of waves."""

    waves: np.ndarray
    phases: np.ndarray
    sd: float

    @classmethod
    def draw(cls, sd: float, scale_km: float, rng: np.random.Generator) -> "Field":
        waves = rng.normal(size=(2, 300)) * np.sqrt(3 / rng.chisquare(3, 300)) / scale_km
        return cls(waves, rng.uniform(0, 2 * np.pi, 300), sd)

    def __call__(self, km: np.ndarray) -> np.ndarray:
        return self.sd * np.sqrt(2) * np.cos(km @ self.waves + self.phases).sum(axis=1) / 300**0.5


class Sea:
    def __init__(
        self, rng: np.random.Generator, *, weights: bool, seasonal: bool, year_sd: float = 0.4
    ) -> None:
        self.weights, self.seasonal, self.rng, self.year_sd = weights, seasonal, rng, year_sd
        self.lasting = Field.draw(rng.uniform(0.5, 1.1), rng.uniform(3, 8), rng)
        self.usual = rng.uniform(0.5, 2.5)
        self.yearly, self.level, self.peak = {}, {}, {}

    def live(self, years: Sequence[int], fall: float = 0.0) -> None:
        """Draw these years anew, with a yearly fall."""
        for i, year in enumerate(years):
            self.yearly[year] = Field.draw(0.5, 5, self.rng)
            self.level[year] = self.rng.normal(self.usual + i * np.log1p(-fall), self.year_sd)
            self.peak[year] = self.rng.normal(142, 3)

    def in_space(self, km: np.ndarray, year: int) -> np.ndarray:
        habitat = -0.5 * (depth(*km.T) - 0.3) ** 2
        return np.exp(self.level[year] + habitat + self.lasting(km) + self.yearly[year](km))

    def in_time(self, day: np.ndarray, year: int) -> np.ndarray:
        return np.exp(-0.5 * ((day - self.peak[year]) / 14) ** 2 * self.seasonal)

    def catch(self, points: gpd.GeoDataFrame, year: int) -> gpd.GeoDataFrame:
        km, rng = (points.get_coordinates().to_numpy() - [WEST, SOUTH]) / 1000, self.rng
        day = points["date"].dt.day_of_year.to_numpy() if self.seasonal else np.zeros(1)
        mean = self.in_space(km, year) * self.in_time(day, year)
        if self.weights:  # Tweedie, with phi 2 and power 1.5
            return points.assign(count=rng.gamma(rng.poisson(mean**0.5), mean**0.5), effort=1.0)
        return points.assign(count=rng.poisson(mean * rng.gamma(2, 1 / 2, len(km))), effort=1.0)


def make_domain(*, seasonal: bool) -> gd.Domain:
    area, land = shapely.box(0, 0, SIDE_KM, SIDE_KM), shapely.Point(1, 19).buffer(7.3)
    region = gd.Region(shape(area), land=shape(land), crs=CRS, resolution_m=1000)
    km = np.arange(-0.875, SIDE_KM + 1, 0.25)
    axes = {"y": SOUTH + 1000 * km[::-1], "x": WEST + 1000 * km}
    raster = xr.DataArray(depth(*np.meshgrid(km, km[::-1])), axes).rio.write_crs(CRS)
    season = gd.Season("2027-05-01", "2027-06-11") if seasonal else None
    return gd.Domain(region, season, covariates={"depth": raster})


def in_water(domain: gd.Domain, km: np.ndarray) -> np.ndarray:
    return km[domain.region.contains(*(1000 * km + [WEST, SOUTH]).T)]


def points_at(km: np.ndarray) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(*(1000 * km + [WEST, SOUTH]).T, crs=CRS))


def earlier_tows(sea: Sea, domain: gd.Domain, years: Sequence[int]) -> gpd.GeoDataFrame:
    parts = []
    for year in years:
        tows = points_at(in_water(domain, sea.rng.uniform(0, SIDE_KM, (200, 2)))[:TOWS_A_YEAR])
        days = pd.to_timedelta(sea.rng.integers(0, 42, len(tows)), "D")
        parts.append(sea.catch(tows.assign(year=year, date=pd.Timestamp(year, 5, 1) + days), year))
    return pd.concat(parts, ignore_index=True)


def true_totals(sea: Sea, domain: gd.Domain, year: int) -> np.ndarray:
    """The whole total, and the density in the south over that in the north."""
    side = np.arange(0.125, SIDE_KM, 0.25)
    km = in_water(domain, np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2))
    days = domain.season.days if domain.season else np.zeros(1)
    density, south = sea.in_space(km, year) * sea.in_time(days, year).mean(), km[:, 1] < 10
    whole = density.mean() * domain.region.water.area / 1e6
    return np.array([whole, density[south].mean() / density[~south].mean()])


def halves() -> gd.Constraints:
    shapes = pd.concat([shape(shapely.box(0, low, 20, low + 10)) for low in (0, 10)])
    columns = {"n": [50, 30], "name": ["south", "north"]}
    strata = gpd.GeoDataFrame(columns, geometry=shapes.to_numpy(), crs=CRS)
    return gd.Constraints(strata=strata, stratum_name="name", stratum_n="n")


def limits_of(case: str) -> gd.Constraints:
    if "strata" in case:
        return replace(halves(), fixed=points_at(np.array([[5.0, 5], [15, 3], [14, 16]])))
    return gd.Constraints(revisit={"share": 1 / 3} if "revisited" in case else None)


def by_design(design: Design, visited: gpd.GeoDataFrame, domain: gd.Domain) -> pd.Series:
    season = FinishedSeason(design=design, reports=visited.assign(status="visited"))
    sample = season.sample(season.values("count"), domain, domain.region.water.area / 1e6)
    return design_totals(sample).iloc[0]


def holds(row: pd.Series, truth: float) -> float:
    return float(row["lower"] <= truth <= row["upper"])


def one_survey(case: str, domain: gd.Domain, seed: int) -> dict[str, float | str]:
    rng, seasonal, weights = np.random.default_rng(seed), "season" in case, "Weights" in case
    sea = Sea(rng, weights=weights, seasonal=seasonal)
    sea.live(YEARS)
    model = gd.fit(
        earlier_tows(sea, domain, YEARS[:-1]),
        domain,
        likelihood="tweedie" if weights else "negative_binomial",
        **({"date": "date"} if seasonal else {"year": "year"}),
    )
    problem = DesignProblem.of(model, n=SITES, constraints=limits_of(case), **CASES[case])
    design = draw(problem, rng)
    sites, spare = design.sites, draw_reserves(problem, design.sites, 4, rng)
    missed = (rng.random(len(sites)) < 0.1) & ~sites["fixed"]
    weeks = sites.get("week", pd.Series(1, sites.index))[missed].iloc[::2].value_counts()
    used = spare["rank"] <= spare.get("week", pd.Series(1, spare.index)).map(weeks)
    taken = pd.concat([sites[~missed], spare[used]], ignore_index=True)
    visited = sea.catch(taken, YEARS[-1]).set_index("site_id")
    expected = gd.evaluate(model, sites, criteria=["total"], draws=40, rng=rng)["estimate"].iloc[0]

    model = model.update(visited.filter(["date", "count", "geometry"]))
    true, contrasts = np.array([true_totals(sea, domain, year) for year in YEARS]).T
    pieces = water_pieces(domain, read_strata(halves(), domain))
    totals = model_totals(model, pieces, ["south", "north"], Unit.of(model), rng)
    index, change, trend = (
        table[table["stratum"].isna()] for table in (totals.index, totals.change, totals.trend)
    )
    found = {"model": index.iloc[-1]}
    if not design.no_weights:
        found["design"] = by_design(replace(design, reserves=spare), visited, domain)
    row = {"case": case, "expected": expected}
    row["change"] = holds(change.query(f"from_year == {YEARS[1]}").iloc[0], true[2] / true[1] - 1)
    row["trend"] = holds(trend.iloc[0], np.expm1(np.polyfit(YEARS, np.log(true), 1)[0]))
    row["contrast"] = holds(totals.contrast("south", "north").iloc[2], contrasts[2])
    for kind, total in found.items():
        row[f"{kind} holds"] = holds(total, true[2])
        row[f"{kind} error"] = np.log(total["estimate"] / true[2])
        row[f"{kind} cv"] = total["cv"]
    return row


def power(seas: int, years: int = 8, series: int = 25) -> None:
    """Let each sea fall by the trend that is promised with 80% power, and test the slope."""
    domain, found = make_domain(seasonal=False), []
    keys = {"method": "pivotal", "inclusion": "precision"}
    for rng in map(np.random.default_rng, range(seas)):
        sea = Sea(rng, weights=True, seasonal=False, year_sd=rng.uniform(0.1, 0.4))
        sea.live(past := range(2027 - years, 2027))
        model = gd.fit(earlier_tows(sea, domain, past), domain, likelihood="tweedie", year="year")
        table = gd.sample_size(model, sizes=[60], years=years, draws=20, rng=rng, **keys)
        fall = table.set_index("design").loc["thinned", "detectable_trend"]
        problem, seen = DesignProblem.of(model, n=60, **keys), []
        designs = [draw(problem, rng).sites for _ in range(2 * years)]
        for _ in range(series):
            sea.live(range(years), fall)
            order = enumerate(rng.permutation(len(designs))[:years])
            caught = [sea.catch(designs[k], year) for year, k in order]
            fitted = stats.linregress(
                range(years), np.log([c["count"] @ c["weight"] for c in caught])
            )
            seen.append(fitted.pvalue < 0.05 and fitted.slope < 0)
        found.append(np.mean(seen))
    print(f"Power: stated 0.80, realised {np.mean(found):.2f} ± {stats.sem(found):.2f}")


def summarised(rows: pd.DataFrame) -> pd.Series:
    def typical(column: str) -> float:
        return float(np.sqrt((rows[column] ** 2).mean()))

    line = {"Surveys": str(len(rows)), "Expected CV": f"{typical('expected'):.3f}"}
    for kind in [kind for kind in ("model", "design") if f"{kind} cv" in rows]:
        line |= {
            f"{kind}: holds": f"{rows[f'{kind} holds'].mean():.1%}",
            f"{kind}: bias": f"{np.exp(rows[f'{kind} error']).mean() - 1:+.1%} "
            f"± {np.exp(rows[f'{kind} error']).sem():.1%}",
            f"{kind}: stated CV": f"{typical(f'{kind} cv'):.3f}",
            f"{kind}: realised CV": f"{np.sqrt(np.expm1(typical(f'{kind} error') ** 2)):.3f}",
        }
    return pd.Series(
        line | {f"{k}: holds": f"{rows[k].mean():.1%}" for k in ("change", "trend", "contrast")}
    )


def simulated(surveys: int, names: list[str]) -> None:
    domains = {seasonal: make_domain(seasonal=seasonal) for seasonal in (False, True)}
    cases = [names[seed % len(names)] for seed in range(surveys)]
    rows = pd.DataFrame(
        [one_survey(case, domains["season" in case], seed) for seed, case in enumerate(cases)]
    )
    table = {case: summarised(own) for case, own in rows.groupby("case", sort=False)}
    lines = pd.DataFrame(table | {"All": summarised(rows)}).reset_index(names="")
    print_table("Simulated surveys", lines.to_dict("records"))


def real() -> None:
    reference = json.loads((SHARED / "reference" / "index.json").read_text(encoding="utf-8"))
    rows = []
    for name in ("pacific_cod", "yelloweye"):
        inputs = Inputs(SHARED / "surveys" / f"{name}.toml")
        species = inputs.species[0]
        counts, start = inputs.counts(species), time.process_time()
        model = fit_table(counts, inputs.domain, species, name=name)
        fitted = time.process_time()
        ours, theirs = gd.estimate(model), pd.DataFrame(reference[name]["index"])
        seconds = fitted - start, time.process_time() - fitted
        ratio = ours["estimate"] / theirs["estimate"]
        inside = ours["estimate"].between(theirs["lower"], theirs["upper"])
        rows.append(
            {
                "Survey": name,
                "Years in sdmTMB's interval": f"{inside.sum()} of {len(inside)}",
                "Total ÷ sdmTMB's": f"{ratio.min():.2f} to {ratio.max():.2f}",
                "CV": f"{ours['cv'].mean():.2f}",
                "sdmTMB's CV": f"{np.log(theirs['upper'] / theirs['lower']).mean() / 3.92:.2f}",
                "Time ÷ the fit's": f"{seconds[1] / seconds[0]:.2f} ({seconds[1]:.1f} s)",
            }
        )
    print_table("Real surveys", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gd.GeodesignWarning)
    count = next((int(word) for word in sys.argv[1:] if word.isdecimal()), 200)
    if "real" in sys.argv:
        real()
    elif "power" in sys.argv:
        power(min(count, 60))
    else:
        named = [case for case in CASES if any(word in case for word in sys.argv[1:])]
        simulated(count, named or list(CASES)[:-1])
