"""The console in Chromium, against the running demo. One rig serves every test."""

import csv
import os
import re
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from console_browser import address_of, chromium, opened
from waiting import wait_until

pytestmark = [pytest.mark.xdist_group("console_demo"), pytest.mark.timeout(900)]

HOSTILE = '=1+1;@x,"<img src=x onerror=alert(1)>../../é&amp;'
TABLET = {"viewport": {"width": 810, "height": 1080}, "has_touch": True}
# On a busy computer the simulated wearer may hear a cue late. A person would be asked again too.
ATTEMPTS = 4


@pytest.fixture(scope="module")
def demo(ros, tmp_path_factory):
    from ros_graph import Graph

    folder = tmp_path_factory.mktemp("console")
    with chromium() as browser, Graph(ros, folder) as graph:
        rig = graph.start_intendon("demo", "--port", 0)
        yield SimpleNamespace(graph=graph, rig=rig, browser=browser, address=address_of(rig))


@pytest.fixture
def page(demo):
    with opened(demo.browser, demo.address) as page:
        expect(page.locator("#intent")).to_be_visible()
        yield page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def go(page, view):
    page.get_by_role("link", name=view, exact=True).click()


def add_wearer(page, name):
    go(page, "Calibrate")
    page.get_by_label("New wearer").fill(name)
    press(page, "Add wearer")
    expect(page.locator("#wearer-tag")).to_have_text(name)


def set_limits(page, travel_mm, force_n):
    expect(page.locator("#limits-now")).to_contain_text("Not set")
    page.get_by_role("slider", name="Travel").fill(str(travel_mm))
    page.get_by_role("slider", name="Force").fill(str(force_n))
    press(page, "Apply limits")
    expect(page.locator("#limits-now")).to_have_text(f"In force: {travel_mm} mm and {force_n} N.")


def until(page, condition, nudge):
    """Nudge until the condition holds, as a stall may latch a fault or void a press at any time."""

    def settled():
        if not (done := condition()):
            nudge()
            page.wait_for_timeout(300)
        return done

    wait_until(settled, "the page", 120)


def arm(page, condition=None):
    armed = condition or (lambda: page.locator("#motor-state").inner_text().startswith("Armed"))
    until(page, armed, lambda: page.locator("#arm").click(force=True))


def finish(page, button):
    """Start something with a button, again if it fails, and return the figures of its result."""
    for _ in range(ATTEMPTS):
        press(page, button)
        expect(page.locator("#result")).to_be_visible()
        if not page.locator("#result.failed").count():
            rows = page.locator("#result-figures div").all_inner_texts()
            return dict(row.split("\n") for row in rows)
        failure = page.locator("#result").inner_text()
        press(page, "Back")
    pytest.fail(failure)


def download(page, link):
    with page.expect_download() as started:
        link.click()
    return started.value.suggested_filename, Path(started.value.path()).read_text("utf-8-sig")


def test_from_a_new_wearer_through_a_turned_band_and_a_game_to_a_report(page):
    expect(page.locator("#mode-tag")).to_have_text("Simulation")
    expect(page.locator("#electrodes li")).to_have_text([f"{number} Good" for number in range(1, 9)])
    expect(page.locator("#battery")).to_contain_text("%")

    add_wearer(page, "W-014")
    expect(page.locator("#status")).to_contain_text("The limits are not set")
    page.locator("#arm").click()
    expect(page.locator("#toast span")).to_contain_text("The limits of W-014 are not set")
    set_limits(page, 50, 40)
    assert int(finish(page, "Start calibration")["Now"][:-1]) > 70
    press(page, "Keep")

    tendon = page.locator("#gauges .meter").first
    arm(page, lambda: re.search(r"[3-5]\d of 50 mm", tendon.text_content()))
    expect(page.locator("#intent")).to_have_text("Close")

    press(page, "Turn the band")
    expect(page.get_by_role("button", name="Turn the band")).to_have_attribute("aria-pressed", "true")
    figures = finish(page, "Recalibrate now")
    assert int(figures["Before"][:-1]) + 10 < int(figures["Now"][:-1])
    press(page, "Keep")

    go(page, "Play")
    figures = finish(page, "Start a round")
    assert int(figures["Points"]) > 100 and int(figures["Notes caught"]) > 0

    press(page, "Learn from this round")
    # One short round may teach less than the calibration did, and is then rightly turned down.
    expect(page.locator("#result-title")).to_have_text(re.compile("new model is in use|did not work"))
    if page.locator("#result.failed").count():
        expect(page.locator("#result-text")).to_contain_text(re.compile("new model|cue"))
        press(page, "Back")
    else:
        press(page, "Roll back")

    go(page, "History")
    expect(page.locator("#models tr", has_text="In use")).to_contain_text("Calibration")
    expect(page.locator("#sessions tr").nth(1)).to_contain_text("%")
    wait_until(lambda: page.locator("#progress").evaluate("chart => chart.naturalWidth"), "the chart")
    name, report = download(page, page.get_by_role("link", name="Download report"))
    assert name == "w-014-report.html"
    assert "simulated wearer" in report and "<svg" in report and report.count("<td>With cues</td>") >= 3


def test_the_motion_test_prompts_each_gesture_and_counts_those_completed(page):
    go(page, "Play")
    page.get_by_label("Tries of each gesture").select_option("1")

    assert finish(page, "Start the Motion Test")["Completed"] in ("1 of 2", "2 of 2")
    press(page, "Done")


def test_escape_stops_the_hand_from_a_text_field_while_every_request_hangs(demo, page):
    from emg_msgs.msg import MotorState

    states = demo.graph.listen(MotorState, "motor/state")
    go(page, "Calibrate")
    arm(page, lambda: states and states[-1].armed)
    page.evaluate("() => { window.fetch = () => new Promise(() => {}) }")
    page.get_by_label("New wearer").focus()

    page.keyboard.press("Escape")

    wait_until(lambda: states[-1].state in ("stopped", "fault"), "the stop")
    assert not states[-1].armed
    expect(page.locator("#motor-state")).to_have_text(re.compile("Stopped|Fault"))


def test_limits_and_the_knob_are_set_by_keyboard(page):
    add_wearer(page, "W-015")
    expect(page.get_by_role("slider", name="Travel")).to_have_value("10")
    set_limits(page, 50, 40)

    page.get_by_role("slider", name="Travel").focus()
    for key in ("ArrowLeft", "Tab", "Home", "ArrowRight", "Tab"):
        page.keyboard.press(key)
    expect(page.locator("#limits-now")).to_contain_text("Not applied yet")
    page.keyboard.press("Enter")
    expect(page.locator("#limits-now")).to_have_text("In force: 49 mm and 2 N.")
    for key in ("Tab", "End"):
        page.keyboard.press(key)
    expect(page.locator("#toast span")).to_have_text("The response is saved.")

    page.reload()
    expect(page.locator("#limits-now")).to_have_text("In force: 49 mm and 2 N.")
    expect(page.get_by_role("slider", name="Response")).to_have_value("1")
    page.get_by_role("slider", name="Force").fill("40")
    press(page, "Apply limits")
    expect(page.locator("#limits-now")).to_have_text("In force: 49 mm and 40 N.")


def test_a_hostile_name_stays_text_in_pages_file_names_and_exports(demo, page):
    add_wearer(page, HOSTILE)
    set_limits(page, 50, 40)
    expect(page.locator("#wearers [aria-pressed=true]")).to_have_text(HOSTILE)
    go(page, "History")
    expect(page.locator("#history-title")).to_have_text(f"History of {HOSTILE}")
    press(page, "● Start recording")
    expect(page.locator("#record")).to_have_text(re.compile(r"\(([2-9]|\d\d+) s\)"))
    page.locator("#record").click()
    expect(page.locator("#sessions")).to_contain_text("Free use")
    assert not page.locator("img[src=x]").count()

    links = [page.locator("#export"), page.locator("#report"), page.locator("#sessions a")]
    names, (sessions, report, signals) = zip(*(download(page, link) for link in links), strict=True)

    assert all(re.fullmatch(r"[a-z0-9][a-z0-9-]*\.(csv|html)", name) for name in names)
    assert next(csv.DictReader(sessions.splitlines()))["wearer"].startswith("'=1+1;'@x")
    assert signals.startswith("time_s,emg0,")
    with opened(demo.browser, "about:blank") as shown:
        shown.set_content(report)
        assert shown.locator("h1").inner_text() == f"Report for {HOSTILE}"
        assert not shown.locator("img").count()


def test_on_a_tablet_every_view_fits_and_keeps_arm_and_stop_in_view(demo):
    with opened(demo.browser, demo.address, **TABLET) as page:
        expect(page.locator("#intent")).to_be_visible()
        for view in ("Calibrate", "Play", "History", "Live"):
            page.get_by_role("link", name=view, exact=True).tap()
            expect(page.locator(f"#{view.lower()}-view")).to_be_visible()
            page.evaluate("scrollTo(0, document.body.scrollHeight)")
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
            for button in ("#arm", "#stop"):
                expect(page.locator(button)).to_be_in_viewport(ratio=1)


def test_the_page_says_when_the_band_or_the_console_goes_quiet_and_recovers(demo, page):
    press(page, "Unplug the band")
    expect(page.locator("#devices li", has_text="Band:")).to_have_attribute("data-mark", "error")
    expect(page.get_by_text("No signal", exact=True)).to_be_visible()
    expect(page.locator("#strip")).to_have_attribute("data-level", "error")
    expect(page.locator("#intent")).to_be_hidden()
    page.get_by_role("button", name="Unplug the band").click()
    expect(page.locator("#intent")).to_be_visible()

    children = Path(f"/proc/{demo.rig.pid}/task/{demo.rig.pid}/children").read_text().split()
    console = next(
        int(pid) for pid in children if b"lab_console" in Path(f"/proc/{pid}/cmdline").read_bytes()
    )
    os.kill(console, signal.SIGSTOP)
    try:
        expect(page.locator("#status")).to_contain_text("Connection lost")
        expect(page.locator("#intent")).to_be_hidden()
        expect(page.locator("#arm")).to_be_disabled()
    finally:
        os.kill(console, signal.SIGCONT)
    expect(page.locator("#intent")).to_be_visible()
