"""The QGIS Processing plugin, which `geodesign qgis-plugin` packs.

It runs in QGIS's own Python, 3.9 or later, whose NumPy and GDAL clash with ours. So it imports
nothing of geodesign, and runs the command in an environment that it sets up.
"""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
