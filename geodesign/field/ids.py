"""Site ids that survive plotters and spreadsheets."""

import re
from collections.abc import Iterable

import pandas as pd

from geodesign._checks import few_of
from geodesign.errors import InputError, warn

# Excel turns MAR001 into a date, with the month names of the language that it runs in.
_MONTHS = re.compile(
    "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC|SEPT|MARCH|APRIL|JUNE|JULY"
    "|JANUARY|FEBRUARY|AUGUST|SEPTEMBER|OCTOBER|NOVEMBER|DECEMBER"
    "|MRZ|MRT|MARS|MAI|MAJ|MEI|JUNI|JULI|OKT|DEZ|DES|JANV|AVR|JUIN|JUIL"
    "|ENE|ABR|AGO|DIC|FEV|SET|OUT|GEN|MAG|GIU|LUG|OTT"
    "|TAMMI|HELMI|HUHTI|TOUKO|ELO|SYYS|LOKA|JOULU"
)
# ... and E001 or EUR001 can pass for an exponent or a sum of money.
_NUMBERS = re.compile("E|EUR|USD|GBP|SEK|NOK|DKK|CHF|KR")
_DIGITS = 3
_MONTH = f"(?:{_MONTHS.pattern})"
# What a spreadsheet does not give back as it was typed: 3-12, MAR1, 1 May, 12:30, 1E5, 007, 1.10.
_AS_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{1,2}[-/](\d{1,2}|\d{4})|\d{4}[-/]\d{1,2}"
    r"|\d{1,2}\.\d{1,2}\.?|\d+:\d\d?(:\d\d?)?"
    rf"|{_MONTH}[-/. ]?\d{{1,4}}|\d{{1,2}}[-/. ]?{_MONTH}([-/. ]?\d{{2,4}})?"
)
_AS_NUMBER = re.compile(r"0\d+|\d+E[-+]?\d+|\d{12,}|\d*[.,]\d*0|\+\d+")


def site_ids(
    n: int, *, prefix: str = "S", length: int = 6, taken: Iterable[object] = ()
) -> list[str]:
    """Make `n` ids of at most `length` characters, numbered on from the highest in `taken`.

    >>> site_ids(2)
    ['S001', 'S002']
    >>> site_ids(2, taken=["S007", "R012", "Pier"])
    ['S008', 'S009']
    """
    _check_prefix(prefix)
    # Plotters fold case, so s007 would be overwritten by S007.
    used = (re.fullmatch(f"{prefix}([0-9]+)", str(name).strip().upper()) for name in taken)
    first = max((int(match[1]) for match in used if match), default=0) + 1
    last = first + n - 1
    room, needed = length - len(prefix), len(str(last))
    if n and needed > room:
        raise InputError(
            f"The site id {prefix}{last} is longer than {length} characters. Shorten "
            f"field.id_prefix, or raise field.id_length to {len(prefix) + needed} if your "
            "plotter takes such names."
        )
    width = min(room, max(_DIGITS, needed))
    return [f"{prefix}{number:0{width}d}" for number in range(first, last + 1)]


def completed_ids(
    ids: Iterable[object], *, issued: Iterable[object] = (), prefix: str = "S", length: int = 6
) -> list[str]:
    """These ids, with a new one for each blank: one that is neither here nor was `issued` before.

    >>> completed_ids(["S001", None, "Pier", " "], issued=["S001", "S002"])
    ['S001', 'S003', 'Pier', 'S004']
    """
    names = pd.Series(list(ids), dtype="string").fillna("").str.strip().tolist()
    new = iter(site_ids(names.count(""), prefix=prefix, length=length, taken=[*issued, *names]))
    return [name or next(new) for name in names]


def check_given_ids(
    ids: Iterable[object], *, length: int = 6, source: str = "design.fixed"
) -> None:
    """Warn of the user's own ids that a plotter or a spreadsheet would spoil."""
    names = list(dict.fromkeys(str(name).strip() for name in ids))
    shown: dict[str, list[str]] = {}
    for name in names:
        shown.setdefault(name[:length].upper().strip(), []).append(name)
    if twins := [" and ".join(map(repr, same)) for same in shown.values() if same[1:]]:
        warn(
            f"{source}: a plotter that keeps {length} capital letters of a name cannot tell "
            f"{few_of(twins)} apart, and one waypoint would overwrite the other. Rename them, or "
            "raise field.id_length if your plotter takes longer names."
        )
    dates = [name for name in names if _AS_DATE.fullmatch(name.upper())]
    numbers = [name for name in names if name not in dates and _AS_NUMBER.fullmatch(name.upper())]
    for spoilt, kind in ((dates, "a date or a time"), (numbers, "a number")):
        if spoilt:
            warn(
                f"{source}: Excel can turn the id {few_of(map(repr, spoilt))} into {kind} when "
                "it opens a CSV file. Put a letter such as S in front, or use only the .xlsx files."
            )


def _check_prefix(prefix: str) -> None:
    if not re.fullmatch("[A-Z]+", prefix):
        cause = "must be one or more of the capital letters A to Z, which every plotter shows"
    elif _MONTHS.fullmatch(prefix):
        cause = f"gives ids such as {prefix}01, which a spreadsheet can read as dates"
    elif _NUMBERS.fullmatch(prefix):
        cause = f"gives ids such as {prefix}001, which a spreadsheet can read as numbers"
    else:
        return
    raise InputError(f"field.id_prefix {prefix!r} {cause}. Choose another, such as 'S'.")
