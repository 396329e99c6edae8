"""GeoTIFF and the other rasters that GDAL reads."""

import codecs
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import rasterio
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from geodesign._proj import own_proj_data
from geodesign._types import Array
from geodesign.errors import InputError, unknown
from geodesign.read.crs import CrsLike, settle_crs
from geodesign.read.rasters.raster import Raster, Reader
from geodesign.read.rasters.time import TimeAxis

_HEADER = re.compile(rb"\s*(?:n(?:cols|rows)|[xy]ll\w+|cellsize|d[xy]|nodata_value)\s+(.*)", re.I)
_PLAIN = b"0123456789+-.,eE \t\r\n\x1a"
_MISSING = (b"nan", b"-nan", b"null")
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def _open_dataset(path: Path | str) -> rasterio.DatasetReader:
    # Left to guess an ASCII grid's type, GDAL reads a "nan" among whole numbers as 0.
    with own_proj_data(), warnings.catch_warnings(), rasterio.Env(AAIGRID_DATATYPE="Float64"):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(path)


@dataclass(frozen=True)
class _Bands:
    path: Path | str
    bands: tuple[int, ...]

    @contextmanager
    def open(self) -> Iterator[Reader]:
        # Each block is read once, and GDAL's own cache would grow to 5% of the memory.
        with rasterio.Env(GDAL_CACHEMAX=64 * 2**20), _open_dataset(self.path) as dataset:

            def read(step: int, rows: slice, columns: slice) -> Array:
                window = Window.from_slices(rows, columns)
                return dataset.read(self.bands[step], window=window, masked=True)

            yield read


def has_tiles(path: Path) -> bool:
    try:
        _open_dataset(path).close()
    except RasterioError:
        return False
    return True


def one_of_several(names: list[str], layer: str | None, file: str) -> str:
    """The raster that `layer` names, with or without its folder and suffix."""
    if layer is None and len(names) == 1:
        return names[0]
    if layer is None:
        raise InputError(
            f"{file} has several rasters: {', '.join(names)}. Choose one with `layer`."
        )
    for name in names:
        if layer.casefold() in map(str.casefold, (name, Path(name).name, Path(name).stem)):
            return name
    raise InputError(f"{file}: {unknown('layer', layer, names)}")


def open_gdal(
    path: Path,
    *,
    layer: str | None,
    band: int | str | None,
    crs: CrsLike | None,
    nodata: float | None,
) -> Raster:
    """One band of a file, or all of them as time steps if each is named by its date."""
    address: Path | str = path.resolve()
    try:
        dataset = _open_dataset(address)
        if not dataset.count and dataset.subdatasets:
            with dataset:
                parts = {part.rpartition(":")[2]: part for part in dataset.subdatasets}
            dataset = _open_dataset(address := parts[one_of_several([*parts], layer, path.name)])
    except RasterioError as error:
        check_unmarked(path)
        raise InputError(
            f"{path.name} cannot be read as a raster ({str(error).rstrip('.')}). Save it as a "
            "GeoTIFF, or, if it is a table of cells, name its columns with `x`, `y` and `value`."
        ) from None
    with dataset:
        if dataset.driver == "AAIGrid":
            check_cells(path, dataset.shape)
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(
                f"{path.name} does not say where its cells lie. Keep its world file (.tfw) beside "
                "it, or save it from your GIS as a georeferenced GeoTIFF."
            )
        time = _dated_bands(dataset.descriptions) if band is None else None
        bands = dataset.indexes if time else (_choose_band(dataset, band, path.name),)
        packing = {(dataset.scales[b - 1], dataset.offsets[b - 1]) for b in bands}
        if len(packing) > 1:
            raise InputError(
                f"{path.name}: the dated bands differ in scale or offset. Save them unscaled "
                "(gdal_translate -unscale), or choose one `band`."
            )
        scale, offset = packing.pop()
        fill = dataset.nodatavals[bands[0] - 1]
        return Raster(
            name=path.name if band is None else f"{path.name}, band {band}",
            store=_Bands(address, bands),
            crs=settle_crs(dataset.crs and dataset.crs.to_wkt(), crs, path.name),
            transform=dataset.transform,
            shape=dataset.shape,
            scale=scale,
            offset=offset,
            fill=() if fill is None else (fill,),
            nodata=nodata,
            time=time,
        )


def _dated_bands(names: tuple[str | None, ...]) -> TimeAxis | None:
    if len(names) < 2 or not all(re.fullmatch(r"\d{4}-\d\d-\d\d", name or "") for name in names):
        return None
    stamps = pd.to_datetime(list(names), format="%Y-%m-%d", errors="coerce")
    return None if stamps.hasnans else TimeAxis.from_stamps(stamps.to_numpy())


def _choose_band(dataset: rasterio.DatasetReader, band: int | str | None, name: str) -> int:
    names = [text or str(i) for i, text in enumerate(dataset.descriptions, 1)]
    if band is None:
        data = [i for i, use in enumerate(dataset.colorinterp, 1) if use != ColorInterp.alpha]
        if len(data) != 1:
            raise InputError(
                f"{name} has {dataset.count} bands: {', '.join(names)}. Choose one with `band`."
            )
        return data[0]
    if isinstance(band, str):
        if band not in names:
            raise InputError(f"{name}: {unknown('band', band, names)}")
        if names.count(band) > 1:
            raise InputError(f"{name} has several bands named {band!r}. Set `band` to a number.")
        return names.index(band) + 1
    if band not in dataset.indexes:
        raise InputError(f"{name} has no band {band}. Set `band` from 1 to {dataset.count}.")
    return band


def check_unmarked(path: Path) -> None:
    """Name a byte-order mark, if that is why a file is not recognised."""
    if path.suffix.lower() == ".asc" and path.is_file():
        with path.open("rb") as file:
            if file.read(3).startswith(_MARKS):
                raise InputError(
                    f"{path.name} starts with a byte-order mark, which an ASCII grid may not have. "
                    "Save it as ANSI, or as UTF-8 without BOM."
                )


def check_cells(path: Path, shape: tuple[int, int]) -> None:
    """GDAL reads any word, such as NA, as 0, and shifts every cell after one that is left out."""
    count = 0
    with path.open(encoding="latin-1") as file:
        for number, text in enumerate(file, 1):
            line = text.encode("latin-1").replace(b"\x1a", b"")
            header = _HEADER.match(line)
            line = header[1] if header else line
            cells = line.split()
            if line.translate(None, _PLAIN) or b"-" in cells or b"." in cells:
                for cell in cells:
                    numeric = not cell.translate(None, _PLAIN) and cell.strip(b"+-.,eE")
                    if not numeric and cell.lower() not in _MISSING:
                        raise InputError(
                            f"{path.name}, line {number}: {cell.decode('latin-1')!r} is not a "
                            "number. Mark missing cells with a number such as -9999, and give it "
                            "as NODATA_value."
                        )
            count += 0 if header else len(cells)
    if count != shape[0] * shape[1]:
        raise InputError(
            f"{path.name} has {count:,} values, but its header promises {shape[0]} rows of "
            f"{shape[1]}. Export it again."
        )
