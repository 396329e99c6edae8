import inspect

import pytest

import geodesign as gd


def test_declared_options_are_keywords_of_the_public_functions():
    assert inspect.signature(gd.fit).parameters["likelihood"].default == "negative_binomial"
    assert {"effort", "snap_m", "rising", "space_day"} <= set(inspect.signature(gd.fit).parameters)
    assert "cap_quantile" in inspect.signature(gd.design).parameters


def test_a_misspelt_keyword_is_named():
    with pytest.raises(TypeError, match="Did you mean 'effort'"):
        gd.fit(None, None, efort="volume")
