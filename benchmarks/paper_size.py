"""A simulated survey of the paper's size on the sample's archipelago, and tools to measure it."""

import resource
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from cases import SAMPLE
from scipy import ndimage

import geodesign as gd

OBSERVATIONS, PLACES = 1_788, 229_429
GIVEN = {
    "exposure": "log",
    "shore_distance": "sqrt",
    "sea_distance": "sqrt",
    "shoreline_density": None,
}
SIMULATED = ("depth", "salinity", "turbidity")


def peak_gb(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def positive_definite() -> np.ndarray:
    root = np.random.default_rng(0).standard_normal((OBSERVATIONS, OBSERVATIONS))
    return np.asfortranarray(root @ root.T + OBSERVATIONS * np.eye(OBSERVATIONS))


def write_survey(
    folder: Path, *, observations: int = OBSERVATIONS, resolution_m: float = 50
) -> Path:
    """The sample with three more covariates and more tows, all simulated."""
    shutil.copytree(SAMPLE, folder, dirs_exist_ok=True)
    rng = np.random.default_rng(1)
    with rasterio.open(SAMPLE / "exposure.tif") as source:
        valid, transform, crs = source.read_masks(1) > 0, source.transform, source.crs
    rows, columns = np.nonzero(ndimage.binary_erosion(valid, iterations=2))
    stations = rng.choice(len(rows), -(-observations // 4))
    visit = np.repeat(np.arange(len(stations)), 4)[:observations]
    row, column = rows[stations][visit], columns[stations][visit]
    year, day = rng.integers(2019, 2027, len(stations))[visit], rng.integers(128, 189, observations)

    def pattern(cells: float) -> np.ndarray:
        field = ndimage.gaussian_filter(
            rng.standard_normal(np.array(valid.shape) // 8 + 1), cells / 8
        )
        return ndimage.zoom(field / field.std(), 8, order=1)[: valid.shape[0], : valid.shape[1]]

    f = -1 - 0.5 * ((day - 165) / 14) ** 2 + 0.7 * pattern(80)[row, column]
    for each in np.unique(year):
        f += (year == each) * 0.4 * pattern(160)[row, column]
    for name, effect in zip(SIMULATED, (0.8, -0.5, 0.3), strict=True):
        values = pattern(30).astype(np.float32)
        f += effect * np.sin(values[row, column])
        height, width = values.shape
        with rasterio.open(
            folder / f"{name}.tif", "w", "GTiff", width, height, 1, crs, transform, "float32"
        ) as file:
            file.write(values, 1)
    x, y = rasterio.transform.xy(transform, row, column)
    f -= 0.6 * (gd.Covariate(SAMPLE / "exposure.tif", transform="log").sample(x, y, crs) - 8)
    date = pd.to_datetime(year * 1000 + day, format="%Y%j")
    count = gd.likelihoods.NegativeBinomial(2.0).sample(f, 12.0, rng).astype(int)
    tows = pd.DataFrame({"x": x, "y": y, "date": date, "volume": 12.0, "larvae": count})
    tows.to_csv(folder / "tows.csv", index=False)
    covariates = "\n".join(
        f'{name} = {{ path = "{name}.tif"' + (f', transform = "{how}" }}' if how else " }")
        for name, how in (GIVEN | dict.fromkeys(SIMULATED)).items()
    )
    (folder / "survey.toml").write_text(
        f"""
        [region]
        area = "area.gpkg"
        land = "land.gpkg"
        exclude = ["out_of_scope.gpkg"]
        crs = "EPSG:3067"
        resolution_m = {resolution_m}
        [season]
        start = 2027-04-10
        end = 2027-08-27
        [model]
        rising = [100, 130]
        falling = [190, 240]
        [design]
        n = 100
        seed = 1
        [observations]
        path = "tows.csv"
        x = "x"
        y = "y"
        crs = "EPSG:3067"
        count = "larvae"
        effort = "volume"
        date = "date"
        [covariates]
        {covariates}
        """,
        encoding="utf-8",
    )
    return folder / "survey.toml"
