"""A plan that was written before, and what the crew has reported of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geodesign._checks import listed
from geodesign._staging import recover
from geodesign.errors import InputError, warn
from geodesign.read.vectors.layer import Layer, read_layer
from geodesign.write.summary import Summary


@dataclass(frozen=True)
class Earlier:
    folder: Path
    summary: Summary
    sites: gpd.GeoDataFrame

    @classmethod
    def read(cls, folder: Path) -> "Earlier":
        recover(folder)
        summary = Summary.read(folder)
        return cls(folder, summary, read_layer(Layer(folder / "design.gpkg", layer="sites")))

    def reports(self, sheet: pd.DataFrame, counts: Sequence[str]) -> pd.DataFrame:
        """All that has been reported so far, by site id. The sheet's word is the last."""
        source = sheet.attrs["source"]
        known = {name.upper(): name for name in self.summary.issued_ids}
        if (strange := ~sheet["site_id"].isin(known)).any():
            raise InputError(
                f"{source}: rows {listed(sheet.index[strange])} name sites that the plan in "
                f"{self.folder} does not have: {listed(sheet['site_id'][strange])}. Correct the "
                "ids, or give the plan that the sheet came from."
            )
        new = sheet.assign(site_id=sheet["site_id"].map(known)).set_index("site_id")
        old = pd.DataFrame(self.summary.reports)
        if old.empty:
            return new
        if lacking := [name for name in counts if name not in old]:
            raise InputError(
                f"The catches in {self.folder} have no count of {listed(lacking)}. Replan with the "
                "species that the plan was made for."
            )
        old = old.set_index("site_id").assign(date=lambda table: pd.to_datetime(table["date"]))
        both = old.index.intersection(new.index)
        before, after = (table.loc[both, list(counts)].to_numpy(float) for table in (old, new))
        if (changed := both[~np.isclose(before, after, equal_nan=True).all(axis=1)]).size:
            warn(f"{source} changes what was reported for {listed(changed)}. Its values are used.")
        return pd.concat([old.drop(both), new])
