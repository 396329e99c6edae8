"""Maps as georeferenced xarray Datasets."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr

from geodesign import _cluster
from geodesign._threads import slices
from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.domain.crs import writing_cf
from geodesign.errors import InputError
from geodesign.gp import Process
from geodesign.likelihoods import Likelihood, Poisson
from geodesign.model.maps import Maps, PlacePredictor

LONG_NAMES = {
    "latent_mean": "mean of the log intensity",
    "latent_variance": "variance of the log intensity",
    "intensity": "expected count per unit of effort",
    "inclusion": "chance that a proposed site is accepted",
}
MOST_GRID_WEEKS = 200_000_000
CELLS_PER_CHUNK = 65_536


def long_names(likelihood: Likelihood) -> dict[str, str]:
    """What each map holds."""
    latent = likelihood.latent_name
    return LONG_NAMES | {
        "latent_mean": f"mean of the {latent}",
        "latent_variance": f"variance of the {latent}",
        "intensity": f"expected exp({latent})"
        if likelihood.is_measurement
        else likelihood.intensity_name,
    }


def intensity_map(likelihood: Likelihood, mean: Array, variance: Array) -> Array:
    """The map called `intensity`. Measurements are often logarithms, so it undoes that for them."""
    if likelihood.log_link or likelihood.is_measurement:
        with np.errstate(over="ignore"):  # but they need not be
            return np.exp(mean + variance / 2)
    if hasattr(mean, "map_blocks"):  # a Dask array
        return mean.map_blocks(partial(intensity_map, likelihood), variance, dtype=mean.dtype)
    return likelihood.intensity(mean, variance).astype(mean.dtype)


def to_dataset(
    domain: Domain, values: Mapping[str, Array], names: Mapping[str, str] = LONG_NAMES
) -> xr.Dataset:
    """From arrays of (weeks, places)."""
    return _from_grids(domain, {name: domain.to_grid(each) for name, each in values.items()}, names)


def yearly_dataset(
    domain: Domain, years: Sequence[int], values: Mapping[str, Array], names: Mapping[str, str]
) -> xr.Dataset:
    """From arrays of (years, places)."""
    grids = {name: domain.to_grid(each) for name, each in values.items()}
    maps = _on_grid(domain, grids, names, "year")
    return _georeferenced(maps.assign_coords(year=np.array(years, np.int32)), domain)


def _on_grid(
    domain: Domain, grids: Mapping[str, Array], names: Mapping[str, str], first: str
) -> xr.Dataset:
    return xr.Dataset(
        {
            name: (
                (first, "y", "x"),
                grid,
                {"long_name": names.get(name, name), "units": "1"},
            )
            for name, grid in grids.items()
        },
        coords={"y": domain.grid.y, "x": domain.grid.x},
        attrs={"Conventions": "CF-1.8"},
    )


def _from_grids(domain: Domain, grids: Mapping[str, Array], names: Mapping[str, str]) -> xr.Dataset:
    maps = _on_grid(domain, grids, names, "time")
    if domain.season is None:
        maps = maps.isel(time=0)
    else:
        dates, weeks = domain.season.dates.astype("datetime64[ns]"), np.arange(domain.n_weeks) + 1
        maps = maps.assign_coords(time=dates, week=("time", weeks))
    return _georeferenced(maps, domain)


def _georeferenced(maps: xr.Dataset, domain: Domain) -> xr.Dataset:
    with writing_cf():
        maps.rio.write_crs(domain.crs, inplace=True)
    maps.rio.write_transform(domain.grid.transform, inplace=True)
    return maps.rio.write_coordinate_system(inplace=True)


def _variables(likelihood: Likelihood, mean: Array, variance: Array) -> dict[str, Array]:
    return {
        "latent_mean": mean,
        "latent_variance": variance,
        "intensity": intensity_map(likelihood, mean, variance),
    }


def check_fits_memory(domain: Domain) -> None:
    size = domain.n_weeks * domain.mask.size
    if size > MOST_GRID_WEEKS:
        raise InputError(
            f"These maps would take {12 * size / 1e9:.0f} GB of memory. Use predict(lazy=True) and "
            "to_zarr, or `geodesign plan`, which write them in pieces, or raise resolution_m."
        )


def eager_dataset(domain: Domain, maps: Maps, likelihood: Likelihood | None = None) -> xr.Dataset:
    likelihood = likelihood or Poisson()
    values = _variables(likelihood, maps.mean, maps.variance)
    return to_dataset(domain, values, long_names(likelihood))


def _strip(shared: tuple[PlacePredictor, Array], rows: slice) -> Array:
    predictor, mask = shared
    first, inside = int(np.count_nonzero(mask[: rows.start])), mask[rows]
    strip = np.full((2, predictor.n_weeks, *inside.shape), np.nan, np.float32)
    strip[:, :, inside] = predictor(slice(first, first + int(inside.sum())))
    return strip


def lazy_dataset(
    process: Process, domain: Domain, times: dict[str, Array], scheduler: str | None
) -> xr.Dataset:
    """Chunks are strips of rows with all their weeks, since the weeks share the work."""
    if scheduler is not None:
        raise InputError(
            "A lazy Dataset runs wherever it is computed. Leave scheduler out, and compute or "
            f"write it inside `with distributed.Client({scheduler!r}):`."
        )
    dask, array = _cluster.extra("dask"), _cluster.extra("dask.array")
    node = _cluster.as_one_task((PlacePredictor(process, domain, times), domain.mask))
    height, width = domain.grid.shape
    strips = [
        array.from_delayed(
            dask.delayed(_strip)(node, rows),
            shape=(2, domain.n_weeks, rows.stop - rows.start, width),
            dtype=np.float32,
        )
        for rows in slices(height, CELLS_PER_CHUNK // width)
    ]
    both = array.concatenate(strips, axis=2)
    likelihood = process.likelihood
    return _from_grids(domain, _variables(likelihood, both[0], both[1]), long_names(likelihood))
