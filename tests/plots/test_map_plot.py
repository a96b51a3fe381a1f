import io
import math

import numpy as np
import pytest
from gnuradio.uwb_ranging.plots.map_drawing import Site
from gnuradio.uwb_ranging.plots.map_plot import draw_map
from gnuradio.uwb_ranging.plots.plot_file import save_figure
from gnuradio.uwb_ranging.positioning.corridor import CentreLine, Corridor
from matplotlib.text import Text

CORRIDOR = Corridor([CentreLine([(0, 0), (50, 0), (50, 50)], 4)])
POSITION = {
    "status": "ok",
    "tag_id": r"$\notmath$",
    "x_m": 51.0,
    "y_m": 30.0,
    "true_x_m": 50.5,
    "true_y_m": 30.0,
    "sigma_m": 0.5,
    "covariance_m2": [[0.25, 0], [0, 0.01]],
}
FAILED = {"status": "ambiguous", "x_m": None, "y_m": None, "covariance_m2": None}


def test_the_straightened_tunnel_turns_each_ellipse_with_its_leg():
    figure = draw_map([POSITION], Site({"A": (10, 2, 3)}, CORRIDOR))
    strip = next(axes for axes in figure.axes if axes.get_label() == "strip")
    rim_m = max((line.get_xydata() for line in strip.lines), key=len)
    assert (rim_m.min(0) + rim_m.max(0)) / 2 == pytest.approx((80, -1))
    assert np.ptp(rim_m, axis=0) / 2 == pytest.approx(np.array([0.1, 0.5]) * math.sqrt(5.991), 1e-3)


@pytest.mark.parametrize("positions", [[], [FAILED], [POSITION, FAILED]])
@pytest.mark.parametrize("site", [Site({}), Site({"$_$": (1, 1, 1)}, CORRIDOR)])
def test_any_run_can_be_drawn_and_names_stay_text(positions, site):
    figure = draw_map(positions, site, "$a^$")
    figure.savefig(io.BytesIO(), dpi=20)
    assert figure.axes[0].get_title().startswith(r"\$a^\$")


def test_a_name_that_the_font_lacks_gives_no_python_warning(tmp_path, recwarn):
    save_figure(draw_map([], Site({}), "矿井"), tmp_path / "map.png", force=False)
    assert not [warning for warning in recwarn if "Glyph" in str(warning.message)]


def test_each_of_100_tags_is_named_and_no_name_covers_another():
    corridor = Corridor([CentreLine([(0, 0), (1200, 0)], 4)])
    places_m = np.random.default_rng(0).uniform(0, 1200, 100)
    records = [
        POSITION | {"tag_id": f"M{n}", "x_m": x_m, "y_m": 0} for n, x_m in enumerate(places_m)
    ]
    records.append({"type": "lost", "tag_id": "M7"})
    axes = draw_map(records, Site({"A": (10, 2, 3)}, corridor)).axes[0]
    axes.figure.draw_without_rendering()
    names = {text.get_text(): Text.get_window_extent(text) for text in axes.texts}
    assert set(names) == {"A", *(f"M{n}" for n in range(100))}
    assert all(box.count_overlaps(list(names.values())) == 1 for box in names.values())
    (lost,) = (line for line in axes.lines if line.get_label() == "lost")
    assert lost.get_xydata().tolist() == [[places_m[7], 0]]
