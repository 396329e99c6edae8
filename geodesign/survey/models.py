"""Get each species' model and maps: from an earlier plan while its inputs stand, or anew."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from geodesign._staging import recover
from geodesign.errors import InputError, warn
from geodesign.model import Model, prior, storage
from geodesign.model.fitting import fit_table
from geodesign.model.maps import predict_maps
from geodesign.survey import log
from geodesign.survey.file.reading import Species
from geodesign.survey.inputs import HABITAT, Inputs
from geodesign.survey.provenance import Provenance
from geodesign.write.gis.netcdf import read_maps
from geodesign.write.maps import species_file


class SpeciesModels:
    def __init__(self, inputs: Inputs, *, reuse: Path | None) -> None:
        self._inputs, self._reuse = inputs, reuse
        self.provenance = Provenance(inputs.survey)
        self._notes: list[dict[str, Any]] = []
        self._saved_maps: dict[int, Path] = {}
        self.reused: list[dict[str, bool]] = []
        if reuse is not None:
            recover(reuse)
        self.models = [self._model(i, species) for i, species in enumerate(inputs.species)]

    def _model(self, i: int, species: Species) -> Model:
        fingerprint = self.provenance.fingerprint(species)
        found = self._saved(i, fingerprint)
        self.reused.append({"model": found is not None, "maps": False})
        if found is None:
            heard = len(log.current().warnings)
            model = self._make(species)
            notes: dict[str, Any] = {
                "fingerprint": fingerprint,
                "warnings": log.current().warnings[heard:],
                "effort": model.effort,
            }
        else:
            model, notes = found
            log.note(f"Reusing the saved model of {species.name}: its inputs are unchanged.")
            for message in notes["warnings"]:
                warn(message)
        if model.report:
            log.note(f"{species.name}: {model.report.headline}.")
            for reason in model.report.omitted:
                log.note(f"Term left out, {reason}.")
        self._notes.append(notes)
        effort = self._inputs.survey.design.effort or notes["effort"]
        return Model(model.domain, replace(model.state, effort=effort), model.process)

    def _make(self, species: Species) -> Model:
        inputs, keys = self._inputs, self._inputs.survey.prior
        if keys is not None:
            return prior(
                inputs.domain,
                habitat=HABITAT,
                effort=inputs.survey.design.effort or 1.0,
                likelihood=species.likelihood,
                terms=species.terms,
                name=species.name,
                **keys.model_dump(exclude={"habitat"}),
            )
        table = inputs.counts(species)
        log.step(f"Fitting {species.name} to {len(table):,} observations")
        return fit_table(table, inputs.domain, species, name=species.name)

    def _saved(self, i: int, fingerprint: str) -> tuple[Model, dict[str, Any]] | None:
        if self._reuse is None or not (path := self._reuse / _model_file(i)).exists():
            return None
        try:
            header, state = storage.read(path)
        except storage.NewerModelError:
            raise
        except InputError:
            warn(f"The saved model {path.name} is damaged, so the model is fitted again.")
            return None
        if header["notes"].get("fingerprint") != fingerprint:
            return None
        if state.catches is None:
            self._saved_maps[i] = self._reuse / species_file("prediction", i, ".nc")
        usual = replace(state, catches=None, shift_days=0.0)
        return Model(self._inputs.domain, usual), header["notes"]

    def predict(self, scheduler: str | None) -> None:
        for i, model in enumerate(self.models):
            domain = model.domain
            if i in self._saved_maps and model.state.catches is None:
                try:
                    maps = read_maps(self._saved_maps[i], domain)
                except InputError:
                    warn(f"{self._saved_maps[i].name} is missing or damaged, so it is made again.")
                else:
                    log.note(f"Reusing the saved maps of {model.name}.")
                    model.maps, self.reused[i]["maps"] = maps, True
                    continue
            weeks = f" × {domain.n_weeks} weeks" if domain.season else ""
            log.step(f"Mapping {model.name} on {domain.n_places:,} cells{weeks}")
            model.maps = predict_maps(model.process, domain, model.times, scheduler=scheduler)

    @property
    def maps_from(self) -> Path | None:
        """The earlier plan, if all maps were read from it."""
        return self._reuse if all(each["maps"] for each in self.reused) else None

    def save(self, folder: Path) -> None:
        for i, (model, notes) in enumerate(zip(self.models, self._notes, strict=True)):
            storage.save(model.state, model.domain, folder / _model_file(i), notes)


def _model_file(species: int) -> str:
    return species_file("model", species, ".npz")
