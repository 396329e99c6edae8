import numpy as np
import pytest

import geodesign as gd
from tests.domain import maps

MONTH_STARTS = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334.0])


def level_on(tmp_path, times, days, **attributes):
    """The number of the time step, from 1, that a simulated file gives for each day."""
    array = maps.array(np.arange(1.0, len(times) + 1)[:, None, None] + 0 * maps.VALUES, time=times)
    array["time"].attrs = attributes
    array.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    x, y = np.full((len(days), 2), [maps.X[0, 0], maps.Y[0, 0]]).T
    return gd.Covariate(tmp_path / "a.nc").sample(x, y, maps.CRS, days).tolist()


@pytest.mark.filterwarnings("ignore::geodesign.GeodesignWarning")
@pytest.mark.parametrize(
    ("times", "units", "calendar"),
    [
        (MONTH_STARTS, "days since 0001-01-01 00:00:00", "standard"),
        (24 * MONTH_STARTS + 366, "hour since 0000-01-01 00:00:00", "standard"),
        # Julian until 1582, as in NCEP's files: 17067072 is 1 January 1948.
        (
            24 * np.r_[MONTH_STARTS[:2], MONTH_STARTS[2:] + 1] + 17067072,
            "hours since 1-1-1 00:00:0.0",
            "gregorian",
        ),
        (MONTH_STARTS + 365 * 177, "days since 1850-01-01", "noleap"),
        (30 * np.arange(12) + 29 + 360 * 177, "days since 1850-01-01", "360_day"),
        (np.arange(12) + 0.5, "months since 0000-01-01 00:00:00", "standard"),
        (np.arange(12) + 803, "months since 1960-02-01", "360"),
        (MONTH_STARTS, "days since 2500-01-01T00:00:00Z", "proleptic_gregorian"),
    ],
)
def test_months_are_found_from_any_epoch_and_calendar(tmp_path, times, units, calendar):
    days = ["2027-01-01", "2028-02-29", "2027-05-31", "2027-06-01", "2027-12-31"]
    assert level_on(tmp_path, times, days, units=units, calendar=calendar) == [1, 2, 5, 6, 12]


@pytest.mark.parametrize(
    ("stamps", "expected", "named"),
    [
        (
            ["2020-01-01", "2030-01-01", "2040-01-01"],
            [1, 2, 3],
            "2020-01-01 .for 2020-01-01 to 2029",
        ),
        (["2025-01-01", "2035-01-01", "2045-01-01"], [1, 2, 3], "2025-01-01 .for 2020-01-0"),
        (["2020-01-01", "2050-01-01"], [1, 1, 1], "2020-01-01 .for 2020-01-01 to 2049"),
    ],
)
def test_a_step_of_many_years_is_named(tmp_path, stamps, expected, named):
    seconds = np.array(stamps, "datetime64[s]").astype(float)
    days, units = ["2027-05-04", "2031-05-04", "2048-05-04"], "seconds since 1970-01-01T00:00:00Z"
    with pytest.warns(gd.GeodesignWarning, match=f"the step stamped {named}"):
        assert level_on(tmp_path, seconds, days, units=units) == expected
    with pytest.warns(gd.GeodesignWarning, match="take the nearest step"):
        ends = level_on(tmp_path, seconds, ["2015-05-04", "2099-05-04"], units=units)
    assert ends == [1, len(stamps)]
