"""What replanning gains in a simulated season whose peak comes two weeks late, or on time.

    python benchmarks/replanning.py

The catches up to LAST_WEEK are drawn from the sample's
pike perch model, moved in time. The replan sees only those catches. The judge also knows the delay.
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from cases import SAMPLE, fitted, print_table, shown

import geodesign as gd

N, LAST_WEEK, SEASONS, DRAWS = 100, 9, 8, 50
CRITERIA = ["catch", "total"]
METHODS = ("halton", "optimised")


def catches(
    model: gd.Model, sites: gpd.GeoDataFrame, late_days: float, rng: np.random.Generator
) -> gpd.GeoDataFrame:
    table = model.site_table(sites)
    points = model.process.at(table.assign(day=table["day"] - late_days))
    f = rng.multivariate_normal(points.mean, model.process.covariance(points, points))
    return sites.assign(count=model.process.likelihood.sample(f, model.effort, rng))


def one_season(model: gd.Model, sites: gpd.GeoDataFrame, late_days: float, seed: int) -> pd.Series:
    """The estimated delay, and the change in each criterion from replanning, in per cent."""
    rng, past = np.random.default_rng(seed), sites["week"] <= LAST_WEEK
    updated = model.update(catches(model, sites[past], late_days, rng))
    rest = gd.Constraints(
        fixed=sites[past].assign(status="visited"), closed_weeks=range(1, LAST_WEEK + 1)
    )
    again = gd.design(updated, n=N, method=sites.attrs["method"], constraints=rest, rng=rng)
    judge = gd.Model(model.domain, replace(updated.state, shift_days=late_days, shift_sd_days=None))
    kept, replanned = (
        gd.evaluate(judge, ahead, criteria=CRITERIA, draws=DRAWS, rng=seed)["estimate"]
        for ahead in (sites[~past], again[~again["fixed"]])
    )
    timing = {"shift": updated.shift_days, "sd": updated.shift_sd_days}
    return pd.Series({**timing, **(100 * (replanned / kept - 1))})


def main() -> None:
    (fine,) = fitted(SAMPLE / "survey.toml")
    region = gd.Region(
        SAMPLE / "area.gpkg",
        land=SAMPLE / "land.gpkg",
        exclude=[SAMPLE / "out_of_scope.gpkg"],
        resolution_m=500,
    )
    domain = gd.Domain(region, fine.domain.season, covariates=fine.domain.covariates)
    model, rows = gd.Model(domain, fine.state), []
    for method in METHODS:
        plans = [gd.design(model, n=N, method=method, rng=seed) for seed in range(SEASONS)]
        for late_days in (14, 0):
            seasons = pd.DataFrame(
                one_season(model, sites, late_days, seed) for seed, sites in enumerate(plans)
            )
            shifts, stated = seasons.pop("shift"), seasons.pop("sd")
            rows.append(
                {
                    "Method": f"`{method}`",
                    "Days late": late_days,
                    "As estimated": f"{shifts.mean():.1f} (sd {shifts.std():.1f})",
                    "Stated sd": f"{stated.mean():.1f}",
                    **{f"`{name}`": shown(c.mean(), c.sem()) for name, c in seasons.items()},
                }
            )
    print_table(f"Replanning after week {LAST_WEEK} against keeping the plan, in per cent", rows)


if __name__ == "__main__":
    main()
