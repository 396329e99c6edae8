import pytest

from geodesign.domain.samples.sites import read_points
from geodesign.errors import GeodesignWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::geodesign.errors.GeodesignWarning")


def point(tag, name, lon, time=""):
    stamp = f"<time>{time}</time>" if time else ""
    return f'<{tag} lat="59.6" lon="{lon}">{stamp}<name>{name}</name></{tag}>'


ROUTE = "<rte><name>Day 1</name>{}</rte>".format(
    "".join(point("rtept", *each) for each in (("A", 24.1), ("B", 24.2), ("A", 24.1)))
)
PLACEMARK = "<Placemark><name>{}</name><{kind}><coordinates>{}</coordinates></{kind}></Placemark>"
PATH = PLACEMARK.format("way", "24.1,59.6 24.2,59.6 24.1,59.6", kind="LineString")


@pytest.fixture
def read(tmp_path):
    def write_and_read(body, suffix="gpx"):
        text = {
            "gpx": '<gpx version="1.1" creator="plotter" xmlns="http://www.topografix.com/GPX/1/1">'
            f"{body}</gpx>",
            "kml": f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>',
        }[suffix]
        (path := tmp_path / f"a.{suffix}").write_text(f'<?xml version="1.0"?>\n{text}', "utf-8")
        return read_points(path)

    return write_and_read


def test_a_route_gives_each_of_its_points_once(read):
    assert read(ROUTE)["site_id"].tolist() == ["A", "B"]
    marks = point("wpt", "A", 24.1), point("wpt", "B", 24.2)
    assert read("".join(marks) + ROUTE)["site_id"].tolist() == ["A", "B"]
    with pytest.warns(GeodesignWarning, match='layer = "route_points"'):
        assert read(marks[0] + ROUTE)["site_id"].tolist() == ["A"]
    with pytest.raises(InputError, match="track_points"):
        read(f"<trk><trkseg>{point('trkpt', 'A', 24.1)}</trkseg></trk>")


def test_only_a_planned_time_is_a_date(read):
    times = ("2023-08-14T09:12:00Z", "2023-08-14T12:00:00Z", "2150-08-14T09:12:00Z")
    with pytest.warns(GeodesignWarning, match="1 of its 3 waypoints is past"):
        sites = read("".join(point("wpt", i, 24 + i, time) for i, time in enumerate(times)))
    assert sites["date"].dt.year.fillna(0).tolist() == [0, 2023, 2150]


def test_kml_in_folders_or_as_a_path(read):
    pins = [PLACEMARK.format(name, "24.1,59.6", kind="Point") for name in "AB"]
    folders = "".join(f"<Folder><name>{i}</name>{pin}</Folder>" for i, pin in enumerate(pins))
    assert read(folders, "kml")["site_id"].tolist() == ["A", "B"]
    with pytest.warns(GeodesignWarning, match="not its 1 other shapes"):
        assert len(read(pins[0] + PATH, "kml")) == 1
    with pytest.warns(GeodesignWarning, match="2 corners"):
        assert read(PATH, "kml").geometry.x.tolist() == [24.1, 24.2]


def test_a_makers_own_format_gets_a_way_out(tmp_path):
    (tmp_path / "a.usr").write_bytes(b"\x04\0\0\0")
    with pytest.raises(InputError, match=r"Lowrance.*GPX"):
        read_points(tmp_path / "a.usr")
