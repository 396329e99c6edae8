"""What a plan's folder tells: its survey file, and the dialog's settings that would make it."""

from __future__ import annotations

import hashlib
import json
import re
from datetime import date
from pathlib import Path
from typing import Any

from .fields import CHOICES, FIELDS, LAYERS, RASTERS, Field
from .process import Failure
from .survey_file import Keys, quoted

VECTOR_FILES = (".gpkg", ".shp", ".geojson")
_TYPES = {"whole": int, "number": (int, float), "columns": (list, str), "files": list}


def is_plan(folder: Path) -> bool:
    return (folder / "summary.json").is_file()


def survey_of(plan: Path) -> Path | None:
    """The survey file that a plan was made from, if it can be found."""
    if not is_plan(plan):
        raise Failure(f"{plan} holds no plan. Choose the folder that has its report.html.")
    try:
        summary = json.loads((plan / "summary.json").read_text(encoding="utf-8-sig"))
    except ValueError:
        raise Failure(f"{plan / 'summary.json'} is damaged. Restore it from a copy.") from None
    if summary.get("survey") and (plan / summary["survey"]).is_file():
        return Path(plan, summary["survey"]).resolve()
    # A plan of release 0.2, or one that was moved, still has the file's name and checksum.
    name, checksum = next(iter(summary.get("inputs", {}).items()), ("survey.toml", None))
    for path in [plan / name, plan.parent / name, *sorted(plan.parent.glob(f"*/{name}"))]:
        if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == checksum:
            return path
    return plan / name if (plan / name).is_file() else None


def unused(folder: Path) -> Path:
    """The folder, or a numbered one beside it, so that no earlier result is replaced."""
    number, free = 1, folder
    while free.exists():
        number += 1
        free = folder.with_name(f"{folder.name}_{number}")
    return free


def covariate_name(layer_name: str) -> str:
    return re.sub(r"\W+", "_", layer_name).strip("_") or "covariate"


def reopened(plan: Path, told: dict[str, Any], loaded: dict[Path, str]) -> dict[str, Any]:
    """A value for every field, from what `geodesign qgis-settings` told of the plan.

    If its sheet is filled in they are next year's. What no field can hold goes to *Further keys*.
    `loaded` has the names of the project's rasters, by their files.
    """
    keys, out = Keys(told["settings"]), plan
    if told["sheet"]:
        out = _move_on_a_year(keys, plan, told)
    if keys.get("design.method") is None:
        keys.set("design.method", "halton")  # the file's default is not the dialog's
    values: dict[str, Any] = {name: [] for name in RASTERS}
    for name in list(keys.get("covariates") or ()):
        _take_raster(keys, name, loaded, values)
    for field in FIELDS.values():
        if field.key and field.kind != "rasters":
            has_layer = not field.kind.startswith("column") or values[field.of]
            values[field.name] = _take(keys, field, values) if has_layer else None
    return values | {"KEYS": "\n".join(keys.lines()), "OUTPUT": str(out)}


def _move_on_a_year(keys: Keys, plan: Path, told: dict[str, Any]) -> Path:
    """Add the sheet, and give a folder for the new plan."""
    sheets = [*(keys.get("observations.sheets") or ()), told["sheet"]]
    keys.set("observations.sheets", list(dict.fromkeys(sheets)))
    keys.set("observations.count", keys.get("observations.count") or told["counts"])
    keys.pop("prior")  # counts replace it
    keys.pop("design.seed")
    for key in ("season.start", "season.end"):
        if keys.get(key):
            day = date.fromisoformat(keys.get(key))
            leap = (day.month, day.day) == (2, 29)
            keys.set(key, day.replace(day.year + 1, day=day.day - leap).isoformat())
    if not (year := told["year"]):
        return unused(plan)
    name = plan.name if str(year) in plan.name else f"{plan.name}_{year}"
    return unused(plan.with_name(name.replace(str(year), str(year + 1))))


def _take_raster(keys: Keys, name: str, loaded: dict[Path, str], values: dict[str, Any]) -> None:
    """The dialog names a covariate after its layer, so one with another name stays as keys."""
    key = f"covariates.{quoted(name)}"
    own = keys.get(key)
    path = Path(own["path"])
    plain = path.suffix.lower() in (".tif", ".tiff", ".asc", ".img", ".vrt") and "crs" not in own
    if plain and covariate_name(loaded.get(path, path.stem)) == name:
        field = [f for f, marks in RASTERS.items() if marks.items() <= own.items()][-1]
        values[field].append(str(path))
        for part in ("path", *RASTERS[field]):
            del own[part]


def _take(keys: Keys, field: Field, values: dict[str, Any]) -> Any:
    value, kind = keys.get(field.key), field.kind
    if kind in LAYERS:
        if isinstance(value, list):
            return _take_layer(keys.pop(field.key)[0], kind) if _is_one_layer(value) else None
        return _take_layer(value or {}, kind)
    if kind == "choice":
        section = keys.get(field.key.split(".")[0]) or {}
        choices = [*CHOICES[field.name].values()]
        fitting = [choice for choice in choices if choice.items() <= section.items()]
        if not fitting:
            return 0
        for name in (best := max(fitting, key=len)):
            del section[name]
        return choices.index(best)
    if kind == "flag":
        return bool(keys.pop(field.key))
    if kind == "point" and isinstance(value, list):
        return "{},{} [EPSG:4326]".format(*keys.pop(field.key))
    if field.name == "TABLE_CRS" and not values["OBSERVATIONS"]:
        return None
    if kind == "whole" and isinstance(value, float) and value.is_integer():
        return int(keys.pop(field.key))
    return keys.pop(field.key) if isinstance(value, _TYPES.get(kind, str)) else None  # type: ignore[arg-type]


def _is_one_layer(files: list[dict[str, Any]]) -> bool:
    return len(files) == 1 and _take_layer(dict(files[0]), "polygons") is not None


def _take_layer(file: dict[str, Any], kind: str) -> str | None:
    """The source of a file that QGIS reads as geodesign does."""
    suffix = Path(file.get("path", "")).suffix.lower()
    if suffix in VECTOR_FILES and "crs" not in file:
        layer = file.pop("layer", None)
        return str(file.pop("path")) + (f"|layername={layer}" if layer else "")
    unusual = {"header_row", "encoding", "delimiter", "samples"}
    if kind == "table" and suffix == ".csv" and not unusual & file.keys():
        return str(file.pop("path"))
    return None
