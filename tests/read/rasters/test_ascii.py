import numpy as np
import pytest
from numpy.testing import assert_array_equal

from geodesign.domain import Covariate
from geodesign.errors import InputError
from tests.domain.maps import CRS, X, Y

GRID = """ncols 3
NROWS 2
xllcenter 380050
yllcenter 6669850
cellsize 100
NODATA_value -9999
1 2 -9999
4 {} 6
"""


def sample(tmp_path, text, **options):
    (tmp_path / "a.asc").write_text(text, **{"encoding": "ascii", **options})
    return Covariate(tmp_path / "a.asc", crs=CRS).sample(X[:2, :3], Y[:2, :3], CRS)


@pytest.mark.parametrize(
    ("cell", "value"), [("5.1", 5.1), ("5,1", 5.1), ("5e2", 500), ("NaN", np.nan)]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_cells_as_programs_write_them(tmp_path, cell, value, newline):
    values = sample(tmp_path, GRID.format(cell), newline=newline)
    assert_array_equal(values, [[1, 2, np.nan], [4, value, 6]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRID.format("NA"), "line 8: 'NA' is not a number"),
        (GRID.format("-"), "line 8: '-' is not a number"),
        (GRID.format(0).replace("value -9999", "value NA"), "line 6"),
        (GRID.format(""), "5 values, but its header promises 2 rows of 3"),
        (GRID.format("5 5"), "7 values"),
    ],
)
def test_what_would_be_read_as_zero_or_shifted_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sample(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_is_named(tmp_path, encoding):
    with pytest.raises(InputError, match="byte-order mark"):
        sample(tmp_path, GRID.format(5), encoding=encoding)
