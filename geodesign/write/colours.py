"""The colours that the QGIS project, the KML files and the printed maps share."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

INK = "#1d2b36"
GREY = "#66747f"
ACCENT = "#17698c"
SITE = "#f2622e"
LAND = "#e6dfcc"
SHORE = "#a59c84"
EXCLUDED = "#b9afc0"
EXCLUDED_FILL = "#f5f3f7"
UNREACHABLE = "#c0392b"
ROUTE = "#b0246d"
DONE = "#1c9e4b"
SERIES = (ACCENT, "#d95f1e", "#3c8d53", "#7b4fa6", "#a07c12", ROUTE)
# From low to high. Cool colours, so that the warm ones of the sites stand out on all of them.
WATER = ("#eef6f8", "#c3e4e6", "#86c6d3", "#4a9cc0", "#256aa0")


def week_colours(sites: pd.DataFrame) -> dict[int, str]:
    """Colour the weeks that occur, from yellow for the first to violet for the last."""
    weeks = pd.to_numeric(sites["week"], errors="coerce").dropna() if "week" in sites else []
    ordered = sorted({int(week) for week in weeks})
    shades = np.linspace(0.95, 0.15, len(ordered)) if len(ordered) > 1 else [0.65] * len(ordered)
    return {
        week: to_hex(colormaps["plasma"](shade))
        for week, shade in zip(ordered, shades, strict=True)
    }


def day_colour(boat_day: int) -> str:
    return SERIES[(int(boat_day) - 2) % len(SERIES)]


def rgba(colour: str) -> str:
    """Word a colour as QGIS does.

    >>> rgba("#ff8000")
    '255,128,0,255'
    """
    return ",".join(str(round(255 * part)) for part in (*to_rgb(colour), 1))
