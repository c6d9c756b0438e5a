"""Both players in a real browser, worked with the mouse and judged by what is on the screen."""

import base64
import io
from functools import partial

import numpy as np
import pytest
from browser import PROGRAM, Browser
from PIL import Image
from report_samples import CORNER, HOSTILE, corridor_run, hall_drive, written

from estimation_nodes.core import Assessment
from estimation_nodes.report import render_localization, render_slam, render_tracks

pytestmark = pytest.mark.skipif(not PROGRAM, reason="needs chromium or google-chrome on the path")

STAGE, SLIDER, PLAY = "#player canvas", "#player [type=range]", "#player .controls button"
FOLLOW, CLOSER, ALL = (f"#player .tools button:nth-child({number})" for number in (1, 2, 4))
ARROW, WALL, WEAK, STRONG = (216, 27, 60), (86, 96, 114), (122, 104, 181), (251, 236, 93)
SCAN, SURROUNDINGS, GROUND = (29, 36, 48), (163, 173, 189), (246, 247, 249)


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert not chromium.events("Runtime.exceptionThrown")
    asked = [event["request"]["url"] for event in chromium.events("Network.requestWillBeSent")]
    assert len([url for url in asked if not url.startswith("data:")]) == 1  # the page itself


def open_drive(browser, folder):
    render = partial(render_slam, report=hall_drive())
    browser.open(written(folder / "report.html", render, Assessment()))


def seek(browser, frame):
    browser.value(
        f"{{ const slider = document.querySelector({SLIDER!r}); slider.value = {frame}; "
        "slider.dispatchEvent(new Event('input')); }"
    )


def pixels_in_a_metre(browser):
    """As the scale bar says."""
    return browser.box("#player .scale")["width"] / float(browser.text("#player .scale").split()[0])


def on_screen(browser, x, y):
    """Where the drawing puts the place that is x and y metres from the corner."""
    east, north = CORNER + [x, y]
    return np.array(
        browser.value(
            f"{{ const plan = document.getElementById('player'), {{ x, y }} = plan.dataset; "
            f"const at = new DOMPoint(1000 * ({east} - x), 1000 * (y - {north}))"
            ".matrixTransform(plan.querySelector('svg').getScreenCTM()); [at.x, at.y] }"
        )
    )


def shows(browser, *expected):
    """For each x, y and colour, whether the screen has it within two pixels of that place."""
    shot = browser.send("Page.captureScreenshot", optimizeForSpeed=True)["data"]
    screen = np.array(Image.open(io.BytesIO(base64.b64decode(shot))).convert("RGB"), int)
    places = (on_screen(browser, x, y).astype(int) for x, y, _ in expected)
    return [
        bool(np.abs(screen[row - 2 : row + 3, column - 2 : column + 3] - colour).max(2).min() < 12)
        for (column, row), (*_, colour) in zip(places, expected, strict=True)
    ]


def test_a_drive_opens_with_its_verdict_and_its_map(browser, tmp_path):
    open_drive(browser, tmp_path)
    assert browser.box(".verdict")["bottom"] < browser.box(STAGE)["top"]
    assert browser.box("#player")["bottom"] < browser.value("innerHeight")
    layers = (5.5, 1, WEAK), (15.5, 1, STRONG), (5.5, 5.025, WALL), (5.5, 4.5, (255, 255, 255))
    assert all(shows(browser, *layers, (20, 2, ARROW)))
    assert "≤ 40≥ 60 µT" in browser.text("#player .legend")
    metre = on_screen(browser, 1, 0) - on_screen(browser, 0, 0)
    assert metre == pytest.approx([pixels_in_a_metre(browser), 0], abs=0.1)

    seek(browser, 50)
    browser.click("#player .legend label:nth-child(2)")
    assert shows(browser, (5, 2, ARROW), (20, 2, ARROW), layers[2]) == [True, False, False]
    assert browser.text(".readout") == "x 500005.00 m, y 6000002.00 m, heading 0°, σ 0.10 m"
    assert browser.text("#player output") == "10.0 of 40.0 s"


def test_the_view_zooms_pans_and_follows(browser, tmp_path):
    open_drive(browser, tmp_path)
    first, middle = pixels_in_a_metre(browser), browser.middle(STAGE)
    browser.click(CLOSER)
    assert pixels_in_a_metre(browser) == pytest.approx(1.6 * first, rel=0.01)

    before = on_screen(browser, 8, 2)
    browser.drag(STAGE, 40, -30)
    pointer = on_screen(browser, 8, 2)
    assert pointer == pytest.approx(before + [40, -30], abs=1)
    width = "document.querySelector('#player svg').viewBox.baseVal.width"
    wide = browser.value(width)
    browser.mouse("Wheel", *pointer, deltaX=0, deltaY=-120)
    browser.until(f"{width} < {wide}")
    assert on_screen(browser, 8, 2) == pytest.approx(pointer, abs=1.5)

    browser.click(FOLLOW)
    for frame in (20, 130):
        seek(browser, frame)
        assert on_screen(browser, frame / 10, 2) == pytest.approx(middle, abs=1)
    browser.click(ALL)
    seek(browser, 0)
    assert pixels_in_a_metre(browser) == pytest.approx(first)
    assert on_screen(browser, 10, 3) == pytest.approx(middle, abs=1)


def test_playing_starts_over_and_stops_at_the_end(browser, tmp_path):
    open_drive(browser, tmp_path)
    browser.value(
        "document.querySelector('#player select').value = 64; var clocks = [];"
        "new MutationObserver((changes) => clocks.push("
        "...changes.map((change) => parseFloat(change.addedNodes[0].data))))"
        ".observe(document.querySelector('#player output'), { childList: true })"
    )
    browser.click(PLAY)
    browser.until(f"clocks.length && document.querySelector({PLAY!r}).innerText === 'Play'")
    clocks = browser.value("clocks")
    assert (clocks[0], clocks[-1]) == (0, 40)
    assert len(clocks) > 2
    assert clocks == sorted(clocks)


def test_the_map_shows_without_scripts(browser, tmp_path):
    browser.send("Emulation.setScriptExecutionDisabled", value=True)
    try:
        open_drive(browser, tmp_path)
        assert browser.value("document.querySelector('canvas')") is None
        assert all(shows(browser, (5.5, 1, WEAK), (5.5, 5.025, WALL)))
        assert on_screen(browser, 5, 0)[0] - on_screen(browser, 0, 0)[0] == pytest.approx(
            browser.box("#player .still rect")["width"], abs=1
        )
        assert browser.value("document.querySelector('#player .still').textContent") == "5 m"
    finally:
        browser.send("Emulation.setScriptExecutionDisabled", value=False)


def test_a_localizer_has_no_pose_while_it_searches_and_says_when_it_is_lost(browser, tmp_path):
    drive = hall_drive()
    poses, guessed = drive.online.copy(), np.full_like(drive.online, np.nan)
    poses[:50], poses[150:], guessed[150:] = np.nan, np.nan, drive.online[150:]
    updates = np.column_stack([drive.times, drive.deviation, np.isfinite(poses[:, 0])])
    parts = drive.raster, drive.odometry, poses, updates, guessed, np.empty((0, 3))
    timeline = drive.times, drive.deviation
    browser.open(
        written(tmp_path / "report.html", lambda page: render_localization(page, *parts, timeline))
    )
    for frame, words in ((20, "Searching"), (100, "x 500010.00"), (180, "Lost")):
        seek(browser, frame)
        assert browser.text(".readout").startswith(words)
        assert shows(browser, (frame / 10, 2, ARROW)) == [frame == 100]


def test_tracks_play_before_the_walls_and_the_table_leads_to_each(browser, tmp_path):
    run = corridor_run()
    render = partial(render_tracks, report=run)
    browser.open(written(tmp_path / "report.html", render, figures=run.figures(), source=HOSTILE))
    middle = browser.middle(STAGE)
    seek(browser, 60)
    assert on_screen(browser, 15, 0) == pytest.approx(middle, abs=1)
    assert all(shows(browser, (14, 2.02, SCAN), (10.3, 2.02, SURROUNDINGS), (10.3, 1, GROUND)))
    assert browser.text(".present").splitlines()[-2:] == [
        "1\t2.0 m\t1.0 m/s\t100 %",
        "2\t1.4 m\t1.2 m/s\t100 %",
    ]

    row = "#tracks tr:nth-child(3)"
    assert browser.text(row).split("\t")[:6] == ["2", HOSTILE, "10.0 s", "10 s", "yes", "1.2 m/s"]
    assert browser.value("window.broken") is None
    browser.click(f"{row} button")
    assert browser.text("#player output") == "10.0 of 30.0 s"
    assert on_screen(browser, 22, -1) == pytest.approx(browser.middle(STAGE), abs=1)
    seek(browser, 60)
    assert on_screen(browser, 16, -1) == pytest.approx(browser.middle(STAGE), abs=1)
    browser.click(FOLLOW)
    browser.click(FOLLOW)
    assert on_screen(browser, 15, 0) == pytest.approx(browser.middle(STAGE), abs=1)
