"""Moved to `designs.sizing` and `DesignProblem.resized`."""

import pandas as pd

from geodesign.designs.limits.constraints import Constraints
from geodesign.designs.problem import DesignProblem
from geodesign.designs.sizing import check_target_cv as check_target_cv
from geodesign.designs.space import Subject


class Sizer:
    def __init__(self, model: Subject, constraints: Constraints | None) -> None:
        self.problem = DesignProblem.of(model, constraints=constraints, inclusion="none")

    def __call__(self, n: int) -> tuple[int, Constraints]:
        problem = self.problem.resized(n)
        return problem.n or 0, problem.constraints

    def ahead(self, sites: pd.DataFrame) -> pd.DataFrame:
        return sites[sites["status"] != "visited"] if "status" in sites else sites
