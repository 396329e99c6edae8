from tests.designs.conftest import cube, few_candidates, seasonal, spatial  # noqa: F401
