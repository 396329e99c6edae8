import shutil
from pathlib import Path

import pytest

from tests.survey.running import edited, run

STORED = Path(__file__).parents[1] / "stored" / "fixtures"
SMALL = (
    ("resolution_m = 50", "resolution_m = 500"),
    ("2027-04-10", "2027-05-22"),
    ("2027-08-27", "2027-07-02"),
    ("n = 100", "n = 24\ndraws = 40\nreplicates = 2"),
)


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """The sample on a coarse grid, for six weeks, with its first 200 tows."""
    folder = tmp_path_factory.mktemp("survey") / "Sipoonselkä & co"
    run("example", folder)
    rows = (folder / "tows.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    (folder / "tows.csv").write_text("".join(rows[:201]), encoding="utf-8")
    edited(folder / "two_species.toml", "two_species.toml", *SMALL)
    return edited(folder / "survey.toml", "survey.toml", *SMALL)


@pytest.fixture(scope="session")
def planned(survey):
    """Its plan, and what the command printed."""
    return survey.with_name("plan"), run("plan", survey, "--out", survey.with_name("plan"))


@pytest.fixture
def bay(tmp_path):
    """The survey file of a small simulated coast, in a folder of its own."""
    plans = shutil.ignore_patterns("plan", "replanned")
    folder = shutil.copytree(STORED / "v2", tmp_path / "bay", ignore=plans)
    changes = ("max_per_week = 4", 'method = "pivotal"'), ("n = 12", "n = 20")
    return edited(folder / "survey.toml", "survey.toml", *changes)
