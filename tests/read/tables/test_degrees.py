import math

import pytest

from geodesign.read.tables.degrees import parse_angle


@pytest.mark.parametrize(
    "text",
    [
        *("60°10.5'N", "60° 10,500′ N", "N 60 10.5", "N60°10.5", "60 10.5", "60º10.5´"),
        *("60°10'30\"N", "60°10’30”", "60°10'30''", "60:10:30", "60-10-30N", "60d10m30s"),
        *("60.175°", "60,175 n"),
    ],
)
def test_north(text):
    assert parse_angle(text)[0] == pytest.approx(60.175, abs=1e-12)


@pytest.mark.parametrize("text", ["-0°30'", "−0 30", "0°30'W", "S 0 30", "0 30 00 S", "0°30'00\"s"])
def test_the_sign_survives_zero_degrees(text):
    assert parse_angle(text)[0] == -0.5


@pytest.mark.parametrize("text", ["60 75.0", "60.5 10", "60.10.5", "N 60 10 S", "-60 10 N", "60 O"])
def test_what_is_no_angle(text):
    assert math.isnan(parse_angle(text)[0])
