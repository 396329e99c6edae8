import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from pyproj import CRS, Transformer

from geodesign.write.pages.marginalia import add_graticule, add_labels, add_scale_bar


def square(half_m):
    return Figure(figsize=(7, 7)).add_subplot(xlim=(-half_m, half_m), ylim=(-half_m, half_m))


def test_the_graticule_runs_on_across_180_degrees():
    crs, axes = CRS("+proj=laea +lat_0=-17 +lon_0=180"), square(40_000)
    add_graticule(axes, crs)
    names = [label.get_text() for label in axes.get_xticklabels()]
    assert names == ["179°40′E", "179°50′E", "180°", "179°50′W", "179°40′W"]
    lon, _ = Transformer.from_crs(crs, 4326, always_xy=True).transform(
        axes.get_xticks()[0], -40_000
    )
    assert lon == pytest.approx(179 + 40 / 60, abs=1e-5)


@pytest.mark.filterwarnings("error")
def test_the_graticule_copes_with_a_pole():
    axes = square(300_000)
    add_graticule(axes, CRS("+proj=laea +lat_0=90 +lon_0=0"))
    assert dict(
        zip([t.get_text() for t in axes.get_xticklabels()], axes.get_xticks(), strict=True)
    )["0°"] == pytest.approx(0, abs=1e-6)


def test_the_scale_bar_is_as_long_as_it_says():
    axes = square(16_000)
    add_scale_bar(axes)
    assert axes.texts[0].get_text() == "5 km"
    assert np.ptp(axes.lines[0].get_xdata()) * 32_000 == pytest.approx(5000)


def test_labels_in_a_cluster_do_not_overlap():
    axes = square(1000)
    points = np.array([[0, 0], [30, 10], [-20, 25], [10, -30], [995, 995]])
    add_labels(axes, points, [f"S00{i}" for i in range(5)], size=7)
    boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) == 5
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert axes.bbox.contains(*boxes[-1].max)
