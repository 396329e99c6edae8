"""Copy an earlier plan's rasters, where writing them again would give the same files."""

import shutil
from pathlib import Path

import h5py
import numpy as np

from geodesign._staging import untouched
from geodesign.write.gis.geotiff import SEASON_MAP, raster_path
from geodesign.write.maps import species_file, weekly_maps
from geodesign.write.plan import Plan


def copy_rasters(plan: Plan, earlier: Path, folder: Path) -> bool:
    """Copy all or nothing, and say which. The plan's maps must have been read from ``earlier``."""
    names = [SEASON_MAP] if plan.domain.season else []
    for species in range(len(plan.models)):
        names.append(species_file("prediction", species, ".nc"))
        own = (name for name in weekly_maps(plan, species) if name != "inclusion" or not species)
        names += [raster_path(name, species) for name in own]
    if not (untouched(earlier, names) and _same_content(plan, earlier / "prediction.nc")):
        return False
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(earlier / name, folder / name)
    return True


def _same_content(plan: Plan, path: Path) -> bool:
    """Compare all that the rasters hold beside the maps: the title and the inclusion."""
    domain = plan.domain
    with h5py.File(path, "r") as file:
        title = file.attrs["title"]
        return (title.decode() if isinstance(title, bytes) else title) == plan.title and all(
            np.array_equal(
                file["inclusion"][week if domain.season else ...].ravel()[domain.cells],
                np.asarray(plan.inclusion[week], np.float32),
            )
            for week in range(domain.n_weeks)
        )
