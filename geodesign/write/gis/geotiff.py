"""The weekly maps as GeoTIFFs, with one dated band per week."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr
from rasterio.transform import Affine

from geodesign._threads import thread_map
from geodesign._types import Array
from geodesign.errors import InputError
from geodesign.model.dataset import LONG_NAMES, long_names
from geodesign.write.maps import species_file, weekly_maps
from geodesign.write.plan import Plan

SEASON_MAP = "season_inclusion.tif"


def raster_path(variable: str, species: int = 0) -> str:
    return f"rasters/{species_file(variable, species, '.tif')}"


def write_rasters(plan: Plan, folder: Path) -> None:
    domain = plan.domain
    place = {"crs": domain.crs.to_wkt(), "transform": domain.grid.transform}
    (folder / "rasters").mkdir()
    maps = [("inclusion", 0, plan.inclusion.__getitem__, {"long_name": LONG_NAMES["inclusion"]})]
    for species, model in enumerate(plan.models):
        names = long_names(model.process.likelihood)
        maps += [
            (name, species, values, {"long_name": names[name], "species": model.name})
            for name, values in weekly_maps(plan, species).items()
            if name != "inclusion"  # all species share one
        ]

    def write(job: tuple[str, int, Callable[[int], Array], dict[str, str]]) -> None:
        name, species, values, tags = job
        write_bands(
            folder / raster_path(name, species),
            (domain.to_grid(values(week)) for week in range(domain.n_weeks)),
            [str(day) for day in domain.season.dates] if domain.season else [name],
            domain.grid.shape,
            tags=tags,
            **place,
        )

    # A file for each thread. GDAL's own threads would hang in a forked process.
    thread_map(write, maps)
    if domain.season:
        grid = domain.to_grid(plan.season_inclusion)
        tags = {"long_name": "inclusion summed over the weeks, as a share of its largest value"}
        write_bands(folder / SEASON_MAP, [grid], ["whole season"], grid.shape, tags=tags, **place)


def write_dataset(maps: xr.Dataset, path: Path) -> None:
    """Write one variable with a band per week, or several without time with a band each."""
    names = [str(name) for name, array in maps.data_vars.items() if {"y", "x"} <= set(array.dims)]
    if not names or maps.rio.crs is None:
        raise InputError(
            f"Cannot write {path.name}: the maps need y and x axes and a CRS, as those from "
            "model.predict() have."
        )
    if any(set(maps[name].dims) - {"time", "y", "x"} for name in names):
        raise InputError(f"{path.name} can have only the axes time, y and x. Export as .nc.")
    if "time" not in maps.dims:
        bands = [maps[name] for name in names]
    elif len(names) == 1:
        bands = [maps[names[0]].isel(time=week) for week in range(maps.sizes["time"])]
        names = [str(day)[:10] for day in maps["time"].to_numpy()]
    else:
        raise InputError(
            f"{path.name} holds one variable, with a band per week. Choose from "
            f"{', '.join(names)}, as in export(maps[{names[0]!r}], ...), or export all as .nc."
        )
    write_bands(
        path,
        (band.transpose("y", "x").to_numpy() for band in bands),
        names,
        (maps.sizes["y"], maps.sizes["x"]),
        crs=maps.rio.crs,
        transform=maps.rio.transform(recalc=True),
        tags={},
    )


def write_bands(
    path: Path,
    bands: Iterable[Array],
    names: Sequence[str],
    shape: tuple[int, ...],
    *,
    crs: Any,
    transform: Affine,
    tags: dict[str, str],
) -> None:
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=shape[0],
        width=shape[1],
        count=len(names),
        dtype="float32",
        nodata=np.nan,
        crs=crs,
        transform=transform,
        tiled=True,
        interleave="band",
        compress="deflate",
        zlevel=1,
        predictor=3,
        bigtiff="if_safer",
    ) as raster:
        raster.update_tags(**tags)
        raster.descriptions = tuple(names)
        for index, band in enumerate(bands, start=1):
            last = band.astype(np.float32, copy=False)
            raster.write(last, index)
    # GDAL only logs it when the disk fills up while it closes a file.
    with rasterio.open(path) as raster:
        if not np.array_equal(raster.read(len(names)), last, equal_nan=True):
            raise OSError(f"{path.name} came out incomplete")
