import datetime as dt
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from geodesign import TableOptions
from geodesign.criteria.scoring import CRITERIA
from geodesign.designs.build import METHODS
from geodesign.designs.inclusion import INCLUSIONS
from geodesign.errors import InputError
from geodesign.likelihoods import LIKELIHOODS
from geodesign.options import design, model
from geodesign.survey.file.reading import Species, Survey, read_survey

SURVEY = """\
title = "Kuha & siika"
[region]
area = "data/area.shp"
resolution_m = 50
[season]
start = 2027-04-10
end = 2027-08-27
[covariates]
depth = "data/new/syvyys ä.tif"
[observations]
path = "data/tows.csv"
count = "kuha"
date = "date"
[design]
n = 100
"""
SEASON = SURVEY[SURVEY.index("[season]") : SURVEY.index("[covariates]")]
COUNTS = SURVEY[SURVEY.index("[observations]") : SURVEY.index("[design]")]
PRIOR = '[prior]\nhabitat = "data/tows.csv"\npeak_count = 20\nrange_m = 4000\nsd = 1\n'
FILES = ["area.shp", "area.dbf", "area.prj", "new/syvyys ä.tif", "tows.csv"]


@pytest.fixture
def read(tmp_path):
    (tmp_path / "data" / "new").mkdir(parents=True)
    for name in FILES:
        (tmp_path / "data" / name).touch()

    def write_and_read(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return read_survey(tmp_path / "s.toml")

    return write_and_read


def test_keys_defaults_and_paths(read, tmp_path):
    survey = read(SURVEY)
    assert survey.season.start == dt.date(2027, 4, 10)
    assert (survey.design.method, survey.design.inclusion) == ("halton", "truncated_intensity")
    assert survey.all_species() == [
        Species("kuha", "kuha", 1, likelihood="negative_binomial", rising=None, space_day=False)
    ]
    assert survey.path == tmp_path / "s.toml"
    assert survey.input_files() == [tmp_path.resolve() / "data" / name for name in FILES]


@pytest.mark.filterwarnings("ignore:s.toml is not UTF-8")
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SURVEY.replace("\n", "\r\n"), "utf-8-sig"),
        (SURVEY, "utf-16"),
        (SURVEY, "cp1252"),
        (SURVEY.replace("/", "\\"), "utf-8"),
        (SURVEY.replace("/", "\\\\"), "utf-8"),
        (SURVEY.replace("/", "\\").replace('"', "'"), "utf-8"),
        (SURVEY.replace("ä", "a\u0308"), "utf-8"),
        (SURVEY.replace("ä", "\\u00e4"), "utf-8"),
        (re.sub(r'"(.*)"', r"“\1”", SURVEY).replace(" = ", "\u00a0=\u00a0"), "utf-8"),
        (
            SURVEY.replace("2027-04-10", '"2027-04-10"').replace("2027-08-27", '"27.8.2027"'),
            "utf-8",
        ),
        (SURVEY.replace("100", '"100"\nmethod = "Halton"  # it\'s "C:\\best'), "utf-8"),
        (SURVEY.replace('"data/area.shp"', '{ path = "data/area.shp" }'), "utf-8"),
    ],
)
def test_an_ordinary_file_reads_as_a_clean_one(read, text, encoding):
    assert read(text, encoding).model_dump() == read(SURVEY).model_dump()


def test_a_tab_is_still_a_tab(read):
    survey = read(SURVEY.replace('date = "date"', 'delimiter = "\\t"\nsheet = "2014"\ncrs = 3067'))
    options = survey.observations.options(TableOptions)
    assert (options.delimiter, options.sheet, survey.observations.crs) == (
        "\t",
        "2014",
        "EPSG:3067",
    )


def test_species_override_the_model(read):
    extra = """
    [model]
    rising = [100, 130]
    space_day = true
    [species."Pike perch"]
    count = "kuha"
    weight = 2
    space_day = false
    [species.siika]
    likelihood = "poisson"
    """
    assert read(SURVEY + extra).all_species() == [
        Species(
            "Pike perch",
            "kuha",
            2,
            likelihood="negative_binomial",
            rising=(100, 130),
            space_day=False,
        ),
        Species("siika", "siika", 1, likelihood="poisson", rising=(100, 130), space_day=True),
    ]
    listed = read(SURVEY.replace('"kuha"', '["kuha", "siika"]')).all_species()
    assert [species.count for species in listed] == ["kuha", "siika"]


def test_overrides_are_checked_like_keys(read):
    survey = read(
        SURVEY + 'fixed = "data/tows.csv"\nstrata = {path = "data/area.shp", n = {A = 3}}'
    )
    changed = read_survey(survey.path, n=7, seed=0, method=None)
    assert (changed.design.n, changed.design.seed, changed.design.strata.n) == (7, 0, {"A": 3})
    assert (changed.path, changed.input_files()) == (survey.path, survey.input_files())
    with pytest.raises(InputError, match="Did you mean 'sobol'"):
        read_survey(survey.path, method="sobel")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "resolution_m",
            "resolution",
            r"region\.resolution: Unknown key.*mean 'resolution_m'[^\n]*$",
        ),
        ("[design]", "[desing]", "Did you mean 'design'"),
        ("n = 100", "tow_length_m = 450", r"belongs under \[field\]"),
        ("n = 100", 'title = "A"', "belongs at the top"),
        ('"data/new/syvyys ä.tif"', '{path = "data/tows.csv", bnad = 1}', r"depth\.bnad.*'band'"),
        (
            "n = 100",
            'cost_per_sample = {path = "data/tows.csv", bnad = 1}',
            r"sample\.bnad.*'band'",
        ),
        ("n = 100", "cost_per_sample = -5", r"design\.cost_per_sample: must be at least 0"),
        ("n = 100", 'cost_per_sample = "data/cost.tif"', r"cost\.tif does not exist"),
        ("n = 100", 'method = "haltn"', r"design\.method: .*Did you mean 'halton'"),
        ("n = 100", "n = 10.5", r"design\.n: must be a whole number, not 10\.5"),
        ("n = 100", "n = true", "must be a number, not true"),
        ("n = 100", "n = 0", "must be at least 1"),
        ("n = 100", "effort = nan", r"design\.effort: must be"),
        ("n = 100", "effort = 1,5", "line 15.*decimal point"),
        ("n = 100", "n = 1\nn = 2", "line 16.*given twice"),
        ("n = 100", "method = halton", "in quotes"),
        ("2027-04-10", "10.4.2027", "line 6.*as 2027-04-10"),
        ("2027-04-10", '"10/4/2027"', r"season\.start: .*two ways"),
        ("2027-08-27", "2027-02-01", "before start"),
        ("data/tows.csv", "data/tow.csv", r"observations\.path: .*Did you mean 'tows\.csv'"),
        ("title", "version = 2\nnovelty = 1\ntitle", "newer geodesign"),
        ('area = "data/area.shp"', "", "give area .* or bounds"),
        ('area = "data/area.shp"', "bounds = [24, 60, 25]", r"region\.bounds: .*too short"),
        ('area = "data/area.shp"', "bounds = [3e5, 66e5, 4e5, 67e5]", "in degrees"),
        ("resolution_m", "bounds = [24, 60, 25, 61]\nresolution_m", "area or bounds, not both"),
        ('date = "date"', 'day_of_year = "d"', "day_of_year needs year"),
        ('date = "date"', 'x = "lon"', "x needs y"),
        ('date = "date"', 'decimal = ";"', "observations: decimal must be"),
        ('date = "date"', 'searched_area = "data/area.shp"', "Remove count, or searched_area"),
        ('date = "date"', "[model]\nspace_day = true", r"model\.space_day .*observations\.date"),
        ('count = "kuha"', "", r"observations\.count: is missing"),
        ('"kuha"', '["kuha", "Kuha"]', "same count column"),
        (COUNTS, COUNTS + PRIOR, "not both"),
        (COUNTS, PRIOR, "needs peak_day and spread_days"),
        ("[design]", "[model]\nrising = [130, 100]\n[design]", r"model\.rising: .*in that order"),
        ("[design]", "[model]\nrising = [100, 180]\nfalling = [170, 240]\n[design]", "overlap"),
        ("n = 100", "closed_weeks = [24]", "week 24, but the season has 20"),
        ("n = 100", "budget = 5000", 'needs method = "optimised"'),
        ("n = 100", "cap = 1\ncap_quantile = 0.9", "not both"),
        ("n = 100", "[field]\nharbour = [25, 60]", "harbour needs speed_knots and"),
    ],
)
def test_a_fault_names_its_key_and_remedy(read, old, new, message):
    with pytest.raises(InputError, match=rf"(?s)^s\.toml.*{message}"):
        read(SURVEY.replace(old, new))


def test_weeks_need_a_season_and_all_faults_come_at_once(read):
    with pytest.raises(InputError, match=r"design\.max_per_week needs a \[season\]"):
        read(SURVEY.replace(SEASON, "") + "max_per_week = 5")
    with pytest.raises(InputError, match=r"(?s)region\.resolution_m.*design\.n"):
        read(SURVEY.replace("= 50", "= -50").replace("= 100", "= 0"))


def test_the_shared_surveys_load_unchanged(shared):
    gorillas, herring, mackerel = (
        read_survey(shared / "surveys" / f"{name}.toml")
        for name in ("gorillas", "helsinki_herring_prior", "mackerel")
    )
    assert gorillas.covariates["vegetation"].categorical and gorillas.season is None
    assert (herring.prior.peak_day, herring.all_species()[0].likelihood) == (171, "poisson")
    assert mackerel.covariates["depth"].column == "b.depth"
    assert mackerel.region.bounds == (-15, 44, -1, 58)


def test_the_choices_are_those_that_designs_offer():
    assert set(design.METHODS) == set(METHODS)
    assert set(design.INCLUSIONS) == set(INCLUSIONS)
    assert set(design.CRITERIA) <= set(CRITERIA)
    assert set(model.LIKELIHOODS) == set(LIKELIHOODS)


def test_reading_a_survey_does_not_load_the_numerics():
    code = "import sys, geodesign.survey.file.reading; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def keys_of(annotation):
    if isinstance(annotation, type(BaseModel)):
        for key, field in annotation.model_fields.items():
            yield key
            yield from keys_of(field.annotation)
    for argument in get_args(annotation):
        yield from keys_of(argument)


def test_the_manual_has_every_key_and_no_other():
    text = (Path(__file__).parents[3] / "docs" / "survey-file.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"(?ms)^## (.+?)\n(.*?)(?=^## |\Z)", text))

    def few_of(heading):
        cells = re.findall(r"(?m)^\| (`.+?) \|", sections.get(heading, ""))
        return set(re.findall(r"`(\w+)`", " ".join(cells)))

    common = few_of("Keys for files")
    for name, field in Survey.model_fields.items():
        keys = set(keys_of(field.annotation))
        heading = next((h for h in sections if h.startswith(f"`[{name}")), None)
        if not keys:
            assert name in few_of("Top level")
            continue
        # A habitat or a cost map takes the keys of a covariate.
        borrowed = few_of("`[covariates.NAME]`") if name in ("prior", "design") else set()
        assert few_of(heading) <= keys <= few_of(heading) | common | borrowed, name


def test_candidates_from_the_table_of_counts_are_read_as_it_is(read):
    text = SURVEY.replace('date = "date"', 'x = "E"\ny = "N"\ncrs = 3067')
    keys = read(text + 'candidates = "data/tows.csv"').design.candidates
    assert (keys.x, keys.y, keys.crs) == ("E", "N", "EPSG:3067")


def test_a_size_that_is_given_replaces_the_files(read):
    by_days = read_survey(read(SURVEY).path, boat_days=8).design
    assert (by_days.n, by_days.boat_days, by_days.method) == (None, 8, "optimised")
    by_cv = read(SURVEY.replace("n = 100", "target_cv = 0.2")).path
    assert read_survey(by_cv, n=9).design.target_cv is None


def test_a_survey_needs_neither_counts_nor_a_prior(read):
    survey = read(SURVEY.replace(COUNTS, ""))
    assert [species.count for species in survey.all_species()] == ["count"]


def test_flags_are_applied_before_the_file_is_checked(read):
    path = read(SURVEY).path
    path.write_text(SURVEY.replace("n = 100", "boat_days = 4"), encoding="utf-8")
    assert read_survey(path, method="optimised").design.boat_days == 4
    with pytest.raises(InputError, match="boat_days needs"):
        read_survey(path)
