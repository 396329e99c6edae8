import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodesign.read.tables.cells import CellError
from geodesign.read.tables.dates import parse_dates

MIDSUMMER = dt.date(2014, 6, 21)


@pytest.mark.parametrize(
    "cell",
    [
        *("2014-06-21", "2014/6/21", "2014.06.21", "20140621", 20140621, "2014-06-21 09:31:00.000"),
        *("2014-06-21T23:30:00-03:00", "2014-06-21T00:10Z", "21.6.2014", "21. 6. 2014", "21.6.14"),
        *("21.06.2014 klo 9.30", "21/06/2014", "6/21/2014 9:30 PM", "21-06-2014", "6/21/14"),
        *("21 Jun 2014", "21-Jun-14", "21JUN2014", "Saturday, June 21, 2014", "21st June 2014"),
        *(41811, 41811.9, "41811", "41811,5", MIDSUMMER, dt.datetime(2014, 6, 21, 23, 59)),
    ],
)
def test_one_day_in_many_spellings(cell):
    assert parse_dates([cell]) == [MIDSUMMER]


@pytest.mark.parametrize(
    "cell",
    [
        "",
        "21.6.",
        "31.6.2014",
        "2014-21-06",
        "2014",
        172,
        14172,
        "June 2014",
        "21.6.214",
        dt.time(9),
    ],
)
def test_what_is_no_date(cell):
    assert parse_dates([cell]) == [None]


def test_the_column_settles_day_and_month():
    assert parse_dates(["3/6/2014", "21/6/2014"])[0] == dt.date(2014, 6, 3)
    assert parse_dates(["3/6/2014", "6/21/2014"])[0] == dt.date(2014, 3, 6)
    assert parse_dates(["3.6.2014"]) == [dt.date(2014, 6, 3)]
    assert parse_dates(["3/6/2014"], near=[dt.date(2014, 6, 1)]) == [dt.date(2014, 6, 3)]


@pytest.mark.parametrize("date_format", ["MM/DD/YYYY", "m/d/yyyy", "%m/%d/%Y"])
def test_a_format_settles_them_too(date_format):
    dates = parse_dates(["3/6/2014 9:30", "21/6/2014", "2014-06-21"], date_format=date_format)
    assert dates == [dt.date(2014, 3, 6), None, MIDSUMMER]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["3/6/2014", "4/6/2014"], 'date_format = "DD/MM/YYYY" for 3 June 2014 or .*6 March'),
        (["3/6/2014", "21.6.2014"], "date_format"),
        (["21/06/14"], '"YY/MM/DD" for 14 June 2021'),
        (["21/6/2014", "6/22/2014"], "another order than in '21/6/2014'"),
        ([dt.datetime(2014, 3, 6), "21/6/2014"], "exchanged day and month"),
    ],
)
def test_day_and_month_are_never_guessed(cells, message):
    with pytest.raises(CellError, match=message):
        parse_dates(cells)


def test_two_digit_years_are_not_in_the_far_future():
    assert parse_dates(["21.6.66"]) == [dt.date(1966, 6, 21)]
    assert parse_dates(["21/6/66"], date_format="DD/MM/YY") == [dt.date(1966, 6, 21)]


@given(
    st.lists(st.dates(dt.date(1990, 1, 1), dt.date(2030, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%m/%d/%y", "%y-%m-%d", "%d.%m.%y"]),
)
def test_any_order_is_read_rightly_or_refused(dates, style):
    cells = [date.strftime(style) for date in dates]
    assert parse_dates(cells, date_format=style) == dates
    try:
        assert parse_dates(cells) == dates
    except CellError as error:
        assert "date_format" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        *("2019-05-04T08:00Z/2019-05-04T08:20Z", "2019-05-04T08:00/09:00", "2019-05-04/05"),
        *("2019-05-03/05-05", "2019-04-30/2019-05-08", "2019-05-04T08:00Z/PT20M"),
        *("2019-05-04T23:30-08:00", "2019-05-04T08Z", "2019-05-04Z", "2019-05-04+02:00"),
        *("2019-05-04 08:00:00 Europe/Helsinki", "2019-05-04T08:00+03:00[Europe/Helsinki]"),
        *("2019-05-04 08:00 UTC+2", "2019-05-04 08:00 (UTC)", "2019-05-04 08:00:00 +0300 EEST"),
        *("20190504T0800+0200", "201905040800", "Sat May 04 08:00:00 EEST 2019"),
    ],
)
def test_intervals_and_zones_of_data_portals(text):
    assert str(parse_dates([text])[0]) == "2019-05-04"


@pytest.mark.parametrize("text", ["2019-05-04/2019-09-04", "2019-05-04/03", "2019/2020", "2019-05"])
def test_an_interval_that_is_long_or_backwards_is_no_date(text):
    assert parse_dates([text]) == [None]
