"""What makes a picture a chart to work from: a scale bar, a graticule and legible labels."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from pyproj import CRS, Transformer

from geodesign._types import Array
from geodesign.write import colours

_HALO = [withStroke(linewidth=2, foreground="white")]
_STEPS_MINUTES = (
    *(0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30),
    *(60 * degrees for degrees in (1, 2, 5, 10, 30, 60)),
)
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


def add_scale_bar(axes: Axes) -> None:
    west, east = axes.get_xlim()
    width_m = east - west
    power = 10 ** np.floor(np.log10(width_m / 5))
    length_m = max(step * power for step in (1, 2, 5) if step * power <= width_m / 5)
    ends = [0.96 - length_m / width_m, 0.96]
    words = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    rim = [withStroke(linewidth=4, foreground="white")]
    place = axes.transAxes
    axes.plot(ends, [0.04] * 2, c=colours.INK, lw=2, transform=place, path_effects=rim, zorder=8)
    axes.annotate(
        words,
        (sum(ends) / 2, 0.04),
        (0, 4),
        xycoords=place,
        textcoords="offset points",
        ha="center",
        size=8,
        path_effects=_HALO,
        zorder=8,
    )


def add_credit(axes: Axes, credit: str | None) -> None:
    """Name the source of a built-in shoreline in the lower left corner."""
    if credit:
        words, place = credit_line(credit), axes.transAxes
        axes.text(0.008, 0.008, words, size=6.5, transform=place, path_effects=_HALO, zorder=8)


def credit_line(credit: str) -> str:
    return f"{credit}. Not for navigation."


def add_graticule(axes: Axes, crs: CRS) -> None:
    """Draw meridians and parallels, named where they meet the lower and the left edge."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    to_map = Transformer.from_crs(4326, crs, always_xy=True)
    mesh = np.meshgrid(np.linspace(west, east, 21), np.linspace(south, north, 21))
    lon, lat = to_map.transform(*mesh, direction="INVERSE")
    # Counted from the middle of the map, longitudes run on across 180°.
    lon = (lon - lon[10, 10] + 180) % 360 - 180 + lon[10, 10]
    lon, lat = lon[np.isfinite(lon)], lat[np.isfinite(lat)]
    # A little too long, so that each line is sure to cross the edge.
    reach = np.linspace(-0.05, 1.05, 100)
    along_lon, along_lat = lon.min() + np.ptp(lon) * reach, lat.min() + np.ptp(lat) * reach
    along_lat = along_lat.clip(-90, 90)
    edges = shapely.linestrings([[(west, south), (east, south)], [(west, south), (west, north)]])
    for side, (axis, span) in enumerate(((axes.xaxis, lon), (axes.yaxis, lat))):
        ticks = {}
        for degrees in _round_degrees(span.min(), span.max()):
            same = np.full(100, degrees)
            x, y = to_map.transform(*((along_lon, same) if side else (same, along_lat)))
            axes.plot(x, y, c=colours.INK, lw=0.3, alpha=0.3, zorder=2)
            if np.isfinite([x, y]).all():
                crossings = shapely.intersection(shapely.linestrings(x, y), edges[side])
                for point in shapely.get_coordinates(crossings):
                    ticks[point[side]] = _name(degrees, "NS" if side else "EW")
        axis.set_ticks(list(ticks), list(ticks.values()), size=7.5)
    axes.tick_params(axis="y", labelrotation=90)
    for label in axes.get_yticklabels():
        label.set_verticalalignment("center")


def add_labels(axes: Axes, points: Array, names: Sequence[str], *, size: float) -> None:
    """Name each point on the side where that hides least. Earlier names choose first."""
    axes.apply_aspect()
    to_points = 72 / axes.figure.dpi
    spots = axes.transData.transform(points) * to_points
    frame = np.asarray(axes.bbox.extents) * to_points
    taken = np.hstack([spots - 4, spots + 4])
    for point, spot, name in zip(points, spots, names, strict=True):
        half = np.array([0.34 * size * len(name), 0.55 * size])
        offsets = np.array([side * (half + 5.5 / np.hypot(*side)) for side in _SIDES])
        boxes = np.hstack([spot + offsets - half, spot + offsets + half])
        hidden = _overlap(boxes, taken) - 2 * _overlap(boxes, frame[None])
        best = int(np.argmin(hidden.round(3)))
        if _overlap(boxes[[best]], taken)[0] > 1.5 * half.prod():
            continue  # In a crowd, a name left out is better than two that cannot be read.
        taken = np.vstack([taken, boxes[best]])
        axes.annotate(
            name,
            point,
            offsets[best],
            textcoords="offset points",
            ha="center",
            va="center_baseline",
            size=size,
            path_effects=_HALO,
            zorder=7,
        )


def _overlap(boxes: Array, others: Array) -> Array:
    low = np.maximum(boxes[:, None, :2], others[:, :2])
    high = np.minimum(boxes[:, None, 2:], others[:, 2:])
    return np.clip(high - low, 0, None).prod(axis=2).sum(axis=1)


def _round_degrees(low: float, high: float) -> Array:
    fitting = (step for step in _STEPS_MINUTES if (high - low) * 60 / step <= 6)
    step = next(fitting, _STEPS_MINUTES[-1]) / 60
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step


def _name(degrees: float, hemispheres: str) -> str:
    """Word a line of the graticule.

    >>> _name(60.25, "NS"), _name(181.0, "EW")
    ('60°15′N', '179°W')
    """
    degrees = (degrees + 180) % 360 - 180
    whole, minutes = divmod(round(abs(degrees) * 60, 2), 60)
    fraction = f"{minutes:02.4g}′" if minutes else ""
    side = hemispheres[int(degrees < 0)] if minutes or whole % 180 else ""
    return f"{whole:.0f}°{fraction}{side}"
