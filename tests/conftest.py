import os
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    """NumPy before 2.4 warns whenever pyproj transforms a single point, also in strict tests."""
    warnings.filterwarnings("ignore", "Conversion of an array with ndim > 0", DeprecationWarning)


@pytest.fixture(scope="session")
def require():
    """Skip for a user who lacks something. CI has everything, so there it is a failure."""

    def check(present, reason):
        if not present:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)

    return check


@pytest.fixture(scope="session")
def shared(require):
    folder = ROOT.parent / "shared"
    require((folder / "data").is_dir(), "needs the real data in ../shared, beside the checkout")
    return folder


@pytest.fixture(scope="session")
def sample():
    return ROOT / "data_samples" / "helsinki"
