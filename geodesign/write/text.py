"""Templates, and the wording of dates, positions and numbers that they share."""

import math
import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeGuard

import jinja2
import pandas as pd
from markupsafe import Markup

from geodesign._version import __version__
from geodesign.domain import Season
from geodesign.write import colours

# Not strftime, whose month names follow the locale.
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_NO_FIGURE = "–"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Replace the control characters that XML, and so xlsx, cannot hold even when escaped."""
    return _NOT_IN_XML.sub(" ", text)


def degrees_minutes(value: float, hemispheres: str) -> str:
    """Word a latitude ("NS") or longitude ("EW") as a plotter shows it, to about 2 m.

    >>> degrees_minutes(60.174995, "NS"), degrees_minutes(-4.9999999, "EW")
    ("60°10.500'N", "005°00.000'W")
    """
    degrees, thousandths = divmod(round(abs(value) * 60_000), 60_000)
    width = 2 if hemispheres == "NS" else 3
    return f"{degrees:0{width}}°{thousandths / 1000:06.3f}'{hemispheres[int(value < 0)]}"


def position(lon: float, lat: float) -> str:
    return f"{degrees_minutes(lat, 'NS')} {degrees_minutes(lon, 'EW')}"


def date_range(first: Any, last: Any, *, year: bool = False) -> str:
    """Word a span of days.

    >>> date_range("2027-05-01", "2027-05-07"), date_range("2027-12-28", "2028-01-03", year=True)
    ('1–7 May', '28 Dec 2027 – 3 Jan 2028')
    """
    start, end = pd.Timestamp(first).date(), pd.Timestamp(last).date()
    if start == end:
        return day_month(end, year=year)
    if (start.year, start.month) == (end.year, end.month):
        return f"{start.day}–{day_month(end, year=year)}"
    return f"{day_month(start, year=year and start.year != end.year)} – {day_month(end, year=year)}"


def day_month(day: date, *, year: bool = False) -> str:
    return f"{day.day} {MONTHS[day.month - 1]}" + (f" {day.year}" if year else "")


def week_dates(season: Season, week: int, *, year: bool = False) -> str:
    return date_range(season.starts[week - 1], season.ends[week - 1], year=year)


def week_stem(week: int | None) -> str:
    """Name the file of one week, or of the whole survey."""
    return "all" if week is None else f"week_{week:02}"


def day_name(row: Mapping[str, Any]) -> str:
    """Name the boat day of a site or a route.

    >>> day_name({"boat_day": 2}), day_name({"boat_day": 2, "cruise": 1, "cruise_day": 9})
    ('day 2', 'cruise 1 day 9')
    """
    if "cruise" in row and "cruise_day" in row:
        return f"cruise {row['cruise']} day {row['cruise_day']}"
    return f"day {row['boat_day']}"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def number(value: float | None, digits: int = 3) -> str:
    """Word a figure by its significant digits, with thousands separated. An `int` is exact.

    >>> [number(value) for value in (51234.5, 51234, 0.012345, 2.5e9, 0.00001, -0.0, None)]
    ['51,200', '51,234', '0.0123', '2,500,000,000', '0.00001', '0', '–']
    """
    if not _is_figure(value):
        return _NO_FIGURE
    if isinstance(value, Integral) or not value:
        return whole(value)
    short = f"{value:.{digits}g}"
    # Beyond these limits there are more zeros than anyone can count.
    return f"{Decimal(short):,f}" if 1e-7 <= abs(value) < 1e15 else short


def whole(value: float | None) -> str:
    """Word what is known to the last unit, such as a cost.

    >>> whole(51234.6)
    '51,235'
    """
    return f"{value:z,.0f}" if _is_figure(value) else _NO_FIGURE


def percent(share: float | None, *, signed: bool = False) -> str:
    """Word a share in whole percents, and with one decimal below 10%.

    >>> [percent(share) for share in (0.174, 0.0972, 0.05, 12.5)], percent(0.3, signed=True)
    (['17%', '9.7%', '5%', '1,250%'], '+30%')
    """
    if not _is_figure(share):
        return _NO_FIGURE
    size = f"{100 * share:{'+' * signed}z,.{int(abs(share) < 0.0995)}f}"
    return size.removesuffix(".0") + "%"


def _is_figure(value: Any) -> TypeGuard[float]:
    return isinstance(value, Real) and math.isfinite(value)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """List the rows without their empty cells, so that a template can ask what a row has."""
    return [
        {name: value for name, value in row.items() if pd.isna(value) is not True}
        for row in frame.to_dict("records")
    ]


def _finalize(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates"), encoding="utf-8"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    finalize=_finalize,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters.update(counted=counted, number=number, degrees_minutes=degrees_minutes)
_TEMPLATES.filters.update(whole=whole, percent=percent)
_TEMPLATES.filters.update(rgba=colours.rgba, day_month=day_month, day_name=day_name)
_TEMPLATES.globals.update(version=__version__, colours=colours)


def render(template: str, **values: Any) -> str:
    """Fill in a template. Every value is escaped."""
    return _TEMPLATES.get_template(template).render(values)


def write_template(template: str, path: Path, **values: Any) -> None:
    path.write_text(render(template, **values), encoding="utf-8", newline="\n")
