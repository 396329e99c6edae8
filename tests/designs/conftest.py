import pytest

from geodesign.criteria import variance
from geodesign.designs.optimise import optimised
from tests.designs import coast


@pytest.fixture(scope="session")
def seasonal():
    return coast.species(coast.domain())


@pytest.fixture(scope="session")
def spatial():
    return coast.species(coast.domain(seasonal=False))


@pytest.fixture(scope="session")
def cube():
    return coast.cube()


@pytest.fixture(scope="module", autouse=True)
def few_candidates():
    """The designs here have tens of sites, so a smaller search is enough."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(optimised, "_CANDIDATES", 210)
        patch.setattr(variance, "TARGETS_OF_A_SEARCH", 256)
        yield
