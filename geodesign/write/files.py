"""The list of files that are made from a plan."""

from collections.abc import Callable
from pathlib import Path

from geodesign._progress import tracked
from geodesign._types import PathLike
from geodesign.write import spreadsheets
from geodesign.write.gis import geopackage, geotiff, netcdf, qgis, shapefile
from geodesign.write.pages import pictures, report, sheets
from geodesign.write.plan import Plan
from geodesign.write.plotter import field_sheet, waypoints
from geodesign.write.reuse import copy_rasters

WRITERS: list[Callable[[Plan, Path], None]] = [
    geopackage.write_design,
    shapefile.write_shapefiles,
    spreadsheets.write_site_list,
    waypoints.write_waypoints,
    netcdf.write_predictions,
    geotiff.write_rasters,
    qgis.write_project,
    field_sheet.write_field_sheet,
    sheets.write_sheets,
    pictures.write_weekly_maps,
    report.write_report,
    lambda plan, folder: plan.summary.write(folder),
]


def write_plan(plan: Plan, folder: PathLike, *, maps_from: Path | None = None) -> None:
    """Write every file of the plan into an empty folder, such as the one that `staged` gives.

    ``maps_from`` is the earlier plan from which every species' maps were read, if they were.
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    copied = maps_from is not None and copy_rasters(plan, maps_from, Path(folder))
    for write in tracked(WRITERS):
        if not (copied and write in (netcdf.write_predictions, geotiff.write_rasters)):
            write(plan, Path(folder))
