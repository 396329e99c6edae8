"""The report and the weekly sheets."""

import base64
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from tests.write import plans


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.text += " " * (tag in ("td", "th"))

    def handle_data(self, data):
        self.text += data


def test_pages_need_nothing_from_outside(each):
    _, folder = each
    for path in (folder / "report.html", folder / "sheets" / "all.html"):
        page = Page(path)
        assert all(link.startswith(("data:", "#")) for link in page.links)
        assert "script" not in page.tags
        assert not re.search(r"url\(|@import|\bnan\b|\bNone\b", page.text)


def test_the_report_says_what_the_summary_says(written):
    page = Page(written("coast")[1] / "report.html")
    for text in (plans.TITLE[:-2], plans.WARNING, *plans.SPECIES, *plans.STRATA, "djup & <å>"):
        assert text in page.text
    for text in ("<tows> & å.csv", "6,000", "fitted to 60 samples"):
        assert text in page.text
    assert "This plan 60% ± 2 An unthinned design 75%" in page.text
    assert "18 Dec 2027 – 9 Jan 2028" in page.text
    assert sum(link.startswith("data:image/webp") for link in page.links) == 1 + 3
    charts = [
        base64.b64decode(link.split(",")[1])
        for link in page.links
        if "svg+xml," in link or "svg+xml;" in link
    ]
    words = " ".join(text for chart in charts for text in ElementTree.fromstring(chart).itertext())
    assert f"{plans.SPECIES[0]}: expected count" in words
    assert f"{plans.SPECIES[1]}: expected measurement" in words


def test_the_report_admits_that_a_prior_is_unchecked(written):
    assert "have not been checked" in Page(written("pacific")[1] / "report.html").text


@pytest.mark.parametrize("name", ["coast", "replanned", "pacific"])
def test_sheets_give_the_position_of_each_site_still_to_visit(written, name):
    plan, folder = written(name)
    text = Page(folder / "sheets" / "all.html").text
    pattern = r"(S\d+) (\d\d)°(\d\d\.\d{3})'([NS]) (\d{3})°(\d\d\.\d{3})'([EW])"
    found = {
        site: [
            (int(lon) + float(lon_min) / 60) * (-1 if ew == "W" else 1),
            (int(lat) + float(lat_min) / 60) * (-1 if ns == "S" else 1),
        ]
        for site, lat, lat_min, ns, lon, lon_min, ew in re.findall(pattern, text)
    }
    sites = plan.sites.query("week > 2") if name == "replanned" else plan.sites
    assert found == {
        site.site_id: pytest.approx([site.lon, site.lat], abs=1e-5) for site in sites.itertuples()
    }
    assert "not for navigation" in text


def test_each_week_prints_on_a_page_of_its_own(written, require, tmp_path):
    require(shutil.which("chromium"), "needs chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags = [*flags.split(), f"user-data-dir={tmp_path}", f"print-to-pdf={tmp_path / 'all.pdf'}"]
    page = (written("coast")[1] / "sheets" / "all.html").as_uri()
    command = ["chromium", *(f"--{flag}" for flag in flags), page]
    subprocess.run(command, check=True, capture_output=True)
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "all.pdf").read_bytes())) == 3
