"""The weekly maps as CF NetCDF, written and read back one week at a time."""

import io
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from geodesign._types import PathLike
from geodesign._version import __version__
from geodesign.domain import Domain
from geodesign.domain.crs import writing_cf
from geodesign.errors import InputError
from geodesign.model.dataset import long_names
from geodesign.model.maps import Maps
from geodesign.write.maps import species_file, weekly_maps
from geodesign.write.plan import Plan

# Without a time, so that the same plan gives the same file.
_HISTORY = f"Written by geodesign {__version__}"
_CRS_NAME = "coordinate reference system"
_CHUNK_CELLS = 512
# Higher levels take twice as long and save about 3%.
_COMPRESSION = {"compression": "gzip", "compression_opts": 1, "shuffle": True}


class _Sink(io.FileIO):
    """Holds back a failed write until HDF5 is done, since HDF5 may crash if it sees one."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = left = memoryview(data).cast("B")
        try:
            while left:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        return 0 if self._failure else super().truncate(size)

    def __exit__(self, *raised: Any) -> None:
        self.close()
        if self._failure:
            raise self._failure


def write_predictions(plan: Plan, folder: Path) -> None:
    domain = plan.domain
    for species, model in enumerate(plan.models):
        path = folder / species_file("prediction", species, ".nc")
        with _Sink(path, "w+") as sink, h5netcdf.File(sink, "w") as file:
            _describe(
                file,
                Conventions="CF-1.8",
                title=plan.title,
                species=model.name,
                source=f"geodesign {__version__}",
                history=_HISTORY,
            )
            dimensions = _write_axes(file, domain)
            chunks = (1, *(min(size, _CHUNK_CELLS) for size in domain.grid.shape))
            for name, values in weekly_maps(plan, species).items():
                variable = file.create_variable(
                    name,
                    dimensions,
                    np.float32,
                    fillvalue=np.float32("nan"),
                    chunks=chunks[-len(dimensions) :],
                    **_COMPRESSION,
                )
                _describe(
                    variable,
                    long_name=long_names(model.process.likelihood)[name],
                    units="1",
                    grid_mapping="spatial_ref",
                )
                _describe(variable, coordinates="spatial_ref" + (" week" if domain.season else ""))
                for week in range(domain.n_weeks):
                    variable[week if domain.season else ...] = domain.to_grid(values(week))


def read_maps(path: PathLike, domain: Domain) -> Maps:
    """Read the latent mean and variance back, bit for bit."""
    maps = Maps.empty(domain)
    expected = (domain.n_weeks, *domain.grid.shape) if domain.season else domain.grid.shape
    mismatch = InputError(f"{path} was made for another region, grid or season. Plan again.")
    try:
        with h5py.File(path, "r") as file:
            if not (
                np.array_equal(file["x"][:], domain.grid.x)
                and np.array_equal(file["y"][:], domain.grid.y)
            ):
                raise mismatch
            for name, target in (("latent_mean", maps.mean), ("latent_variance", maps.variance)):
                variable = file[name]
                if variable.shape != tuple(expected):
                    raise mismatch
                for week in range(domain.n_weeks):
                    target[week] = variable[week if domain.season else ...].ravel()[domain.cells]
                    if np.isnan(target[week]).any():
                        raise mismatch
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is missing or damaged. Plan again to replace it.") from error
    return maps


def write_dataset(maps: xr.Dataset, path: Path) -> None:
    maps = maps.assign_attrs(history=f"{maps.attrs.get('history', '')}\n{_HISTORY}".strip())
    if "spatial_ref" in maps.coords:
        maps["spatial_ref"] = maps["spatial_ref"].assign_attrs(long_name=_CRS_NAME)
    for variable in maps.data_vars.values():
        if variable.ndim >= 2:
            variable.encoding = {**variable.encoding, "zlib": True, "complevel": 1, "shuffle": True}
    with _Sink(path, "w+") as sink:
        maps.to_netcdf(sink, engine="h5netcdf")


def _write_axes(file: h5netcdf.File, domain: Domain) -> tuple[str, ...]:
    grid, season = domain.grid, domain.season
    file.dimensions = {"y": len(grid.y), "x": len(grid.x)}
    for name, centres in (("y", grid.y), ("x", grid.x)):
        _describe(
            file.create_variable(name, (name,), data=np.asarray(centres, dtype=float)),
            standard_name=f"projection_{name}_coordinate",
            long_name=f"{name} coordinate of projection",
            units="m",
            axis=name.upper(),
        )
    with writing_cf():
        cf = domain.crs.to_cf()
    _describe(
        file.create_variable("spatial_ref", (), data=np.int32(0)),
        **cf,
        long_name=_CRS_NAME,
        spatial_ref=cf["crs_wkt"],
        GeoTransform=" ".join(str(float(value)) for value in grid.transform.to_gdal()),
    )
    if season is None:
        return ("y", "x")

    file.dimensions["time"] = season.n_weeks
    first = season.starts[0]
    _describe(
        file.create_variable("time", ("time",), data=(season.dates - first).astype(np.int32)),
        standard_name="time",
        long_name="middle day of the week",
        units=f"days since {first} 00:00:00",
        calendar="standard",
        axis="T",
    )
    weeks = np.arange(1, season.n_weeks + 1, dtype=np.int32)
    _describe(file.create_variable("week", ("time",), data=weeks), long_name="week of the season")
    return ("time", "y", "x")


def _describe(target: h5netcdf.File | h5netcdf.Variable, **attributes: Any) -> None:
    for name, value in attributes.items():
        # Fixed-length text is NetCDF's classic type, which older readers insist on.
        plain = isinstance(value, str) and value.isascii() and value
        target.attrs[name] = np.bytes_(value) if plain else value
