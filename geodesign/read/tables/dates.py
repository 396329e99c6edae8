"""Dates as people write them. Day and month are never told apart by a guess."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

from geodesign.errors import InputError
from geodesign.read.tables.cells import Cell, CellError, as_text

EXCEL_EPOCH = dt.date(1899, 12, 30)
# Day numbers outside 1960-2099 are more likely years, days of the year or another program's.
_SERIAL_YEARS = range(1960, 2100)
_YEARS = range(1800, 2200)
_MONTHS = [
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
]
_ZONE = (
    r"\s*\(?(?:[A-Z]{1,5}|[A-Z]+(?:/[A-Z_-]+){1,2})?\s*(?:[-+]\d\d?(?::?\d\d)?)?\)?"
    r"(?:\s*[\[(][^\])]+[\])]|\s+[A-Z]{3,5})?"
)
_CLOCK = r"\d{1,2}[:.h]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?"
_TIME = re.compile(
    rf"(?:(?:T|,?\s+(?:klo\s+|kl\.?\s+)?){_CLOCK}|(?<=\d)T\d\d(?:\d\d){{0,2}}(?:\.\d+)?){_ZONE}$"
    # A day may have a zone and no time.
    r"|(?<=\d{4}-\d\d-\d\d)(?:Z|\s*(?:UTC|GMT)|[-+]\d\d:\d\d)$",
    re.IGNORECASE,
)
# ISO 8601 and Darwin Core: the end may leave out what it shares with the start.
_INTERVAL = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)(?:[T ]\d[^/]*|Z)?\s*(?:/|--)\s*"
    r"(?:(?:(?:(\d{4})-)?(\d\d)-)?(\d\d)(?:[T ]\d.*|Z)?|T?\d\d:\d\d.*|PT[\d.HMS]+)"
)
_LONGEST_INTERVAL_DAYS = 31
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4})\s*([-/. ])\s*(\d{1,2})\s*\2\s*(\d{1,4})\.?")
_DAY, _MONTH = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})"
_NAMED = [
    re.compile(r"[-/., ]*".join(parts), re.IGNORECASE)
    for parts in (
        (_DAY, _MONTH, r"(?P<y>\d{4}|\d\d)"),
        (_MONTH, _DAY + r"\b", r"(?P<y>\d{4})"),
        (r"(?P<y>\d{4})", _MONTH, _DAY),
        # As Java and Unix print it: May 04 08:00:00 EEST 2019.
        (_MONTH, _DAY, r"\d\d:\d\d:\d\d(?: \S+)? (?P<y>\d{4})"),
    )
]
_CODES = {"yyyy": "%Y", "yy": "%y", "mmmm": "%B", "mmm": "%b", "mm": "%m", "m": "%m"}
_CODES |= {"dd": "%d", "d": "%d"}
_ORDERS = ("dmy", "mdy", "ymd")
_NEAR_DAYS = 14


@dataclass(frozen=True)
class _Open:
    """A date whose order of day, month and year is for its column to settle."""

    separator: str
    readings: dict[str, dt.date]


def strptime_format(date_format: str) -> str:
    """Accept a format in spreadsheet or in strptime style.

    >>> strptime_format("DD/MM/YYYY")
    '%d/%m/%Y'
    """
    codes = date_format
    if "%" not in codes:
        codes = re.sub("|".join(_CODES), lambda match: _CODES[match[0]], codes.lower())
    probe = dt.datetime(2014, 6, 21, tzinfo=dt.UTC)
    try:
        if dt.datetime.strptime(probe.strftime(codes), codes).date() == probe.date():
            return codes
    except (ValueError, re.error):
        pass
    raise InputError(
        f"date_format {date_format!r} does not give a day, a month and a year. "
        'Write it like "DD/MM/YYYY" or "%d/%m/%Y".'
    )


def parse_dates(
    cells: Sequence[Cell],
    *,
    date_format: str | None = None,
    epoch: dt.date = EXCEL_EPOCH,
    near: Sequence[dt.date | None] | None = None,
) -> list[dt.date | None]:
    """Read one column; None where a cell is no date. The time of day is left out.

    The order of 3/6/2014 is settled by `date_format`, by another date in the column that has
    only one reading, or by the dates it is known to be `near`. With dots, the day comes first.

    >>> [str(date) for date in parse_dates(["3/6/2014", "21/6/2014", "41811"])]
    ['2014-06-03', '2014-06-21', '2014-06-21']
    """
    codes = strptime_format(date_format) if date_format else None
    read = [_read(cell, codes, epoch) for cell in cells]
    opened = {index: item for index, item in enumerate(read) if isinstance(item, _Open)}
    dates = [None if isinstance(item, _Open) else item for item in read]
    _check_half_converted(cells, opened)
    if codes:
        return dates
    # Dates typed with different separators come from different hands.
    for separator in dict.fromkeys(item.separator for item in opened.values()):
        group = {i: item.readings for i, item in opened.items() if item.separator == separator}
        order = _order(group, separator, cells, near)
        for index, readings in group.items():
            dates[index] = readings[order]
    return dates


def _order(
    group: dict[int, dict[str, dt.date]],
    separator: str,
    cells: Sequence[Cell],
    near: Sequence[dt.date | None] | None,
) -> str:
    orders, witness = list(_ORDERS), ""
    for index, readings in group.items():
        left = [order for order in orders if order in readings]
        if not left:
            raise CellError(
                cells[index],
                f"its day and month are in another order than in {witness!r}. "
                "Write all dates in one way, best as 2014-06-21.",
            )
        if left != orders:
            orders, witness = left, cells[index]
    if separator == "." and "dmy" in orders:
        return "dmy"
    if near is not None:
        planned = [(group[index], date) for index in group if (date := near[index])]
        close = [
            order
            for order in orders
            if all(abs((readings[order] - date).days) <= _NEAR_DAYS for readings, date in planned)
        ]
        orders = close or orders
    for index, readings in group.items():
        if len({readings[order] for order in orders}) > 1:
            year = "YYYY" if re.search(r"\d{4}", cells[index]) else "YY"
            parts = {"d": "DD", "m": "MM", "y": year}
            choices = " or ".join(
                f'date_format = "{separator.join(parts[part] for part in order)}" for '
                f"{readings[order].day} {_MONTHS[readings[order].month - 1].title()} "
                f"{readings[order].year}"
                for order in orders
            )
            raise CellError(
                cells[index],
                f"nothing shows which is the day and which the month. Set {choices}, "
                "or write dates as 2014-06-21.",
            )
    return orders[0]


def _check_half_converted(cells: Sequence[Cell], opened: dict[int, _Open]) -> None:
    """A spreadsheet set to the other order converts 3/6 wrongly and leaves 21/6 as text."""
    converted = [cell for cell in cells if isinstance(cell, dt.date)]
    texts = [(i, item.readings) for i, item in opened.items() if item.separator != "."]
    if (
        texts
        and not any("dmy" in readings and "mdy" in readings for _, readings in texts)
        and all(date.day <= 12 for date in converted)
        and any(date.day != date.month for date in converted)
    ):
        raise CellError(
            cells[texts[0][0]],
            "it is text, while the dates up to the 12th of a month are date cells. The "
            "spreadsheet has probably exchanged day and month in those. Check them, and write "
            "all dates as 2014-06-21.",
        )


def _read(cell: Cell, codes: str | None, epoch: dt.date) -> dt.date | _Open | None:
    if isinstance(cell, dt.date):
        # A small number in a cell that is formatted as a date shows as a day of 1900.
        return None if cell.year in (1899, 1900) else _date(cell.year, cell.month, cell.day)
    whole = as_text(cell).removeprefix("'")
    if span := interval(whole):
        length = span[1] - span[0]
        return span[0] + length // 2 if 0 <= length.days <= _LONGEST_INTERVAL_DAYS else None
    text = _WEEKDAY.sub("", _TIME.sub("", whole))
    if codes:
        for candidate in (whole, text):
            try:
                date = dt.datetime.strptime(candidate, codes)
            except ValueError:
                continue
            year = _full_year(f"{date:%y}") if "%y" in codes else date.year
            return _date(year, date.month, date.day)
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text):
        day = epoch + dt.timedelta(days=int(text[:5]))
        return day if day.year in _SERIAL_YEARS else None
    if re.fullmatch(r"\d{8}(?:[012]\d[0-5]\d(?:[0-5]\d)?)?", text):
        return _date(int(text[:4]), int(text[4:6]), int(text[6:8]))
    if match := _NUMERIC.fullmatch(text):
        return _numeric(*match.groups())
    for pattern in _NAMED:
        if (match := pattern.fullmatch(text)) and (month := month_number(match["m"])):
            return _date(_full_year(match["y"]), month, int(match["d"]))
    return None


def interval(text: str) -> tuple[dt.date, dt.date] | None:
    """The first and the last day of an interval.

    >>> [str(day) for day in interval("2019-05-04/06")]
    ['2019-05-04', '2019-05-06']
    """
    if not (match := _INTERVAL.fullmatch(text)):
        return None
    start, end = match.groups()[:3], match.groups()[3:]
    first = _date(*map(int, start))
    last = _date(*(int(own or shared) for own, shared in zip(end, start, strict=True)))
    return (first, last) if first and last else None


def month_number(name: str) -> int | None:
    """The month that an English name, or its first three letters or more, stands for."""
    start = name.lower().removesuffix(".")
    months = (month for month, whole in enumerate(_MONTHS, 1) if whole.startswith(start))
    return next(months, None) if len(start) >= 3 else None


def _numeric(first: str, separator: str, second: str, third: str) -> dt.date | _Open | None:
    if len(first) == 4:
        return _date(int(first), int(second), int(third))
    readings = {}
    for order in _ORDERS:
        parts = dict(zip(order, (first, second, third), strict=True))
        if date := _date(_full_year(parts["y"]), int(parts["m"]), int(parts["d"])):
            readings[order] = date
    return _Open(separator, readings) if readings else None


def _full_year(text: str) -> int:
    """Two digits are the latest such year that is at most ten years ahead."""
    if len(text) != 2:
        return int(text)
    latest = dt.date.today().year + 10
    return latest - (latest - int(text)) % 100


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day) if year in _YEARS else None
    except ValueError:
        return None
