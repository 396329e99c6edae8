"""The tables, rasters and QGIS project of an estimate."""

from pathlib import Path

import numpy as np

from geodesign._progress import part, tracked
from geodesign._version import __version__
from geodesign.model.dataset import yearly_dataset
from geodesign.studies.estimate.maps import YearMaps
from geodesign.studies.estimate.totals import Totals
from geodesign.studies.estimate.years import year_text
from geodesign.write.estimate.page import colour_range, write_page
from geodesign.write.estimate.result import Estimate
from geodesign.write.gis import geopackage, geotiff, netcdf, qgis
from geodesign.write.layers import region_layers
from geodesign.write.maps import species_file
from geodesign.write.spreadsheets import write_csv

TABLES = ("index", "change", "trend", "contrast", "extrapolation", "design_based")
FILES = ("index.csv", "design_based.csv", "estimate.html")  # which show that there is an estimate


def write_estimate(result: Estimate, folder: Path) -> None:
    tables = {f"{name}.csv": getattr(result, name) for name in TABLES}
    tables = {name: table for name, table in tables.items() if table is not None}
    for name, table in tables.items():
        floats = table.select_dtypes(float).map(lambda value: float(f"{value:.6g}"))
        write_csv(table.assign(**floats), folder / name)
    with part(0, 0.3):
        _write_project(result, list(tables), folder)
    with part(0.3, 1):
        write_page(result, folder / "estimate.html")


def _write_project(result: Estimate, tables: list[str], folder: Path) -> None:
    (folder / "maps").mkdir()
    groups, tops = {}, {}
    for species, each in enumerate(tracked(result.species)):
        if each.totals and each.maps:
            name = f"{each.name}: {each.totals.model.process.likelihood.intensity_name}"
            groups[name] = _write_maps(result, species, each.totals, each.maps, folder)
            tops[name] = colour_range(each.maps, each.totals)[1]
    package = "maps/region.gpkg"
    geopackage.write_layers(region_layers(result.domain.region), folder / package, None)
    qgis.write_raster_project(
        folder / "estimate.qgz", result.title, result.domain, groups, tops, tables, package
    )


def _write_maps(
    result: Estimate, species: int, totals: Totals, maps: YearMaps, folder: Path
) -> list[tuple[str, str]]:
    """Returns the name and path of each year's GeoTIFF."""
    domain, likelihood = result.domain, totals.model.process.likelihood
    names = {
        "intensity": likelihood.intensity_name,
        "latent_variance": f"variance of the {likelihood.latent_name}",
    }
    if domain.season:
        names["intensity"] += ", averaged over the season"
        names["latent_variance"] += " in the year's richest week"
    dataset = yearly_dataset(domain, totals.years, vars(maps), names)
    dataset.attrs |= {"title": result.title, "species": totals.model.name}
    dataset.attrs["source"] = f"geodesign {__version__}"
    netcdf.write_dataset(dataset, folder / species_file("estimate", species, ".nc"))
    layers = []
    for year, grid in zip(totals.years, np.asarray(dataset["intensity"]), strict=True):
        path = "maps/" + species_file(f"intensity_{year or 'undated'}", species, ".tif")
        geotiff.write_bands(
            folder / path,
            [grid],
            [year_text(year)],
            grid.shape,
            crs=domain.crs.to_wkt(),
            transform=domain.grid.transform,
            tags={"long_name": names["intensity"], "species": totals.model.name},
        )
        layers.append((year_text(year), path))
    return layers
