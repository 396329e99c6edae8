"""Set up a virtual environment beside this file, and run one job in it. Needs only Python 3.11+.

python run.py qgis-plugin   make geodesign_qgis.zip, to install in QGIS
python run.py sample        plan the Helsinki sample into sample_plan/
python run.py test          run the tests; further arguments go to pytest
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
JOBS = {
    "qgis-plugin": ("routing", "geodesign qgis-plugin --out geodesign_qgis.zip"),
    "sample": (
        "routing",
        "geodesign plan data_samples/helsinki/survey.toml --out sample_plan --overwrite",
    ),
    "test": ("routing,shoreline,dask,test", "pytest --numprocesses=2 --dist=loadfile"),
}


def install(extras: str) -> None:
    """Install once for each set of extras, and again when pyproject.toml or this folder changes."""
    stamp = ENVIRONMENT / f"installed-{extras}"
    wanted = f"{ROOT}\n{(ROOT / 'pyproject.toml').read_text(encoding='utf-8')}"
    if stamp.exists() and stamp.read_text(encoding="utf-8") == wanted:
        return
    print(
        f"Installing geodesign into {ENVIRONMENT}. The first time takes a minute or two.",
        flush=True,
    )
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    command = [
        str(PYTHON),
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-compile",
        "--editable",
        f".[{extras}]",
    ]
    if subprocess.call(command, cwd=ROOT):
        sys.exit("The installation failed; see above. To start afresh, delete the folder .venv.")
    stamp.write_text(wanted, encoding="utf-8")


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("geodesign needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(__doc__)
    extras, command = JOBS[sys.argv[1]]
    install(extras)
    if sys.argv[1] == "test":
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the two test processes fill two cores
    return subprocess.call([str(PYTHON), "-m", *command.split(), *sys.argv[2:]], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
