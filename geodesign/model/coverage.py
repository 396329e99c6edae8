"""Where and when the samples leave a model guessing. None of this needs a fit."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geodesign._types import Array
from geodesign.domain import Domain
from geodesign.model.catchability import PREFIX

SPACINGS = 2.0  # random samples leave next to no water as far as this from all of them


def years_of(rows: pd.DataFrame) -> pd.Series:
    """Rows without a year are of the year 0."""
    return rows["year"].astype(int) if "year" in rows else pd.Series(0, rows.index)


def by_year(rows: pd.DataFrame) -> dict[int, pd.DataFrame]:
    return {int(year): own for year, own in rows.groupby(years_of(rows))}


def reach_m(domain: Domain, rows: pd.DataFrame) -> float:
    """The distance beyond which water is far from a sample: twice a usual year's spacing.

    That spacing is √(area ÷ places) or, in a narrow region, the distance between neighbours.
    """
    area, spacings = domain.n_places * domain.grid.resolution_m**2, []
    for own in by_year(rows).values():
        places = np.unique(own[["x", "y"]].to_numpy(), axis=0)
        apart = KDTree(places).query(places, k=[min(2, len(places))])[0]
        spacings.append(max(np.sqrt(area / len(places)), np.quantile(apart, 0.75)))
    return max(SPACINGS * float(np.median(spacings)), domain.grid.resolution_m)


def far_from(
    domain: Domain, rows: pd.DataFrame, reach: float, places: Array | None = None
) -> Array:
    """Whether each place is more than ``reach`` metres from all of these samples."""
    centres = domain.places[["x", "y"]].to_numpy()[slice(None) if places is None else places]
    tree = KDTree(rows[["x", "y"]].to_numpy())
    return np.isinf(tree.query(centres, distance_upper_bound=reach)[0])


def gear_eras(rows: pd.DataFrame) -> dict[int, int]:
    """A number for each year, shared by those whose gear can be compared.

    Two gears can be if they were used in one year, or are linked through others that were.

    >>> gear_eras(pd.DataFrame({"year": [1, 2, 2, 3, 4], PREFIX + "net": list("aabbc")}))
    {1: 0, 2: 0, 3: 0, 4: 1}
    """
    years = list(by_year(rows))
    eras = [np.zeros(len(years), int)]
    for column in rows.filter(like=PREFIX) if years[1:] else ():
        used = pd.crosstab(rows["year"], rows[column]).to_numpy()
        eras.append(connected_components(used @ used.T > 0)[1])
    numbers = np.unique(np.column_stack(eras), axis=0, return_inverse=True)[1]
    return dict(zip(years, numbers.ravel().tolist(), strict=True))
