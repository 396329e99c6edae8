"""Where and when a survey can go, and what is known of each place."""

from geodesign.domain.area import Area
from geodesign.domain.covariate import Covariate
from geodesign.domain.domain import Domain
from geodesign.domain.grid import Grid
from geodesign.domain.region import Region
from geodesign.domain.season import Season

__all__ = ["Area", "Covariate", "Domain", "Grid", "Region", "Season"]
