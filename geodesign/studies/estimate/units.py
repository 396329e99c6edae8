"""What a total is a total of."""

from dataclasses import dataclass

from geodesign._checks import positive
from geodesign.domain import Domain
from geodesign.errors import InputError
from geodesign.likelihoods import Likelihood, Tweedie
from geodesign.model import Model


@dataclass(frozen=True)
class Unit:
    """``factor`` turns km² × intensity into the unit that ``name`` words."""

    kind: str
    name: str
    meaning: str
    factor: float = 1.0

    @property
    def sentence(self) -> str:
        return f"{self.kind}, in {self.name}. {self.meaning}"

    @classmethod
    def of(
        cls, model: Model | Domain, *, effort_km2: float | None = None, effort: str | None = None
    ) -> "Unit":
        """``effort`` words the unit of effort. A `Domain` stands for a survey without a model."""
        likelihood: Likelihood
        if isinstance(model, Domain):
            domain, likelihood, rows, gear = model, Tweedie(), None, ""
        else:
            domain, likelihood, rows = model.domain, model.process.likelihood, model.observations
            gear = ", ".join(f"{column} {level}" for column, level in model.gear.items())
        if effort_km2 is not None and not likelihood.is_rate:
            raise InputError(
                "effort_km2 turns counts or weights into an abundance, and this survey has "
                "neither. Leave it out."
            )
        season = "It is the mean over the season's weeks. " if domain.season else ""
        notes = season + (f"It is in terms of {gear}." if gear else "")
        caught = "individuals" if likelihood.whole else "the unit of the catches"
        if likelihood.is_measurement:
            meaning = "Divide by the area for the mean measurement."
            return cls("A sum over the area", "km² × the measurement", f"{meaning} {notes}".strip())
        if not likelihood.is_rate:
            meaning = (
                "It is the area times the mean chance that one trial finds the species, and says "
                "nothing of numbers."
            )
            return cls("An index of occupancy", "km²", f"{meaning} {notes}".strip())
        if effort_km2 is not None:
            area = positive(effort_km2, "effort_km2")
            meaning = (
                f"One unit of effort covers {area:g} km². Whatever escapes the gear or the "
                "observer is not included."
            )
            return cls("An abundance", caught, f"{meaning} {notes}".strip(), 1 / area)
        per = f" per unit of {effort or 'effort'}"
        if effort is None and rows is not None and (rows["effort"] == 1).all():
            per = " of one sample"
        meaning = (
            "It can be compared between years and strata. It is an abundance only if one unit of "
            "effort covers 1 km², as with densities per km²; otherwise give --effort-km2."
        )
        return cls("An index", f"km² × {likelihood.noun}{per}", f"{meaning} {notes}".strip())
