"""Time and quality of transects and boat days on the Helsinki sample.

python benchmarks/fieldwork.py
"""

import sys
import time
import warnings
from unittest.mock import patch

import geopandas as gpd
import numpy as np
import pyvrp  # noqa: F401 (loaded before it is hidden)
from cases import SAMPLE

from geodesign.domain import Region
from geodesign.field.boat import Boat
from geodesign.field.days import boat_days
from geodesign.field.transects import tow_fits, transects

BOAT = Boat(harbour=(24.9583, 60.1647), speed_knots=12, minutes_per_sample=25, hours_per_day=8)


def main() -> None:
    region = Region(
        SAMPLE / "area.gpkg",
        land=SAMPLE / "land.gpkg",
        exclude=[SAMPLE / "out_of_scope.gpkg"],
        resolution_m=50,
    )
    x, y = region.grid.centres(np.flatnonzero(region.mask))
    start = time.process_time()
    fits = tow_fits(region, x, y, 450)
    print(
        f"A tow fits at {fits.mean():.1%} of {len(x):,} cells: {time.process_time() - start:.1f} s"
    )

    rng = np.random.default_rng(1)
    for n, weeks in [(100, 8), (100, 1), (1000, 20)]:
        chosen = rng.choice(np.flatnonzero(fits), n, replace=False)
        sites = gpd.GeoDataFrame(
            {"site_id": np.arange(n), "week": rng.integers(weeks, size=n) + 1},
            geometry=gpd.points_from_xy(x[chosen], y[chosen], crs=region.crs),
        )
        tows = transects(sites, region, length_m=450)
        for name, solver in [("PyVRP", True), ("simple ordering", False)]:
            with (
                patch.dict(sys.modules, {} if solver else {"pyvrp": None}),
                warnings.catch_warnings(action="ignore"),
            ):
                start = time.process_time()
                routes = boat_days(sites, region, BOAT, transects=tows).routes
            print(
                f"{n} sites in {weeks} weeks, {name}: {len(routes)} days, "
                f"{routes['distance_km'].sum():.0f} km, {time.process_time() - start:.1f} s"
            )


if __name__ == "__main__":
    main()
