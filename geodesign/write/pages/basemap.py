"""The map that every picture of a plan is drawn on."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from rasterio import Affine
from rasterio.features import shapes
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.write import colours
from geodesign.write.layers import region_layers
from geodesign.write.maps import Bounds, padded, widened
from geodesign.write.plan import Plan

RAMP = LinearSegmentedColormap.from_list("inclusion", colours.WATER)
_SHADES = np.vstack([RAMP(np.arange(256), bytes=True), np.zeros((1, 4), np.uint8)])
# A part of the region is drawn at least this wide: a share of the map, up to so many pixels.
_SPECK_SHARE, _SPECK_PIXELS = 0.028, 24


class Basemap:
    """A region with no more detail than `pixels` across can show, prepared once."""

    def __init__(self, source: Plan | Domain, *, pixels: int) -> None:
        domain = source if isinstance(source, Domain) else source.domain
        layers = region_layers(domain.region) if isinstance(source, Domain) else source.layers
        self.credit = domain.region.credit
        self.bounds = padded(domain.region.water.bounds, 0.03)
        west, south, east, north = self.bounds
        self.aspect = float(np.clip((north - south) / (east - west), 0.3, 1.5))
        pixel_m = max(east - west, (north - south) / self.aspect) / pixels
        self._outlines = {
            name: _outline(layers[name], pixel_m)
            for name in ("region", "land", "excluded", "unreachable", "strata")
            if name in layers
        }

        step = max(1, int(pixel_m / domain.grid.resolution_m))
        places = _coarsened(domain.index, step)
        # Cells centred on land borrow a neighbour's colour, or the shore would have a white rim.
        dry = ~_coarsened(domain.region.mask, step)
        self._places = np.where(dry, maximum_filter(places, size=3), places)
        left, _, _, top = domain.grid.bounds
        height, width = np.multiply(places.shape, step * domain.grid.resolution_m)
        self._extent = (left, left + width, top - height, top)
        self._specks = _Specks.of(domain, pixel_m * min(_SPECK_SHARE * pixels, _SPECK_PIXELS))

    @property
    def enlarges(self) -> bool:
        return self._specks is not None

    def draw(
        self,
        axes: Axes,
        values: Array | None = None,
        bounds: Bounds | None = None,
        *,
        far: Array | None = None,
    ) -> None:
        """Draw the land and borders over `values`, one per place from 0 to 1, or plain water.

        The places that are `far` from all samples are hatched.
        """
        region = self._outlines["region"]
        if values is None:
            axes.add_artist(PathPatch(region, fc=colours.WATER[0], lw=0, zorder=0))
        else:
            levels = (np.clip(values[self._places], 0, 1) * 255).astype(int)
            picture = _SHADES[np.where(self._places < 0, -1, levels)]
            image = axes.imshow(picture, extent=self._extent, interpolation="nearest")
            image.set_clip_path(region, axes.transData)
        if far is not None and far.any():
            hatched = PathPatch(
                self._around(far), fc="#ffffff55", ec=colours.GREY, lw=0, zorder=0.5
            )
            hatched.set(hatch="\\" * 5, clip_path=(region, axes.transData))
            axes.add_artist(hatched)
        styles: dict[str, dict[str, Any]] = {
            "excluded": {
                "fc": colours.EXCLUDED_FILL,
                "ec": colours.EXCLUDED,
                "hatch": "////",
                "lw": 0.4,
            },
            "unreachable": {"fc": "none", "ec": colours.UNREACHABLE, "hatch": "xxxx", "lw": 0},
            "land": {"fc": colours.LAND, "ec": colours.SHORE, "lw": 0.25},
            "strata": {"fc": "none", "ec": colours.INK, "lw": 0.35},
            "region": {"fc": "none", "ec": colours.GREY, "lw": 0.4},
        }
        for name, style in styles.items():
            if name in self._outlines:
                # Unlike add_patch, this does not walk the whole shoreline to find its limits.
                axes.add_artist(PathPatch(self._outlines[name], zorder=1, **style))
        if self._specks and values is not None:
            self._specks.draw(axes, values)
        west, south, east, north = bounds or widened(self.bounds, self.aspect)
        axes.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], aspect="equal")
        axes.spines[:].set(visible=True, color=colours.SHORE, linewidth=0.5)

    def _around(self, chosen: Array) -> Path:
        """The outline of some places."""
        left, right, _, top = self._extent
        cell = (right - left) / self._places.shape[1]
        mask = chosen[self._places] & (self._places >= 0)
        found = shapes(mask.view(np.uint8), mask, transform=Affine(cell, 0, left, 0, -cell, top))
        return _outline(gpd.GeoDataFrame(geometry=[shapely.geometry.shape(g) for g, _ in found]), 0)


@dataclass(frozen=True)
class _Specks:
    """The parts of a region of scattered stations that are too small to show a colour."""

    centres: Array
    diameter_m: float
    places: Array
    owners: Array  # the part of each of those places

    @classmethod
    def of(cls, domain: Domain, least_m: float) -> "_Specks | None":
        parts = shapely.get_parts(domain.region.area)
        parts = parts[2 * shapely.minimum_bounding_radius(parts) < least_m]
        if len(parts) < 2 or shapely.area(parts).sum() < 0.1 * domain.region.area.area:
            return None
        points = shapely.points(domain.places[["x", "y"]].to_numpy())
        owners, places = shapely.STRtree(points).query(parts, "intersects")
        mapped, owners = np.unique(owners, return_inverse=True)
        if len(mapped) < 2:
            return None
        centres = shapely.get_coordinates(shapely.centroid(parts[mapped]))
        apart = np.median(KDTree(centres).query(centres, k=2)[0][:, 1])
        return cls(centres, min(least_m, apart), places, owners)

    def draw(self, axes: Axes, values: Array) -> None:
        """Draw each as a disc in the colour of its mean, the darkest on top."""
        means = np.bincount(self.owners, values[self.places]) / np.bincount(self.owners)
        order = np.argsort(means)
        discs = EllipseCollection(
            self.diameter_m,
            self.diameter_m,
            0,
            units="xy",
            offsets=self.centres[order],
            offset_transform=axes.transData,
            fc=RAMP(means[order]),
            ec=colours.GREY,
            lw=0.3,
            zorder=2,
        )
        axes.add_collection(discs, autolim=False)


def draw_sites(axes: Axes, sites: gpd.GeoDataFrame, colour: str | list[str], size: float) -> None:
    """Draw sites as dots with a white rim, or as squares once they are visited."""
    visited = (sites["status"] == "visited").to_numpy() if "status" in sites else False
    fills = np.broadcast_to(colour, len(sites))
    for marker, wanted in (("s", True), ("o", False)):
        rows = np.broadcast_to(visited == wanted, len(sites))
        if rows.any():
            x, y = sites.geometry.x[rows], sites.geometry.y[rows]
            axes.scatter(x, y, s=size * 1.8, c="white", marker=marker, lw=0, zorder=4)
            axes.scatter(
                x, y, s=size, c=fills[rows], marker=marker, ec=colours.INK, lw=0.5, zorder=5
            )


def _coarsened(cells: Array, step: int) -> Array:
    """Take each block's largest value, so that a narrow strip of water does not vanish."""
    rows, columns = (np.arange(0, size, step) for size in cells.shape)
    return np.maximum.reduceat(np.maximum.reduceat(cells, rows, axis=0), columns, axis=1)


def _outline(layer: gpd.GeoDataFrame, pixel_m: float) -> Path:
    simple = shapely.simplify(layer.geometry.to_numpy(), pixel_m / 3, preserve_topology=False)
    # Matplotlib tells a hole by its winding.
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(simple)))
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO)
    return Path(vertices, codes.astype(Path.code_type))
