import pytest

from geodesign.designs.days import planner
from geodesign.field import waterways


@pytest.fixture(scope="module", autouse=True)
def short_search():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planner, "_CANDIDATES", 180)
        patch.setattr(planner, "_WORK_SITES", (4, 4))
        patch.setattr(waterways, "_OPEN_WATER_NODES", 200)
        yield
