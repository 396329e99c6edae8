import gzip
import struct

import numpy as np
import pytest

from geodesign.errors import InputError
from geodesign.read.tables.table import TableOptions, read_table

NA = -(2**31)


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def chars(text):
    if text is None:
        return ints(9, -1)
    raw = text if isinstance(text, bytes) else text.encode()
    return ints(9 if raw is text else 9 | 8 << 12, len(raw)) + raw


def pairs(items):
    return b"".join(ints(0x402, 1) + chars(k) + v for k, v in items.items()) + ints(254)


def vector(kind, values, **attributes):
    """An R vector, serialised as "R Internals" lays it out."""
    code, encode = {
        "int": (13, ints),
        "real": (14, lambda value: struct.pack(">d", value)),
        "text": (16, chars),
        "list": (19, bytes),
    }[kind]
    named = {
        key.strip("_").replace("_", "."): v if isinstance(v, bytes) else vector("text", v)
        for key, v in attributes.items()
    }
    flags = code | 0x100 * ("class" in named) | 0x200 * bool(named)
    body = ints(flags, len(values)) + b"".join(map(encode, values))
    return body + (pairs(named) if named else b"")


def frame(classes=("data.frame",), **columns):
    rows = vector("int", [NA, -2])
    return vector("list", [*columns.values()], names=[*columns], class_=classes, row_names=rows)


def save(path, content):
    start = b"X\n" + ints(2, 0x40300, 0x20300)
    data = b"RDX2\n" + start + pairs(content) if isinstance(content, dict) else start + content
    path.write_bytes(gzip.compress(data))
    return path


def times(seconds, zone):
    return vector("real", seconds, class_=["POSIXct", "POSIXt"], tzone=[zone])


def test_the_columns_of_a_tibble(tmp_path):
    midnight = 16242 * 86400 - 3 * 3600  # as 21 June 2014 begins in Helsinki
    tibble = frame(
        ("tbl_df", "tbl", "data.frame"),
        n=vector("int", [12, NA]),
        species=vector("int", [2, NA], levels=["cod", "kuha"], class_=["factor"]),
        place=vector("text", ["Kärkölä".encode("cp1252"), None]),
        date=vector("real", [16242, np.nan], class_=["Date"]),
        idate=vector("int", [16242, NA], class_=["IDate", "Date"]),
        zoned=times([midnight + 60, np.nan], "Europe/Helsinki"),
        local=times([midnight, np.nan], ""),
        nested=vector("list", [vector("int", [1, 2]), vector("int", [3])]),
    )
    table = read_table(save(tmp_path / "t.rds", tibble))
    np.testing.assert_array_equal(table.numbers("n"), [12, np.nan])
    assert table.text("species").tolist() == ["kuha", ""]
    assert table.text("place").tolist() == ["Kärkölä", ""]
    for column in ("date", "idate", "zoned", "local"):
        assert table.dates(column).astype(str).tolist() == ["2014-06-21", "NaT"], column


def test_an_sf_object_brings_its_points(tmp_path):
    points = [vector("real", [x, 60.0], class_=["XY", "POINT", "sfg"]) for x in (24.0, 25.0)]
    texts = [vector("text", ["EPSG:4326"])] * 2
    crs = vector("list", texts, names=["input", "wkt"], class_=["crs"])
    shapes = vector("list", points, class_=["sfc_POINT", "sfc"], crs=crs)
    path = save(tmp_path / "t.rds", frame(("sf", "data.frame"), n=vector("int", [1, 2]), g=shapes))
    geometry = read_table(path).geometry
    assert (geometry.x.tolist(), geometry.crs.to_epsg()) == ([24, 25], 4326)


def test_a_workspace_is_searched_for_the_table(tmp_path):
    two = vector("real", [1, 2])
    listed = vector("list", [frame(lon=two, lat=two)], names=["grid"])
    path = save(tmp_path / "t.RData", {"k": two, "tows": frame(n=two, m3=two), "maps": listed})
    assert read_table(path, expect=["n"]).name == "t.RData, tows"
    assert read_table(path, TableOptions(sheet="maps$grid")).columns == ["lon", "lat"]
    with pytest.raises(InputError, match=r"tows, maps\$grid. Name one with `sheet`"):
        read_table(path)
    with pytest.raises(InputError, match="holds no data frame"):
        read_table(save(tmp_path / "k.rda", {"k": two}))
