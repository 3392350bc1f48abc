"""The report in a browser. Tests of one page share it, and leave its controls as they were."""

import os

import chromium
import made_runs
import numpy as np
import pytest
from made_runs import LINE, VOLUME
from selenium.webdriver import ActionChains, Keys

import wemva
from wemva.core.grid import DepthGrid
from wemva.report import comparison

pytestmark = pytest.mark.skipif(
    not (chromium.DRIVER or os.environ.get("CI")), reason="needs Chromium and chromedriver"
)

NAME = "<img src=x onerror=alert(1)></script><b>.sgy"


@pytest.fixture(scope="module")
def browser():
    assert chromium.DRIVER, "install Chromium and chromedriver"
    reader = chromium.Reader()
    yield reader
    reader.browser.quit()


@pytest.fixture
def reader(browser):
    yield browser
    assert browser.troubles() == []


class TestLine:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def opened(browser, tmp_path_factory):
        guides = wemva.Guides(wells=np.array([[2000, 0, 1700], [2000, 900, 2240]]))
        states = made_runs.states(LINE, command=f"wemva estimate {NAME}", guides=guides)
        states[1] = made_runs.with_panel_called(states[1], NAME)
        folder = tmp_path_factory.mktemp("line")
        browser.open(made_runs.reported(folder, states, made_runs.views(states[-1])))

    def test_cursor_reads_the_velocity_before_and_after(self, reader):
        read = reader.cursor(".image", 3000, 600)
        assert read["Position (m)"] == pytest.approx(3000, abs=10)
        assert read["Depth (m)"] == pytest.approx(600, abs=10)
        assert read["Velocity, returned model (m/s)"] == 2160
        reader.press("Before")
        assert reader.texts(".image .title") == ["Image, starting model"]
        assert reader.cursor(".image", 3000, 600)["Velocity, starting model (m/s)"] == 1860
        reader.do(ActionChains(reader.browser).send_keys("f"))
        assert reader.texts(".image .title") == ["Image, final model"]

    def test_sections_zoom_and_pan_together(self, reader):
        def ranges(axis):
            found = [reader.layout(each, f"{axis}.range") for each in (".image", ".section")]
            assert found[0] == pytest.approx(found[1])
            return found[0]

        whole = ranges("xaxis")
        box = reader.point(".image", 2000, 200).key_down(Keys.SHIFT).click_and_hold()
        reader.do(box.move_by_offset(200, 100).release().key_up(Keys.SHIFT))
        left, right = ranges("xaxis")
        assert left == pytest.approx(2000, abs=15)
        assert right < 3000
        assert reader.layout(".gathers", "yaxis.range") == ranges("yaxis")
        reader.do(
            reader.point(".section", 2300, 300).click_and_hold().move_by_offset(-90, 0).release()
        )
        assert ranges("xaxis")[0] > left + 30
        assert np.ptp(ranges("xaxis")) == pytest.approx(right - left)
        reader.press("Whole")
        assert ranges("xaxis") == whole

    def test_click_shows_the_nearest_gathers(self, reader):
        before = reader.layout(".gathers", "images[0].source")
        reader.do(reader.point(".image", 1400, 500).click())
        assert reader.texts(".gathers .title") == ["Gathers at x = 1250 m", "Before", "After"]
        assert reader.layout(".gathers", "images[0].source") != before
        assert reader.texts(".profile .title") == ["Velocity at x = 1400 m"]

    def test_gain_brightens_the_shallow_image_and_clip_all_of_it(self, reader):
        shallow, deep = reader.contrasts(".image")
        assert shallow == pytest.approx(deep, rel=0.2)
        reader.slide("gain", 0)
        assert np.divide(*reader.contrasts(".image")) < 0.1
        reader.slide("gain", 1)
        reader.slide("clip", 80)
        assert reader.contrasts(".image")[1] > 1.3 * deep
        reader.slide("clip", 99)

    def test_velocity_lies_over_the_image(self, reader):
        reader.slide("overlay", 0.6)
        drawn = [each.value_of_css_property("opacity") for each in reader.find(".image image")]
        assert drawn == ["1", "0.6"]

    def test_true_scale_gives_a_metre_one_length(self, reader):
        reader.press("True scale")
        box = reader.find(".image .nsewdrag")[0].rect
        assert box["width"] / box["height"] == pytest.approx(3025 / 1020, rel=0.01)
        reader.press("True scale")

    def test_uncertainty_is_a_section(self, reader):
        reader.press("Uncertainty")
        read = reader.cursor(".section", 2000, 800)
        assert read["Relative depth uncertainty"] == pytest.approx(8, abs=0.02)
        reader.press("Velocity")

    def test_names_stay_text(self, reader):
        reader.browser.execute_script("document.querySelector('.frames').scrollIntoView()")
        reader.slide("iteration", 1)
        reader.wait("return document.querySelectorAll('.gallery .nsewdrag').length == 5")
        assert reader.texts(".gallery .title")[2:] == ["Gamma", "Source delays", NAME]
        assert NAME in reader.texts(".gallery .xtitle")
        assert reader.texts("pre") == [f"wemva estimate {NAME}"]
        assert not reader.find("img, main b")


def test_volume_has_slices_to_move_through(reader, tmp_path):
    states = made_runs.states(VOLUME)
    reader.open(made_runs.reported(tmp_path, states, made_runs.views(states[-1])))
    for name, sample in (("y", 18), ("z", 10)):
        reader.slide(name, sample)
    assert "Inline at y = 1400 m" in reader.texts(".image .title")[0]
    velocity = "Velocity, returned model (m/s)"
    assert reader.cursor(".image", 2000, 600)[velocity] == 1500 + 360 + 200 + 280
    depth_slice = ".image figure:last-child"
    assert reader.cursor(depth_slice, 3000, 600)[velocity] == 1500 + 120 + 300 + 120
    reader.do(reader.point(depth_slice, 3000, 600).click())
    assert reader.texts(".gathers .title")[0] == "Gathers at x = 3050 m, y = 650 m"


def test_long_line_under_way_opens_on_a_part_that_can_be_moved(reader, tmp_path):
    states = made_runs.states(DepthGrid(made_runs.Z, wemva.Axis(0, 50, 601)))
    reader.open(made_runs.reported(tmp_path, states[:2]))
    assert np.ptp(reader.layout(".section", "xaxis.range")) < 5000
    reader.do(reader.point(".overview", 25000, 500).click())
    assert np.mean(reader.layout(".section", "xaxis.range")) == pytest.approx(25000, abs=50)


def test_volumes_are_compared(reader, tmp_path):
    start, *_, last = made_runs.states(VOLUME)
    runs = {"time-lag": (last.model, made_runs.views(last))}
    page = comparison.render([{"method": "time-lag"}], runs, start.model, None)
    (tmp_path / "report.html").write_text(page, "utf-8")
    reader.open(tmp_path / "report.html")
    assert reader.cursor(".gallery", 2000, 600)["start (m/s)"] == 1860
