"""What each criterion buys in the model's own eyes, and how long its search takes.

    python benchmarks/optimised.py [CASE ...]

The scores are the model's own. benchmarks/backtest.py has the real counts.
"""

import sys
import time
from typing import Any

import numpy as np
import pandas as pd
from cases import MAPS, print_table

import geodesign as gd
from geodesign.criteria.scoring import SimulatedSurveys

N = 100
DRAWS = 200  # for each design
DESIGNS: dict[str, tuple[int, dict[str, Any]]] = {  # how many are drawn, and how
    "plain `halton`": (4, {"inclusion": "none"}),
    "thinned `halton`": (4, {}),
    **{
        f"optimised for `{name}`": (1, {"method": "optimised", "criterion": name})
        for name in ("catch", "total", "apv")
    },
}


def measure(case: str) -> list[dict[str, Any]]:
    model, rng, rows = MAPS[case](), np.random.default_rng(1), []
    panel = SimulatedSurveys(model, ["catch", "total", "apv"], draws=DRAWS, rng=rng)
    before = panel.before()
    for name, (repeats, options) in DESIGNS.items():
        start = time.process_time()
        designs = [gd.design(model, n=N, rng=rng, **options) for _ in range(repeats)]
        seconds = (time.process_time() - start) / repeats
        scores = [{key: value for key, (value, _) in panel.score(d).items()} for d in designs]
        left = pd.DataFrame(scores).mean()
        rows.append(
            {
                "Case": case,
                "Design": name,
                "`catch` removed": f"{1 - left['catch'] / before['catch']:.0%}",
                "CV of the total": f"{left['total']:.0%}",
                "`apv` removed": f"{1 - left['apv'] / before['apv']:.0%}",
                "CPU seconds": f"{seconds:.1f}",
            }
        )
    return rows


if __name__ == "__main__":
    table = [row for case in sys.argv[1:] or MAPS for row in measure(case)]
    print_table(f"Designs of {N} sites, scored by the model that chose them", table)
