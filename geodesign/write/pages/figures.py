"""One look for all figures, whatever the user's own Matplotlib settings, and no pyplot."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

from geodesign.write import colours
from geodesign.write.text import number, percent

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.color": colours.INK,
    "text.parse_math": False,  # A species may have a $ in its name.
    "axes.labelcolor": colours.INK,
    "axes.edgecolor": colours.GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=colours.SERIES),
    "grid.color": "#e4e8eb",
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
    "xtick.color": colours.GREY,
    "xtick.labelcolor": colours.INK,
    "ytick.color": colours.GREY,
    "ytick.labelcolor": colours.INK,
    "svg.fonttype": "none",  # The browser sets the text, and has the fonts for any script.
    "svg.hashsalt": "geodesign",
}


def plain_numbers() -> FuncFormatter:
    """Label an axis as the text beside it words its numbers."""
    return FuncFormatter(lambda value, _: number(value))


def percents() -> FuncFormatter:
    return FuncFormatter(lambda share, _: percent(share))


@contextmanager
def house_style() -> Iterator[None]:
    """Hold the style while figures are made and saved. Serves as a decorator too."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def map_uri(figure: Figure) -> str:
    """Pack a map for an `img` element. WebP takes a fifth of the room of PNG."""
    return _uri(figure, "image/webp", format="webp", pil_kwargs={"quality": 88, "method": 0})


def chart_uri(figure: Figure) -> str:
    """Pack a chart for an `img` element, as vectors that print sharply."""
    return _uri(figure, "image/svg+xml", format="svg", dpi=200, metadata={"Date": None})


def _uri(figure: Figure, media_type: str, **options: Any) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, **options)
    return f"data:{media_type};base64,{base64.b64encode(buffer.getvalue()).decode()}"
