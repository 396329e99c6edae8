import json

import numpy as np
import pytest

import geodesign as gd
from tests.designs import coast
from tests.model import tows


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "mätä.npz")
    return tmp_path / "mätä.npz"


@pytest.mark.parametrize("kind", ["fitted", "updated", "prior"])
def test_a_saved_model_predicts_the_same(model, domain, kind, tmp_path):
    if kind == "updated":
        model = model.update(tows.simulate(20, years=[2027], late=10), effort="volume")
    if kind == "prior":
        model = coast.species(domain)
    model.save(tmp_path / "model.npz")
    back = gd.load_model(tmp_path / "model.npz", model.domain)
    assert back.predict().identical(model.predict())
    assert (repr(back), back.effort, back.shift_days) == (
        repr(model),
        model.effort,
        model.shift_days,
    )


def test_a_cut_or_altered_file_is_named_as_damaged(saved, domain):
    whole = saved.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 255]) + whole[middle + 1 :]
    for content in (b"", b"not a model", whole[:middle], whole[:-30], flipped):
        saved.write_bytes(content)
        with pytest.raises(gd.InputError, match=r"mätä\.npz is damaged"):
            gd.load_model(saved, domain)


def test_a_newer_format_is_named_as_such(saved, domain):
    header = json.dumps({"format": "geodesign model", "format_version": 99, "geodesign": "9.0"})
    np.savez(saved, header=np.frombuffer(header.encode(), np.uint8))
    with pytest.raises(gd.InputError, match=r"newer geodesign \(9.0"):
        gd.load_model(saved, domain)


def test_a_domain_that_does_not_suit_is_refused(saved, domain):
    with pytest.raises(gd.InputError, match="covariate 'depth'"):
        gd.load_model(saved, gd.Domain(domain.region, domain.season))
    with pytest.raises(gd.InputError, match="seasonal model"):
        gd.load_model(saved, tows.domain(None))
    elsewhere = gd.Region(coast.layer(coast.AREA), crs=32634, resolution_m=500)
    with pytest.raises(gd.InputError, match="was fitted in"):
        gd.load_model(saved, gd.Domain(elsewhere))
