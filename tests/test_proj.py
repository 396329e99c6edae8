import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from geodesign._proj import own_proj_data

PROGRAM = """
import os, sys
{first}
import geodesign as gd
import rasterio

region = gd.Region(sys.argv[1] + "/area.gpkg", resolution_m=1000)
domain = gd.Domain(region, covariates={{"exposure": sys.argv[1] + "/exposure.tif"}})
gd.export(gd.prior(domain, peak_count=1, range_m=5000).predict()["latent_mean"], "out.tif")
with rasterio.open("out.tif") as written:
    print(written.crs.to_epsg(), gd.Covariate("out.tif").raster.crs.to_epsg())
print([os.environ.get(name) for name in ("PROJ_LIB", "PROJ_DATA", "GDAL_DATA")].count(os.getcwd()))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variable", "first"), [("PROJ_LIB", ""), ("PROJ_DATA", "import rasterio")]
)
def test_another_programs_data_are_ignored(sample, tmp_path, variable, first):
    with closing(sqlite3.connect(tmp_path / "proj.db")) as old:
        old.execute("CREATE TABLE metadata (key, value)")
    environment = os.environ | dict.fromkeys([variable, "GDAL_DATA"], str(tmp_path))
    command = [sys.executable, "-c", PROGRAM.format(first=first), sample]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["3067", "3067", "2"], done.stderr
    assert "proj.db" not in done.stderr


def test_the_variables_are_put_back(monkeypatch):
    monkeypatch.setenv("PROJ_LIB", "postgis")
    monkeypatch.delenv("PROJ_DATA", raising=False)
    with pytest.raises(KeyError), own_proj_data():
        raise KeyError
    assert os.environ["PROJ_LIB"] == "postgis"
    assert "PROJ_DATA" not in os.environ
