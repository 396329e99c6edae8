"""[observations]."""

from typing import Self

from pydantic import model_validator

from geodesign.options.observations import ObservationOptions
from geodesign.options.values import Name, Several
from geodesign.survey.file.sections.base import PointKeys, PolygonKeys


class ObservationKeys(PointKeys, ObservationOptions):
    count: Several[Name] = ()
    searched_area: PolygonKeys | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.options(ObservationOptions)
        if self.searched_area and self.count:
            raise ValueError("each row is one event. Remove count, or searched_area.")
        return self
