"""Time and memory of reading large tables, beside a plain `pandas.read_csv` of the same file.

The tables are simulated. Each reading runs in a process of its own, for its peak memory.
Needs Linux or macOS.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geodesign.domain.samples.observations import read_observations
from geodesign.errors import InputError, muted
from geodesign.gp.process import MOST_OBSERVATIONS
from geodesign.options.observations import ObservationOptions

SAMPLES, TAXA = 20_000, 100
LONG = {"taxon_column": "scientificName", "taxa": "Genus species7", "sample_id": "eventID"}


def write_tables(folder: Path) -> None:
    rng = np.random.default_rng(1)
    days = rng.integers(0, 9000, SAMPLES).astype("timedelta64[D]")
    samples = pd.DataFrame(
        {
            "eventID": [f"haul-{number}" for number in range(SAMPLES)],
            "decimalLongitude": rng.uniform(20, 21, SAMPLES).round(5),
            "decimalLatitude": rng.uniform(60, 61, SAMPLES).round(5),
            "eventDate": (np.datetime64("2000-01-01") + days).astype(str),
            "volume": rng.uniform(10, 99, SAMPLES).round(1),
        }
    )
    samples.assign(individualCount=rng.poisson(1, SAMPLES)).to_csv(folder / "wide.csv", index=False)
    rows = samples.loc[samples.index.repeat(TAXA)]
    rows.assign(
        occurrenceID=[f"urn:catch:{number}" for number in range(len(rows))],
        scientificName=[f"Genus species{n}" for n in range(TAXA)] * SAMPLES,
        individualCount=rng.poisson(5, len(rows)),
    ).to_csv(folder / "long.csv", index=False)


def measure(path: Path, keys: dict[str, Any] | None) -> tuple[str, float, float]:
    """What came of a reading, its CPU seconds, and the process's peak memory in MB."""
    start = time.process_time()
    if keys is None:
        outcome = f"{len(pd.read_csv(path)):,} rows"
    else:
        options = ObservationOptions(effort="volume", date="eventDate", **keys)
        try:
            with muted():
                read = read_observations(
                    path, options, count="individualCount", most=MOST_OBSERVATIONS
                )
            outcome = f"{len(read):,} samples"
        except InputError:
            outcome = "refused"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return outcome, time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    apart = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, apart:
        apart.submit(write_tables, Path(folder)).result()
        for title, file, keys in (
            ("long, pandas", "long.csv", None),
            ("long, as a row for each sample", "long.csv", {}),
            ("long, with taxon_column", "long.csv", LONG),
            ("long, without sample_id", "long.csv", LONG | {"sample_id": ()}),
            ("wide, pandas", "wide.csv", None),
            ("wide", "wide.csv", {}),
        ):
            outcome, seconds, peak = apart.submit(measure, Path(folder, file), keys).result()
            print(f"{title:32}{outcome:>16}{seconds:8.2f} s{peak:7.0f} MB", flush=True)


if __name__ == "__main__":
    main()
