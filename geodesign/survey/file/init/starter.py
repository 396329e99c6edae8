"""Write a commented survey file from the user's own files."""

import datetime as dt
import math
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np

from geodesign._staging import atomic_file
from geodesign._types import Array, PathLike
from geodesign.errors import InputError, OutputError, muted
from geodesign.read.decoding import missing_file
from geodesign.survey.file.init.commented_toml import CommentedToml
from geodesign.survey.file.init.maps import describe_covariates, describe_map
from geodesign.survey.file.init.observations import Observed, describe_observations
from geodesign.survey.file.init.region import box, describe_region, read_ground, rounded

_HEAD = """\
# A survey file for geodesign. Paths are relative to this file, and # starts a comment.
# Go through the lines marked TO DO. Check each guess. Where a key has a # before it, fill it in
# and remove the #. Then run
#   geodesign check {name}
#   geodesign plan {name} --out plan
"""
_FIELD = """
# [field]
# tow_length_m = 450
# harbour = [24.96, 60.16]  # longitude and latitude; with the next three, gives boat days
# speed_knots = 12
# minutes_per_sample = 25
# hours_per_day = 8
"""


def write_starter(
    path: PathLike,
    *,
    area: PathLike | None = None,
    bounds: Sequence[float] | None = None,
    land: PathLike | None = None,
    exclude: Sequence[PathLike] = (),
    covariates: Sequence[PathLike] = (),
    observations: PathLike | None = None,
    sheet: str | None = None,
    samples: PathLike | None = None,
    habitat: PathLike | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Write a survey file that names these files, and return what to check or fill in."""
    path = Path(path)
    if path.exists() and not overwrite:
        raise OutputError(f"{path} exists. Add --overwrite, or choose another name.")
    if area is not None and bounds is not None:
        raise InputError("Give an area or bounds, not both.")
    if observations is not None and habitat is not None:
        raise InputError("Give observations or a habitat map, not both: counts replace the prior.")
    if samples is not None and observations is None:
        raise InputError("A table of samples needs observations too: the table of their catches.")
    if sheet is not None and observations is None:
        raise InputError("--sheet names a sheet of the observations. Give those too.")
    for file in filter(None, (area, land, *exclude, *covariates, observations, samples, habitat)):
        if not Path(file).exists():
            raise InputError(missing_file(Path(file)))

    draft, counts = CommentedToml(path), CommentedToml(path)
    draft.lines += _HEAD.format(name=path.name).splitlines()
    draft.set("title", path.stem)
    # `check` gives the warnings, once the keys are the user's own.
    with muted():
        ground = None if area is None else read_ground(Path(area), None)
        around = box(bounds) if bounds is not None else ground.known if ground else None
        observed = Observed()
        if observations is not None:
            observed = describe_observations(
                counts,
                Path(observations),
                None if samples is None else Path(samples),
                around=around,
                searched=ground.polygons if ground else None,
                sheet=sheet,
            )
        if around is None:
            around = observed.places.known
            ground = None if area is None else read_ground(Path(area), around)
        if habitat is not None:
            _prior(counts, Path(habitat), around)
        elif observations is None:
            _no_counts(counts)
        shore, out = None if land is None else Path(land), [Path(file) for file in exclude]
        describe_region(draft, ground, bounds, observed, land=shore, exclude=out)
        _season(draft, observed.days)
        describe_covariates(draft, [Path(file) for file in covariates], around, observed.table)
    _design(counts, observed, even=observations is None and habitat is None)
    with atomic_file(path) as scratch:
        scratch.write_text("\n".join([*draft.lines, *counts.lines, _FIELD]), encoding="utf-8")
    return draft.to_do + counts.to_do


def _season(draft: CommentedToml, days: Array) -> None:
    draft.section("season", used=len(days) > 0)
    if len(days):
        start, end = next_season(days, dt.date.today())
        draft.guess("start", start, "the time of year that the observations span")
        draft.set("end", end)
    else:
        year = dt.date.today().year + 1
        draft.offer("start", dt.date(year, 5, 1), "without a season, the plan says only where")
        draft.offer("end", dt.date(year, 8, 31), "")


def next_season(days: Array, today: dt.date) -> tuple[dt.date, dt.date]:
    """The next time of year that spans these days, which count from 0 for 1 January."""
    days = np.unique(np.minimum(days, 364).astype(int))
    gaps = np.diff(days, append=days[0] + 365)
    first = int(days[(gaps.argmax() + 1) % len(days)])
    starts = (dt.date(year, 1, 1) + dt.timedelta(first) for year in (today.year, today.year + 1))
    start = next(date for date in starts if date >= today)
    return start, start + dt.timedelta(365 - int(gaps.max()))


def _no_counts(draft: CommentedToml) -> None:
    draft.section("observations", used=False)
    draft.offer("path", "counts.csv", "earlier counts; without any, the sites are spread evenly")
    draft.offer("count", "count", "the column of counts")
    draft.offer("sheets", ["plan/field_sheet.xlsx"], "next year: the sheet that the crew filled in")


def _prior(draft: CommentedToml, habitat: Path, around: gpd.GeoSeries | None) -> None:
    draft.section("prior")
    draft.ask("peak_count", 20, "the expected catch of one sample, in the best habitat and time")
    what = "the distance over which abundance stays alike"
    if around is None or not (size := around.to_crs("EPSG:6933").area.sum()):
        draft.ask("range_m", 4000, what)
    else:
        tenth = rounded(math.sqrt(size) / 10, digits=1)
        draft.guess("range_m", tenth, f"{what}; this is a tenth of the region's width")
    draft.set("sd", 1.0, "how far the map may be wrong, on the log scale")
    draft.offer("peak_day", 171, "with a season: the day of the year when catches peak")
    draft.offer("spread_days", 20, "with a season: the standard deviation of the peak")
    draft.section("prior.habitat")
    describe_map(draft, habitat, around)


def _design(draft: CommentedToml, observed: Observed, *, even: bool) -> None:
    draft.section("design")
    draft.set("n", 100, "number of sites")
    if even:
        draft.set("method", "pivotal", "spread evenly, with weights that give an unbiased total")
    elif observed.table is None:
        draft.set("method", "halton", 'with earlier counts, "optimised" needs fewer sites')
    elif observed.species > 1:
        draft.set("method", "pivotal", 'or "optimised", if every total may rest on the model')
        draft.set("inclusion", "precision", "chances that make all species' totals precise")
    else:
        draft.set("method", "optimised", 'or "pivotal", for a total that rests on no model')
        draft.offer("criterion", "total", "for an index of abundance, and not a map of catches")
    draft.set("seed", 1, "the same seed gives the same sites")
    if observed.revisited:
        stations = {"path": observed.path, "dated": False}
        draft.offer("candidates", stations, "to choose only among the earlier stations")
    draft.offer("min_distance_m", 500, "between the sites of one week")
    draft.offer("reserves_per_week", 2, "stand-ins for sites that cannot be reached")
