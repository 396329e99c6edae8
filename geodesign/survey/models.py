"""Get each species' model and maps: from an earlier plan while its inputs stand, or anew."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from geodesign._cluster import each
from geodesign._progress import tracked
from geodesign._staging import recover
from geodesign._threads import MOST_SIDE_BY_SIDE
from geodesign._types import PathLike
from geodesign.designs.problem import DesignProblem
from geodesign.errors import InputError, warn
from geodesign.model import Model, prior, storage
from geodesign.model.fitting import fit_table
from geodesign.model.maps import predict_maps
from geodesign.model.state import State
from geodesign.survey import log
from geodesign.survey.earlier import warn_if_edited
from geodesign.survey.file.reading import Species
from geodesign.survey.inputs import HABITAT, Inputs
from geodesign.survey.provenance import Provenance, fingerprints
from geodesign.write.gis.netcdf import read_maps
from geodesign.write.maps import species_file


@dataclass(frozen=True)
class _Saved:
    path: Path
    state: State
    notes: dict[str, Any]  # the fingerprint, the fit's warnings and its own effort

    @property
    def maps(self) -> Path | None:
        """Those of a replan know its catches too."""
        name = self.path.with_suffix(".nc").name.replace("model", "prediction")
        return self.path.with_name(name) if self.state.catches is None else None


def models_for(
    inputs: Inputs, *named: PathLike | None, scheduler: str | None = None
) -> "SpeciesModels":
    """The models of a survey. `named` are the plans, folders and files that the user has named.

    A saved model is used if it was made of the same data by the same code. It is looked for in
    those folders and beside them, and in the folders beside the survey file and the working one.
    """
    paths = [Path(path) for path in named if path is not None]
    for path in paths:
        warn_if_edited(path)
    return SpeciesModels(inputs, [p.parent if p.is_file() else p for p in paths], scheduler)


class SpeciesModels:
    """`models` go species by species. An even design has none."""

    def __init__(self, inputs: Inputs, folders: Sequence[Path], scheduler: str | None) -> None:
        self._inputs, self._scheduler = inputs, scheduler
        self.provenance = Provenance(inputs.survey)
        species = inputs.species if inputs.has_model else []
        wanted = fingerprints(inputs, species)
        found = _find(wanted, folders, inputs.survey.path.parent)
        self._saved = [found.get(fingerprint) for fingerprint in wanted]
        self.reused = [{"model": saved is not None, "maps": False} for saved in self._saved]
        self.models: list[Model] = []
        self._notes: list[dict[str, Any]] = []
        made = self._make(species)
        with log.said_once([one.name for one in species]):
            for fingerprint, saved, (model, said) in zip(wanted, self._saved, made, strict=True):
                notes = {"fingerprint": fingerprint, "warnings": said, "effort": model.effort}
                if saved is not None:
                    notes = saved.notes
                    log.note(f"{model.name}: Reusing the saved model in {saved.path.parent}.")
                self._add(model, notes)

    def _make(self, species: Sequence[Species]) -> list[tuple[Model, list[str]]]:
        inputs, keys, jobs = self._inputs, self._inputs.survey.prior, list[Callable[[], Model]]()
        for one, saved in zip(species, self._saved, strict=True):
            if saved is not None:
                usual = replace(saved.state, catches=None, shift_days=0.0)
                jobs.append(partial(Model, inputs.domain, usual))
            elif keys is None:
                jobs.append(
                    partial(fit_table, inputs.counts(one), inputs.domain, one, name=one.name)
                )
            else:
                beliefs: dict[str, Any] = keys.model_dump(exclude={"habitat"}) | {
                    "habitat": HABITAT
                }
                beliefs |= {"likelihood": one.likelihood, "terms": one.terms, "name": one.name}
                effort = inputs.survey.design.effort or 1.0
                jobs.append(partial(prior, inputs.domain, effort=effort, **beliefs))
        lacking = [one for one, saved in zip(species, self._saved, strict=True) if saved is None]
        if lacking and keys is None:
            who = f"{len(lacking)} species" if lacking[1:] else lacking[0].name
            most = max(len(inputs.counts(one)) for one in lacking)
            log.step(f"Fitting {who} to {most:,} observations")
        made = partial(_made, many=len(jobs) > MOST_SIDE_BY_SIDE)
        return each(made, jobs, self._scheduler if lacking[1:] else None)

    def _add(self, model: Model, notes: dict[str, Any]) -> None:
        for message in notes["warnings"]:
            warn(message)
        if model.report:
            log.note(f"{model.name}: {model.report.headline}.")
            for reason in model.report.omitted:
                log.note(f"Term left out, {reason}.")
        effort = self._inputs.survey.design.effort or notes["effort"]
        self.models.append(model.varied(effort=effort))
        self._notes.append(notes)

    @property
    def problem(self) -> DesignProblem:
        return replace(self._inputs.problem, models=tuple(self.models))

    def predict(self) -> None:
        """Give each model its maps."""
        with log.said_once([model.name for model in self.models]):
            lacking = [model for i, model in enumerate(self.models) if not self._read_maps(i)]
        if lacking:
            domain = self._inputs.domain
            who = f"{len(lacking)} species" if lacking[1:] else lacking[0].name
            weeks = f" × {domain.n_weeks} weeks" if domain.season else ""
            log.step(f"Mapping {who} on {domain.n_places:,} cells{weeks}")
        for model in tracked(lacking):
            model.maps = predict_maps(
                model.process, model.domain, model.times, scheduler=self._scheduler
            )

    def _read_maps(self, i: int) -> bool:
        model, saved = self.models[i], self._saved[i]
        if saved is None or saved.maps is None or model.state.catches is not None:
            return False
        try:
            model.maps = read_maps(saved.maps, model.domain)
        except InputError:
            warn(f"{saved.maps.name} is missing or damaged, so it is made again.")
            return False
        log.note(f"{model.name}: Reusing the saved maps.")
        self.reused[i]["maps"] = True
        return True

    @property
    def maps_from(self) -> Path | None:
        """The earlier plan, if it has the same species in the same order, and gave all the maps."""
        paths = [saved.path for saved in self._saved if saved]
        if not paths or not all(reused["maps"] for reused in self.reused):
            return None
        same = paths == [paths[0].with_name(_model_file(i)) for i in range(len(paths))]
        return paths[0].parent if same else None

    def save(self, folder: Path) -> None:
        for i, (model, notes) in enumerate(zip(self.models, self._notes, strict=True)):
            storage.save(model.state, model.domain, folder / _model_file(i), notes)


def _made(make: Callable[[], Model], *, many: bool) -> Model:
    model = make()
    if many:
        model.rest()
    return model


def _model_file(species: int) -> str:
    return species_file("model", species, ".npz")


def _find(wanted: Sequence[str], named: Sequence[Path], home: Path) -> dict[str, _Saved]:
    """By fingerprint, the first saved model that comes with its maps, or else the first."""
    found: dict[str, _Saved] = {}
    for folder in named:
        recover(folder)
    for folder in _folders(named, home):
        if all(key in found and found[key].maps for key in wanted):
            break
        for path in sorted(folder.glob("model*.npz")):
            try:
                header, state = storage.read(path)
            except InputError as error:
                if folder in named and isinstance(error, storage.NewerModelError):
                    raise
                if folder in named:
                    warn(f"The saved model {path.name} is damaged, so it is not used.")
                continue
            key = header["notes"].get("fingerprint")
            if key in wanted and not (key in found and found[key].maps):
                found[key] = _Saved(path, state, header["notes"])
    return found


def _folders(named: Sequence[Path], home: Path) -> Iterator[Path]:
    yield from named
    for parent in dict.fromkeys([*(path.absolute().parent for path in named), home, Path.cwd()]):
        with suppress(OSError):
            yield from sorted(path.parent for path in parent.glob("*/model.npz"))
