import re

import pytest
from pyproj import CRS

from geodesign.read.crs import in_metres, same_crs


def renamed(code):
    """As another release of the EPSG registry has it: other names, and a datum that is new."""
    fields = CRS(code).to_json_dict()
    base = fields["base_crs"]
    ellipsoid = (base.pop("datum_ensemble", None) or base["datum"])["ellipsoid"]
    base["datum"] = {"type": "GeodeticReferenceFrame", "name": "EUREF-FIN", "ellipsoid": ellipsoid}
    base |= {"name": "EUREF-FIN", "id": {"authority": "EPSG", "code": 10690}}
    return CRS(CRS.from_json_dict(fields | {"name": "EUREF-FIN / TM35FIN(E,N)"}).to_wkt())


def test_a_renamed_crs_is_the_same():
    ours, theirs = CRS(3067), renamed(3067)
    uncoded = CRS(re.sub(r',ID\["EPSG",(3067|10690)\]', "", theirs.to_wkt()))
    for other in (theirs, uncoded, CRS(25835), CRS(ours.to_wkt("WKT1_ESRI"))):
        assert same_crs(ours, other) and same_crs(other, ours)


@pytest.mark.parametrize(
    "other",
    [32634, 32735, 23035, 2393, 4326, "+proj=utm +zone=35 +datum=WGS84 +units=km"],
)
def test_another_zone_datum_or_unit_is_not(other):
    assert not same_crs(CRS(32635), CRS(other))
    assert not same_crs(CRS(other), CRS(32635))


def test_feet_become_metres():
    metres = in_metres(CRS(2227))
    assert metres.axis_info[0].unit_name == "metre"
    assert metres.geodetic_crs.equals(CRS(2227).geodetic_crs)
    assert in_metres(CRS("+proj=utm +zone=9 +datum=WGS84 +units=km")).to_epsg() == 32609
