"""Years as the user sees them. Counts without one are numbered 0, and later surveys 1, 2, …"""

from collections.abc import Iterable

import pandas as pd

FIRST_YEAR = 1800


def year_text(year: int) -> str:
    """
    >>> [year_text(year) for year in (2027, 0, 1, 2)]
    ['2027', 'the undated counts', 'the new survey', 'new survey 2']
    """
    if year >= FIRST_YEAR:
        return str(year)
    return {0: "the undated counts", 1: "the new survey"}.get(year, f"new survey {year}")


def year_list(years: Iterable[int]) -> str:
    return ", ".join(map(year_text, years))


def with_calendar_years(table: pd.DataFrame) -> pd.DataFrame:
    """The table with an empty year where there is none. A column `survey` then tells them apart."""
    if table["year"].between(1, FIRST_YEAR - 1).any():
        table = table.assign(survey=table["year"].map(year_text, "ignore"))
    for name in {"year", "from_year"} & set(table):
        years = table[name].astype("Int64")
        years = years.mask(years.fillna(0) < FIRST_YEAR)
        table = table.assign(**{name: years if years.isna().any() else years.astype(int)})
    return table
