import codecs

import pytest

from geodesign.errors import InputError
from geodesign.read.decoding import decode, read_bytes

FINNISH = "asema;lat\nSipoonselkä;60°10'\nÖstersundom;60°14'\n"


@pytest.mark.parametrize(
    "data",
    [
        FINNISH.encode("utf-8"),
        FINNISH.encode("utf-8-sig"),
        FINNISH.encode("utf-16"),
        codecs.BOM_UTF16_BE + FINNISH.encode("utf-16-be"),
        FINNISH.encode("utf-16-le"),
        FINNISH.encode("utf-16-be"),
        FINNISH.encode("utf-32"),
        FINNISH.replace("\n", "\r\n").encode() + b"\x1a",
        FINNISH.replace("\n", "\r").encode(),
        FINNISH.replace("\n", "\r\r\n").encode(),
    ],
)
def test_unicode_is_read_without_assuming(data):
    decoded = decode(data, "a.csv")
    assert (decoded.text, decoded.assumed) == (FINNISH, None)


@pytest.mark.parametrize(
    ("text", "page"),
    [
        (FINNISH, "cp1252"),
        ("päivä;määrä\nJäähdytysvesi – tyyntä;5 m³\n", "cp1252"),
        ("станция;число\nФинский залив;3\nНевская губа;4\n", "cp1251"),
    ],
)
def test_a_code_page_is_assumed_and_named(text, page):
    decoded = decode(text.encode(page), "a.csv")
    assert (decoded.text, decoded.assumed) == (text, page)


def test_letters_added_in_a_code_page_do_not_spoil_the_utf8():
    assert decode(FINNISH.encode() + "Kärk".encode("cp1252"), "a.csv").text == FINNISH + "Kärk"


def test_the_encoding_given_is_used_unless_the_file_is_marked():
    assert decode("Kuršių".encode("cp1257"), "a.csv", "cp1257").text == "Kuršių"
    assert decode("Kuršių".encode("utf-8-sig"), "a.csv", "cp1257").text == "Kuršių"
    with pytest.raises(InputError, match=r"a\.csv, line 2.*`encoding`"):
        decode(FINNISH.encode("cp1252"), "a.csv", "utf-8")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "Tows.csv").touch()
    with pytest.raises(InputError, match=r"Did you mean 'Tows\.csv'"):
        read_bytes(tmp_path / "tow.csv")
