import pytest

from geodesign.errors import InputError
from geodesign.field.boat import Boat

GOOD = {"harbour": [25, 60], "speed_knots": 10, "minutes_per_sample": 30, "hours_per_day": 8}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("harbour", (385_000, 6_670_000)),
        ("harbour", "12"),
        ("harbour", (25,)),
        ("harbour", None),
        ("harbour", {}),
        ("harbour", {"Cork": (25,)}),
        ("harbour", [(25, 60), (385_000, 6_670_000)]),
        ("days_at_sea", 0),
        ("days_at_sea", 2.5),
        ("speed_knots", 0),
        ("speed_knots", "fast"),
        ("minutes_per_sample", -1),
        ("minutes_per_sample", 480),
        ("hours_per_day", 25),
        ("hours_per_day", float("nan")),
    ],
)
def test_a_bad_value_is_named(key, value):
    with pytest.raises(InputError, match=f"field.{key}"):
        Boat(**GOOD | {key: value})
