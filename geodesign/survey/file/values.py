"""Paths, dates and systems as a survey file spells them."""

import datetime as dt
import os
import re
import unicodedata
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from geodesign.read.decoding import missing_file
from geodesign.read.tables.cells import CellError
from geodesign.read.tables.dates import parse_dates


def _file(value: Any, info: ValidationInfo) -> Path:
    if isinstance(value, Path):
        return value
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be the path of a file, in quotes, not {value!r}.")
    text = value.strip().strip('"').replace("\\", "/")
    if re.match(r"\w{2,}://", text):
        raise ValueError(f"{value} is an address. Download the file and give its path.")
    folder = (info.context or {}).get("folder", Path.cwd())
    given = Path.home() / text[2:] if text.startswith("~/") else folder / text
    # macOS stores ä as two characters, Windows and Linux as one.
    for spelling in (str(given), *(unicodedata.normalize(f, str(given)) for f in ("NFC", "NFD"))):
        if os.path.exists(spelling):  # noqa: PTH110 (Path.exists raises on impossible names)
            return Path(spelling).resolve()
    if PureWindowsPath(text).drive and os.name != "nt":
        raise ValueError(
            f"{value} is a path on a Windows computer. Give it relative to the survey file."
        )
    raise ValueError(f"{missing_file(given)} Paths are relative to the survey file.")


def _date(value: Any) -> dt.date:
    try:
        date = parse_dates([value.strip() if isinstance(value, str) else value])[0]
    except CellError:
        raise ValueError(f"{value!r} can be read in two ways. Write it as 2027-04-10.") from None
    if date is None:
        raise ValueError(f"{value!r} is not a date. Write it as 2027-04-10.")
    return date


def _crs(value: Any) -> Any:
    return f"EPSG:{value}" if str(value).isdigit() else value


File = Annotated[Path, BeforeValidator(_file)]
Date = Annotated[dt.date, BeforeValidator(_date)]
Crs = Annotated[str, BeforeValidator(_crs)]
