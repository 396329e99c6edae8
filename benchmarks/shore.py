"""What distance from the shore and openness would add as covariates, on real counts.

    python benchmarks/shore.py [the flags of backtest.py]

Both are derived from the built-in shoreline. Openness is the share of water within about 10 km. The
figure is the change in the log score after 30 balanced samples, in thousandths of a nat a count.
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (adds the .rio accessor)
import shapely
import xarray as xr
from backtest import parser, replays, updated_scores
from cases import print_table
from scipy import ndimage

import geodesign as gd
from geodesign.studies.backtest.replay import Replay

CELLS, AROUND_M = 700, 10_000


def with_shore(replay: Replay) -> Replay:
    domain, rows = replay.domain, replay.rows
    points = np.vstack([rows[["x", "y"]], domain.places[["x", "y"]]])
    low, high = points.min(axis=0) - 3 * AROUND_M, points.max(axis=0) + 3 * AROUND_M
    cell = (high - low).max() / CELLS
    box = gpd.GeoSeries([shapely.box(*low, *high)], crs=domain.crs)
    sea = gd.Region(box, land={"builtin": "gshhg"}, crs=domain.crs, resolution_m=10 * cell)
    axes = {"y": np.arange(high[1], low[1], -cell), "x": np.arange(low[0], high[0], cell)}
    water = ~shapely.contains_xy(sea.land, *np.meshgrid(axes["x"], axes["y"]))
    maps = {
        "shore": np.sqrt(ndimage.distance_transform_edt(water)),
        "openness": ndimage.gaussian_filter(water.astype(float), AROUND_M / 2 / cell),
    }
    added = {
        k: gd.Covariate(xr.DataArray(v, axes).rio.write_crs(domain.crs)) for k, v in maps.items()
    }
    return replace(
        replay,
        domain=gd.Domain(domain.region, domain.season, covariates=domain.covariates | added),
        rows=rows.assign(
            **{k: c.sample(rows["x"], rows["y"], domain.crs) for k, c in added.items()}
        ),
    )


def main() -> None:
    flags, gains, shored = parser(__doc__), [], {}
    flags.set_defaults(series=["smelt", "bass", "cod", "yelloweye"])
    for series, replay, year in replays(flags.parse_args(), {}):
        shored[series] = shored.get(series) or with_shore(replay)
        plain, more = (
            updated_scores(each.fit(year), each, year)["log_score"]
            for each in (replay, shored[series])
        )
        gains.append({"series": series, "gain": 1000 * (more - plain)})
    table = pd.DataFrame(gains)
    parts = [*table.groupby("series", sort=False)["gain"], ("all", table["gain"])]
    print_table("Gain", [{name: f"{own.mean():.0f} ± {own.sem():.0f}" for name, own in parts}])


if __name__ == "__main__":
    main()
