import csv
import io
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.write import plans

GPX = "{http://www.topografix.com/GPX/1/1}"


def read_back(run, path):
    text = run("gpsbabel", "-i", path.suffix[1:], "-f", path, "-o", "unicsv", "-F", "-")
    return {
        row["Name"]: (float(row["Longitude"]), float(row["Latitude"]))
        for row in csv.DictReader(io.StringIO(text))
    }


@pytest.mark.parametrize("suffix", ["gpx", "kml"])
def test_other_programs_read_the_sites_still_to_visit(each, run, suffix):
    plan, folder = each
    sites = plan.sites.query("status == 'planned'") if "status" in plan.sites else plan.sites
    points = read_back(run, folder / f"waypoints.{suffix}")
    assert list(points) == list(sites["site_id"])
    np.testing.assert_allclose(list(points.values()), sites[["lon", "lat"]], rtol=0, atol=1e-6)
    last_week = max((folder / "waypoints").glob(f"*.{suffix}"))
    for path in (folder / f"waypoints.{suffix}", last_week):
        assert sites["site_id"].iloc[-1] in run("ogrinfo", "-ro", "-al", path)


def test_a_week_has_its_sites_in_sailing_order_then_its_reserves(written, run):
    plan, folder = written("coast")
    sites = plan.sites.query("week == 3").sort_values(["boat_day", "stop"])
    expected = [*sites["site_id"], *plan.reserves.query("week == 3")["site_id"]]
    assert list(read_back(run, folder / "waypoints" / "week_03.gpx")) == expected

    root = ElementTree.parse(folder / "waypoints" / "week_03.gpx").getroot()
    assert root.get("version") == "1.1"
    assert root.findtext(f"{GPX}metadata/{GPX}name").startswith(plans.TITLE[:-1])
    tracks = {track.findtext(f"{GPX}name"): track for track in root.iter(f"{GPX}trk")}
    assert set(tracks) == set(expected)
    tow = plan.transects.set_index("site_id").loc[expected[0]]
    ends = [
        [float(p.get("lon")), float(p.get("lat"))] for p in tracks[tow.name].iter(f"{GPX}trkpt")
    ]
    truth = [[tow.start_lon, tow.start_lat], [tow.end_lon, tow.end_lat]]
    np.testing.assert_allclose(ends, truth, rtol=0, atol=1e-6)


def test_routes_are_marked_and_stay_off_the_plotter(written):
    week = written("coast")[1] / "waypoints" / "week_03"
    assert "not for navigation" in week.with_suffix(".kml").read_text(encoding="utf-8")
    assert "route" not in week.with_suffix(".gpx").read_text(encoding="utf-8")


def test_a_kml_description_is_not_html(written):
    root = ElementTree.parse(written("coast")[1] / "waypoints.kml")
    text = " ".join(node.text for node in root.iterfind(".//{*}description"))
    assert "&lt;b&gt;öar" in text
    assert "<b>" not in text


def test_a_finished_week_has_no_files(written):
    weeks = {path.stem for path in (written("replanned")[1] / "waypoints").iterdir()}
    assert weeks == {"week_03", "week_04"}
