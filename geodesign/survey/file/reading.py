"""The survey file as a whole: reading it, and the checks that span its sections."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from geodesign.errors import InputError
from geodesign.options.model import ModelOptions
from geodesign.options.values import Name, Natural
from geodesign.read.tables.cells import name_key
from geodesign.survey.file.errors import explain
from geodesign.survey.file.sections.base import PointKeys, Section
from geodesign.survey.file.sections.design import DesignKeys
from geodesign.survey.file.sections.field import FieldKeys
from geodesign.survey.file.sections.model import ModelKeys, PriorKeys, SpeciesKeys
from geodesign.survey.file.sections.observations import ObservationKeys
from geodesign.survey.file.sections.region import CovariateKeys, RegionKeys, SeasonKeys
from geodesign.survey.file.toml import read_toml

VERSION = 1
# Files beside a map that change what it means.
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg", ".tfw", ".hdr")
_SIZES = ("n", "target_cv", "boat_days")
_DAY_KEYS = ("rising", "falling", "space_day")


@dataclass(frozen=True)
class Species(ModelOptions):
    """One count column or taxon, and its model, with every default filled in."""

    name: str
    count: str
    weight: float


class Survey(Section):
    """A checked survey file. Attributes are its keys, and paths are absolute."""

    version: Natural = VERSION
    title: Name | None = None
    region: RegionKeys
    season: SeasonKeys | None = None
    covariates: dict[str, CovariateKeys] = Field(default_factory=dict)
    observations: ObservationKeys | None = None
    prior: PriorKeys | None = None
    model: ModelKeys = ModelKeys()
    species: dict[str, SpeciesKeys] = Field(default_factory=dict)
    design: DesignKeys = DesignKeys()
    field: FieldKeys = FieldKeys()
    _path: Path = PrivateAttr()

    @property
    def path(self) -> Path:
        return self._path

    def all_species(self) -> list[Species]:
        """Those of `observations.taxa` or `.count`, and any further ones under [species]."""
        entries = dict(self.species)
        claimed = {name_key(keys.count or name) for name, keys in entries.items()}
        counts = self.observations
        listed = () if counts is None else counts.taxa or counts.count
        plain = {name: SpeciesKeys() for name in listed if name_key(name) not in claimed}
        # An even design has no model, and its sheet takes weights as well as counts.
        unfitted = {"likelihood": "poisson" if self.prior else "tweedie"}
        defaults: dict[str, Any] = {} if counts else unfitted
        defaults |= {"weight": 1.0} | self.model.model_dump(exclude_unset=True)
        return [
            Species(name, **{"count": name, **defaults, **keys.model_dump(exclude_unset=True)})
            for name, keys in (plain | entries or {"count": SpeciesKeys()}).items()
        ]

    def input_files(self) -> list[Path]:
        """Every file that the survey reads, with a shapefile's parts; not the survey file."""
        files = []
        for path in _paths(self.model_dump()):
            if (path / "summary.json").is_file():  # a plan, of which only the sheets are read
                files += sorted(filter(Path.is_file, path.glob("field_sheet*.[cgox]*[vgsx]")))
                continue
            if path.is_dir():
                files += sorted(part for part in path.rglob("*") if part.is_file())
                continue
            files.append(path)
            if path.suffix.lower() in (".shp", ".tif", ".tiff", ".asc", ".bil"):
                suffixes = map(str.upper if path.suffix.isupper() else str.lower, _SIDECARS)
                files += filter(Path.is_file, map(path.with_suffix, suffixes))
        return list(dict.fromkeys(files))

    @model_validator(mode="before")
    @classmethod
    def _share_table_keys(cls, content: Any) -> Any:
        """An area or candidates from the table of counts need not repeat how it is read."""
        counts = content.get("observations") if isinstance(content, dict) else None
        if not isinstance(counts, dict):
            return content
        tables = [counts]
        if "samples" in counts:  # the positions are then in that table
            positions = {key: counts[key] for key in ("x", "y", "crs") if key in counts}
            tables.append(positions | _as_keys(counts["samples"]))
        for section, key in (("region", "area"), ("design", "candidates")):
            if not isinstance(keys := content.get(section), dict) or key not in keys:
                continue
            own = _as_keys(keys[key])
            for table in (each for each in tables if each.get("path") == own.get("path")):
                shared = {name: table[name] for name in PointKeys.model_fields if name in table}
                content = content | {section: keys | {key: shared | own}}
        return content

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.observations and self.prior:
            raise ValueError("Give [observations] or [prior], not both: counts replace the prior.")
        if self.observations:
            self._check_observations(self.observations)
        elif self.prior:
            self._check_prior(self.prior)
        self._check_days()
        self._check_weeks()
        return self

    def _check_observations(self, observations: ObservationKeys) -> None:
        if observations.searched_area:
            carried = [f"covariates.{n}.column" for n, c in self.covariates.items() if c.column]
            if extra := carried + [f"[species.{name}]" for name in self.species]:
                raise ValueError(
                    f"{extra[0]} cannot go with observations.searched_area, since events are "
                    "binned into one count for each square. Remove it."
                )
        elif observations.year_columns and len(self.all_species()) > 1:
            raise ValueError("observations.year_columns are of one species, which count may name.")
        elif not (observations.count or self.species or observations.year_columns):
            raise ValueError(
                "observations.count: is missing. Name the column of counts or, if each row is one "
                "event such as a nest, give searched_area."
            )
        columns = [name_key(species.count) for species in self.all_species()]
        if len(set(columns)) < len(columns):
            raise ValueError("Two species have the same count column. Give each its own.")

    def _check_prior(self, prior: PriorKeys) -> None:
        timing = prior.given("peak_day", "spread_days")
        if self.season and len(timing) < 2:
            raise ValueError("With a [season], [prior] needs peak_day and spread_days.")
        if timing and not self.season:
            raise ValueError(f"prior.{timing[0]} needs a [season]. Add one, or remove the key.")
        if self.species:
            raise ValueError("[species] needs [observations]. A [prior] describes one species.")

    def _check_days(self) -> None:
        dated = self.observations and self.observations.given("date", "month", "day_of_year")
        for species in self.all_species():
            section = f"species.{species.name}" if species.name in self.species else "model"
            used = [key for key in _DAY_KEYS if getattr(species, key)]
            if used and not (self.season and dated):
                raise ValueError(
                    f"{section}.{used[0]} shapes the seasonal curve that is fitted to counts, so "
                    "it needs a [season] and observations.date. Add them, or remove the key."
                )
            rising, falling = species.rising, species.falling
            if rising and falling and max(rising[0], falling[0]) < min(rising[1], falling[1]):
                raise ValueError(
                    f"{section}: rising and falling overlap. Let one end before the other starts."
                )

    def _check_weeks(self) -> None:
        if self.season is None:
            if weekly := self.design.given("max_per_week", "closed_weeks"):
                raise ValueError(
                    f"design.{weekly[0]} needs a [season]. Add one, or remove the key."
                )
            return
        n_weeks = (self.season.end - self.season.start).days // 7 + 1
        closed = set(self.design.closed_weeks)
        if max(closed, default=0) > n_weeks:
            raise ValueError(
                f"design.closed_weeks has week {max(closed)}, but the season has {n_weeks}. "
                "Week 1 is the season's first, not the calendar's."
            )
        if len(closed) == n_weeks:
            raise ValueError("design.closed_weeks closes every week of the season. Open one.")


def read_survey(path: str | os.PathLike[str], **flags: Any) -> Survey:
    """Read and check a survey file. Every key at fault is named in one `InputError`.

    ``flags`` replace keys of [design] before the check. None leaves a key as it is.
    """
    path = Path(path).absolute()
    content = read_toml(path)
    version = content.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path.name} is a version {version} survey file, made for a newer geodesign; this one "
            f"reads version {VERSION}. Upgrade geodesign."
        )
    flags, name = {key: value for key, value in flags.items() if value is not None}, path.name
    if flags and isinstance(design := content.get("design", {}), dict):
        content, name = (
            content | {"design": _flagged(design, flags)},
            f"{name} with the options given",
        )
    try:
        survey = Survey.model_validate(content, context={"folder": path.parent})
    except ValidationError as error:
        faults = explain(error, Survey)
        separator = "\n  " if len(faults) > 1 else " "
        raise InputError(separator.join([f"{name}:", *faults])) from None
    survey._path = path
    return survey


def _flagged(design: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """A size that is given replaces the file's, in whatever unit that is."""
    if flags.keys() & _SIZES:
        aim = {"criterion": "total"} if "target_cv" in design else {}
        design = aim | {key: value for key, value in design.items() if key not in _SIZES}
    return design | ({"method": "optimised"} if flags.get("boat_days") else {}) | flags


def _as_keys(file: Any) -> dict[str, Any]:
    return file if isinstance(file, dict) else {"path": file}


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)
