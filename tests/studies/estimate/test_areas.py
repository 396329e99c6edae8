import geopandas as gpd
import numpy as np
import pytest
import shapely

import geodesign as gd
from geodesign.designs.limits.strata import read_strata
from geodesign.domain.grid import Grid
from geodesign.studies.estimate.areas import covered, water_pieces


@pytest.mark.parametrize("seed", range(4))
def test_shares_equal_the_intersections(seed):
    rng, grid = np.random.default_rng(seed), Grid(0, 1000, (10, 10), 100)
    blobs = shapely.union_all(shapely.buffer(shapely.points(rng.uniform(0, 1000, (9, 2))), 170))
    holed = blobs.difference(shapely.Point(500, 500).buffer(130)).union(shapely.box(0, 0, 300, 200))
    shape = holed.intersection(shapely.box(0, 0, 1000, 1000))
    x, y = grid.centres(np.arange(100))
    expected = shapely.area(
        shapely.intersection(shapely.box(x - 50, y - 50, x + 50, y + 50), shape)
    )
    found = np.bincount(*covered(shape, grid), minlength=100)
    np.testing.assert_allclose(found, expected / 100**2, atol=1e-8)


def test_pieces_hold_all_the_water_and_each_stratum_its_own():
    def layer(*shapes):
        return gpd.GeoDataFrame({"n": 1}, range(len(shapes)), geometry=list(shapes), crs=3067)

    x, y = 400_000, 6_600_000
    area, land = shapely.box(x, y, x + 5300, y + 4400), shapely.Point(x + 900, y + 700).buffer(1700)
    domain = gd.Domain(gd.Region(layer(area), land=layer(land), resolution_m=1000))
    west = shapely.box(x - 500, y, x + 2250, y + 9000)
    strata = read_strata(gd.Constraints(strata=layer(west), stratum_n="n"), domain)
    pieces, water = water_pieces(domain, strata), area.difference(land)
    assert abs(domain.n_places - water.area / 1e6) > 1
    expected = [water.intersection(west).area / 1e6, water.difference(west).area / 1e6]
    np.testing.assert_allclose(np.bincount(pieces.stratum, pieces.km2), expected)
