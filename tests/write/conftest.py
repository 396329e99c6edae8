import functools
import shutil
import subprocess
import warnings

import pytest

from geodesign._staging import staged
from geodesign.errors import muted
from geodesign.write.files import write_plan
from tests.write import plans


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """Give a plan and its folder by name. The folder was moved after it was written."""

    @functools.cache
    def make(name):
        earlier = [make("coast")[0]] if name in ("replanned", "revised") else []
        with muted():
            plan = getattr(plans, name)(*earlier)
        home = tmp_path_factory.mktemp(name)
        with warnings.catch_warnings(action="error"), staged(home / "a", overwrite=False) as new:
            # NumPy before 2.4 warns whenever pyproj transforms a single point.
            warnings.filterwarnings("ignore", "Conversion of an array with ndim > 0")
            write_plan(plan, new)
        return plan, (home / "a").rename(home / "flyttad å & ö")

    return make


@pytest.fixture(params=["coast", "replanned", "pacific"])
def each(request, written):
    return written(request.param)


@pytest.fixture(scope="session")
def run(require):
    """Run another program, which must not complain, and give what it prints."""

    def call(program, *arguments):
        require(shutil.which(program), f"needs {program}")
        done = subprocess.run(
            [program, *map(str, arguments)], capture_output=True, encoding="utf-8", check=False
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return call
