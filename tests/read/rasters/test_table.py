import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_array_equal

from geodesign.domain import Covariate
from geodesign.errors import InputError
from tests.domain.maps import CRS, VALUES, X, Y, layer

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")
CELLS = pd.DataFrame({"e": X.ravel(), "n": Y.ravel(), "depth": VALUES.ravel() + 0.5})


def cells(source, crs=CRS):
    return Covariate(source, x="e", y="n", value="depth", crs=crs)


def test_shuffled_cells_with_holes_in_a_finnish_csv(tmp_path):
    absent = np.isin(VALUES % 100, [4, 5]) | (VALUES == 1)
    table = CELLS[~absent.ravel()].sample(frac=1, random_state=0)
    table.to_csv(tmp_path / "d.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    assert_array_equal(
        cells(tmp_path / "d.csv").sample(X, Y, CRS), np.where(absent, np.nan, VALUES + 0.5)
    )


@pytest.mark.parametrize("west", [24, 175, -5])
@pytest.mark.parametrize("start", [-180, 0])
def test_rounded_degrees_on_either_side_of_a_seam(west, start):
    lon, lat = np.meshgrid(west + np.arange(150) / 12, 60 + np.arange(4) / 12)
    values = np.arange(600.0).reshape(4, 150)
    stored = (lon - start) % 360 + start
    table = pd.DataFrame({"e": stored.ravel(), "n": lat.ravel(), "depth": values.ravel()}).round(2)
    assert_array_equal(cells(table, 4326).sample(lon + 0.03, lat - 0.03, 4326), values)


def test_centres_with_noise_in_their_last_digits():
    noisy = CELLS + np.random.default_rng(0).normal(0, 1e-4, CELLS.shape) * [1, 1, 0]
    assert_array_equal(cells(noisy).sample(X + 49, Y + 49, CRS), VALUES + 0.5)


@pytest.mark.parametrize(
    "shapes", [shapely.points(X, Y), shapely.box(X - 50, Y - 50, X + 50, Y + 50)]
)
def test_a_layer_of_points_or_squares(tmp_path, shapes):
    layer(*shapes.ravel(), depth=VALUES.ravel()).to_file(tmp_path / "d.gpkg")
    assert_array_equal(Covariate(tmp_path / "d.gpkg", value="depth").sample(X, Y, CRS), VALUES)


SCATTER = np.random.default_rng(0).uniform(-50, 50, CELLS.shape)


@pytest.mark.parametrize(
    ("covariate", "message"),
    [
        (cells(CELLS + SCATTER), "not the centres of a regular grid"),
        (cells((CELLS + SCATTER).round()), "not the centres of a regular grid"),
        (cells(CELLS[:12]), "not the centres of a regular grid"),
        (cells(pd.concat([CELLS, CELLS[:1].assign(depth=7)], ignore_index=True)), "rows 0 and 120"),
        (cells(CELLS.assign(e=CELLS.e.where(CELLS.index != 5))), "no position in row 5"),
        (cells(CELLS, crs=None), "Set `crs`"),
        (cells(CELLS.rename(columns={"e": "n", "n": "e"})), "look swapped"),
        (Covariate(CELLS, value="depth"), "`x`, `y` and `value`"),
    ],
)
def test_what_is_not_a_grid_is_refused(covariate, message):
    with pytest.raises(InputError, match=message):
        covariate.sample(X, Y, CRS)
