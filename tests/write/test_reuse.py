import shutil
from dataclasses import replace

import pytest

from geodesign.write.reuse import copy_rasters


def rasters(folder):
    files = (path for path in folder.rglob("*") if path.suffix in (".nc", ".tif"))
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_unchanged_rasters_are_copied(each, tmp_path):
    plan, earlier = each
    assert copy_rasters(plan, earlier, tmp_path)
    assert rasters(tmp_path) == rasters(earlier) != {}


@pytest.mark.parametrize("change", ["title", "inclusion", "edited", "deleted"])
def test_nothing_is_copied_after_a_change(written, tmp_path, change):
    plan, folder = written("coast")
    earlier, new = shutil.copytree(folder, tmp_path / "earlier"), tmp_path / "new"
    new.mkdir()
    if change == "title":
        plan = replace(plan, title="Another")
    elif change == "inclusion":
        weeks = [plan.inclusion[week] for week in range(plan.domain.n_weeks)]
        plan = replace(plan, inclusion=[*weeks[:-1], weeks[-1] / 2 + 0.1])
    elif change == "edited":
        with (earlier / "rasters/intensity.tif").open("ab") as file:
            file.write(b"overviews")
    else:
        (earlier / "season_inclusion.tif").unlink()
    assert not copy_rasters(plan, earlier, new)
    assert not list(new.iterdir())
