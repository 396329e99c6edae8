"""Angles in degrees, minutes and seconds."""

import math
import re

from geodesign.read.tables.numbers import tidy

_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\s*(?P<sign>[-+])?\s*
    (?P<degrees>{_NUMBER})(?![\d.,])\s*(?:[°º˚:*-]|deg|d)?\s*
    (?:(?P<minutes>{_NUMBER})(?![\d.,])\s*(?:min|(?P<m>m)|['′´`‘:-])?\s*
       (?:(?P<seconds>{_NUMBER})\s*(?(m)s?)(?:sec|["″”“]|['′´]{{2}})?\s*)?)?
    (?P<after>[NSEW])?""",
    re.VERBOSE | re.IGNORECASE,
)


def parse_angle(text: str) -> tuple[float, str]:
    """Return decimal degrees and the hemisphere's letter, if any; NaN if this is no angle.

    >>> parse_angle("60°10,5' N"), parse_angle("W 8 30 00")
    ((60.175, 'N'), (-8.5, 'W'))
    """
    match = _ANGLE.fullmatch(tidy(text))
    if not match or (match["before"] and match["after"]):
        return math.nan, ""
    letter = (match["before"] or match["after"] or "").upper()
    texts = match.group("degrees", "minutes", "seconds")
    parts = [float(part.replace(",", ".")) for part in texts if part]
    negative = match["sign"] == "-"
    if negative and letter in ("N", "E"):
        return math.nan, ""
    return join_angle(parts, negative=negative or letter in ("S", "W")), letter


def join_angle(parts: list[float], *, negative: bool) -> float:
    """Add up unsigned degrees, minutes and seconds; NaN if they make no angle."""
    if not all(part.is_integer() for part in parts[:-1]):
        return math.nan
    # Exactly 60 is what rounding 59.9996 leaves.
    if not all(0 <= part <= 60 for part in parts[1:]):
        return math.nan
    angle = sum(part / 60**place for place, part in enumerate(parts))
    return -angle if negative else angle
