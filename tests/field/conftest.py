from importlib.util import find_spec

import pytest

from geodesign.domain.region import Region


@pytest.fixture(scope="session")
def helsinki(sample):
    return Region(
        sample / "area.gpkg",
        land=sample / "land.gpkg",
        exclude=[sample / "out_of_scope.gpkg"],
        resolution_m=50,
    )


@pytest.fixture
def solver(require):
    require(find_spec("pyvrp"), "needs the extra 'routing'")
