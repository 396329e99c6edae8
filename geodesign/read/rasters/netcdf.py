"""NetCDF variables and DataArrays, as rasters."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geodesign._types import Array
from geodesign.errors import InputError, unknown
from geodesign.read.crs import CrsLike
from geodesign.read.rasters.axes import Axes, read_axes
from geodesign.read.rasters.raster import Raster, Reader

# Attributes that name a variable which only describes another.
_LINKS = ("bounds", "climatology", "coordinates")


@dataclass(frozen=True, eq=False)
class _Variable:
    """A DataArray or a variable in a file, and the part of it that is the raster."""

    source: xr.DataArray | tuple[Path, Hashable]
    axes: Axes

    @contextmanager
    def open(self) -> Iterator[Reader]:
        if isinstance(self.source, xr.DataArray):
            yield self._reader(self.source)
        else:
            with _open_file(self.source[0]) as dataset:
                yield self._reader(dataset[self.source[1]])

    def _reader(self, array: xr.DataArray) -> Reader:
        axes = self.axes
        variable = array.variable.isel(axes.selection)
        low, high = _valid_range(array)

        def read(step: int, rows: slice, columns: slice) -> Array:
            window = {axes.y: rows, axes.x: columns} | ({axes.time: step} if axes.time else {})
            values = variable.isel(window).load().transpose(axes.y, axes.x).to_numpy()
            values = _unsigned(values, array)
            return np.ma.masked_array(values, (values < low) | (values > high))

        return read


def _unsigned(values: Any, array: xr.DataArray) -> Array:
    """Classic NetCDF has no unsigned integers, and marks signed ones that stand for them."""
    values = np.asarray(values)
    if array.dtype.kind == "i" and str(array.attrs.get("_Unsigned")).lower() == "true":
        return values.astype(f"u{array.dtype.itemsize}")
    return values


def _valid_range(array: xr.DataArray) -> tuple[float, float]:
    """The stored values that count as data."""
    attrs = array.attrs
    stated = [attrs.get("valid_min"), attrs.get("valid_max")]
    limits = [-np.inf, np.inf]
    # xarray leaves the range in stored units when it unpacks the values.
    if not {"scale_factor", "add_offset"} & set(array.encoding):
        for i, limit in enumerate(np.ravel(attrs.get("valid_range", stated))[:2]):
            kind = np.asarray(stated[i] if stated[i] is not None else limit).dtype.kind
            if kind.replace("u", "i") == array.dtype.kind.replace("u", "i"):
                limits[i] = float(_unsigned(limit, array))
    return limits[0], limits[1]


def _open_file(path: Path) -> xr.Dataset:
    try:
        with path.open("rb") as file:
            classic = file.read(3) == b"CDF"
        options: dict[str, Any] = {"engine": "scipy" if classic else "h5netcdf"}
        return xr.open_dataset(path, decode_cf=False, cache=False, **options)
    except (OSError, ValueError, TypeError, IndexError, KeyError) as error:
        raise InputError(
            f"{path.name} cannot be read as NetCDF ({str(error).splitlines()[0]}). Copy it again "
            "if it is damaged, or convert it to NetCDF-4 (nccopy -k nc4)."
        ) from None


def open_netcdf(
    path: Path,
    *,
    variable: str | None,
    band: int | str | None,
    crs: CrsLike | None,
    nodata: float | None,
) -> Raster:
    """One variable of a file. `band` picks a level of its one further axis, such as depth."""
    with _open_file(path) as dataset:
        links = [v.attrs.get(key, "") for v in dataset.variables.values() for key in _LINKS]
        helpers = set(" ".join(map(str, links)).split())
        maps = [str(n) for n, v in dataset.data_vars.items() if v.ndim > 1 and n not in helpers]
        if not maps:
            raise InputError(f"{path.name} holds no variable on a grid. Choose another file.")
        if variable is None and len(maps) > 1:
            raise InputError(
                f"{path.name} has several variables: {', '.join(maps)}. Choose one with `variable`."
            )
        if variable is not None and variable not in maps:
            raise InputError(f"{path.name}: {unknown('variable', variable, maps)}")
        name = variable or maps[0]
        # The values stay as stored, since `nodata` is a stored value.
        context = xr.decode_cf(dataset.drop_vars(maps), decode_times=False, decode_timedelta=False)
        label = path.name if variable is None else f"{path.name}, variable {variable}"
        raster, store = _describe(dataset[name], context, label, band, crs, nodata)
    return replace(raster, store=replace(store, source=(path.resolve(), name)))


def open_array(
    array: xr.DataArray, *, band: int | str | None, crs: CrsLike | None, nodata: float | None
) -> Raster:
    """A DataArray, decoded or not, in memory or lazy."""
    name = "The DataArray" + (f" {array.name}" if array.name else "")
    return _describe(array, array.coords.to_dataset(), name, band, crs, nodata)[0]


def _describe(
    array: xr.DataArray,
    context: xr.Dataset,
    name: str,
    band: int | str | None,
    crs: CrsLike | None,
    nodata: float | None,
) -> tuple[Raster, _Variable]:
    """`context` holds the coordinates and the grid mapping of `array`."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} does not hold numbers. Give classes as whole-number codes.")
    axes = read_axes(array, context, name, band=band, crs=crs)
    codes = [array.attrs[key] for key in ("_FillValue", "missing_value") if key in array.attrs]
    codes = [_unsigned(c, array) for c in codes if np.asarray(c).dtype.kind in "iuf"]
    store = _Variable(array, axes)
    raster = Raster(
        name=name,
        store=store,
        crs=axes.crs,
        transform=axes.transform,
        shape=(array.sizes[axes.y], array.sizes[axes.x]),
        scale=float(np.ravel(array.attrs.get("scale_factor", 1))[0]),
        offset=float(np.ravel(array.attrs.get("add_offset", 0))[0]),
        fill=tuple(float(code) for group in codes for code in group.ravel()),
        nodata=nodata,
        time=axes.dates,
    )
    return raster, store
