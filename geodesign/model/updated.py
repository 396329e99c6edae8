"""A process that has also seen this year's catches, and so knows more of its timing."""

import numpy as np
import pandas as pd

from geodesign._types import Array
from geodesign.gp import Posterior, Process, Slopes
from geodesign.gp.data import Columns, Data, columns_for
from geodesign.gp.update import Update
from geodesign.kernels import Linear, Sum, Term

TIMING = "timing slope"  # an input: what a delay of one standard deviation adds to f
_DELAY = Term(1.0, (Linear([TIMING]),), "timing")


class Updated(Update):
    """Where the rows have a `TIMING`, f gains TIMING · z for one unknown z ~ N(``delay``, 1)."""

    def __init__(self, earlier: Process, catches: pd.DataFrame, delay: float = 0.0) -> None:
        self.earlier, self._delay, self._timed = earlier, delay, TIMING in catches
        kernel = Sum((*earlier.kernel.terms, *[_DELAY] * self._timed))
        columns = columns_for(kernel, catches)
        y, effort = columns["count"].astype(float), columns["effort"].astype(float)
        super().__init__(
            earlier, kernel, Data(columns, y, effort, self.prior_mean(columns), Slopes())
        )

    def prior_mean(self, columns: Columns) -> Array:
        mean = self.earlier.prior_mean(columns)
        return mean + self._delay * columns[TIMING] if self._timed else mean


def left_out_rows(process: Process) -> Array:
    """Each observation's value and effort, and its latent mean and variance given the others.

    The shape is (4, observations), with this year's catches last.
    """
    parts = [process.earlier, process] if isinstance(process, Updated) else [process]
    rows = [
        [p.data.y, p.data.effort, *p.left_out] for p in parts if isinstance(p, Posterior | Updated)
    ]
    return np.hstack(rows) if rows else np.empty((4, 0))
