"""Keep GDAL and PROJ to the data that came with them.

PostGIS, OSGeo4W and conda point PROJ_LIB, PROJ_DATA and GDAL_DATA at their own copies, for every
program on the machine. rasterio obeys, and then knows no CRS if the copy is of another version.
A rasterio that brought no data, such as conda's own, needs those variables and is left alone.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

_FOLDERS = {"PROJ_DATA": "proj_data", "PROJ_LIB": "proj_data", "GDAL_DATA": "gdal_data"}
_lock = threading.RLock()


def _bundled() -> dict[str, str]:
    spec = find_spec("rasterio")
    if spec is None or spec.origin is None:
        return {}
    folders = {name: Path(spec.origin).with_name(folder) for name, folder in _FOLDERS.items()}
    return {name: str(folder) for name, folder in folders.items() if folder.is_dir()}


@contextmanager
def own_proj_data() -> Iterator[None]:
    """Point the variables at rasterio's data for a moment: programs started later need theirs.

    GDAL's GeoTIFF code looks up an unusual unit, such as the kilometre, through them alone.
    """
    with _lock:
        own = _bundled()
        before = {name: os.environ[name] for name in own if name in os.environ}
        os.environ.update(own)
        try:
            yield
        finally:
            for name in own.keys() - before.keys():
                del os.environ[name]
            os.environ.update(before)


def ignore_foreign_data() -> None:
    """Set rasterio right for the whole process, also if it has been imported already."""
    own = _bundled()
    if not any(name in os.environ for name in own):
        return
    with own_proj_data():
        import rasterio.env

        # The first Env of a process reads the variables once more.
        with rasterio.Env():
            pass
        if "PROJ_DATA" in own:
            rasterio.env.set_proj_data_search_path(own["PROJ_DATA"])
        if "GDAL_DATA" in own:
            rasterio.env.set_gdal_config("GDAL_DATA", own["GDAL_DATA"])
