"""The page in Chromium, at a person's speed and by touch, against the real server and a scripted rig."""

import csv
import re
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import msgspec
import pytest
from playwright.sync_api import expect

from console_browser import chromium, download, figures, go, opened, press
from waiting import wait_until

pytestmark = [pytest.mark.xdist_group("console_page"), pytest.mark.slow]

PORTRAIT, LANDSCAPE = {"width": 768, "height": 1024}, {"width": 1024, "height": 768}
FOLLOWS = "The hand follows the wearer"


@pytest.fixture(scope="module")
def browser(ros):
    with chromium() as browser:
        yield browser


@pytest.fixture
def console(browser):
    import scripted_rig

    with ExitStack() as stack:
        rig, address = stack.enter_context(scripted_rig.scripted_console())

        def screen(view="live"):
            return stack.enter_context(
                opened(browser, f"{address}#{view}", viewport=PORTRAIT, has_touch=True)
            )

        yield SimpleNamespace(rig=rig, screen=screen, ago=scripted_rig.ago, score=scripted_rig.score)


@pytest.fixture
def rig(console):
    return console.rig


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def middle_of(control):
    control.hover()  # It waits until the control takes presses.
    box = control.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def ticks(page):
    return page.locator("#steps .done button")


def calibrating(console):
    page = console.screen("calibrate")
    press(page, "Start calibration")
    expect(page.locator("#cue")).to_have_text("Open your hand")
    return page


@pytest.mark.parametrize(("how", "gap_ms"), [("touch", 300), ("mouse", 450)])
def test_the_second_half_of_a_double_press_on_roll_back_reaches_no_control(console, rig, how, gap_ms):
    page = calibrating(console)
    rig.learn(console.score(2), console.score(2))
    x, y = middle_of(button(page, "Roll back"))
    # The page's own clock, which a busy machine cannot stretch the gap of.
    page.clock.install()
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 0.3)
    page.evaluate("addEventListener('click', (event) => (window.pressed = event.target.id), true)")
    hit = page.mouse.click if how == "mouse" else page.touchscreen.tap

    hit(x, y)
    expect(page.locator("#calibrate-view")).to_be_visible()
    page.clock.run_for(gap_ms)
    hit(x, y)

    assert page.evaluate("pressed") == "shield"
    assert rig.calls[1:] == [("set_wearer", {"name": "Ana", "model_id": "a1"})]


def test_a_key_that_is_pressed_twice_acts_once(console, rig):
    rig.simulated = True
    page = console.screen()
    button(page, "Turn the band").focus()
    page.evaluate("window.clicks = 0; upsets.addEventListener('click', () => clicks++)")

    page.keyboard.down("Enter")
    page.keyboard.down("Enter")

    assert page.evaluate("clicks") == 1


def test_a_control_that_has_just_appeared_ignores_a_press_but_stop_never_does(console, rig):
    page = calibrating(console)
    page.evaluate("""() => {
        const reached = (selector) => {
            const control = document.querySelector(selector);
            const { x, y, width, height } = control.getBoundingClientRect();
            return control.contains(document.elementFromPoint(x + width / 2, y + height / 2));
        };
        new MutationObserver(() => (window.atFirst = ["#stop", "#result-actions button"].map(reached)))
            .observe(document.querySelector("#result-actions"), { childList: true });
    }""")

    rig.learn(console.score(2), console.score(2))

    expect(page.locator("#result-title")).to_be_focused()
    assert page.evaluate("atFirst") == [True, False]
    button(page, "Keep").tap()
    expect(page.locator("#live-view")).to_be_visible()


def test_a_swipe_or_the_wheel_over_any_setting_scrolls_and_sets_nothing(console, rig):
    rig.scheme = replace(rig.scheme, name="movement")
    page = console.screen("calibrate")
    page.set_viewport_size({"width": 768, "height": 600})
    touch, fields = page.context.new_cdp_session(page), page.locator(".stepper:visible input")
    expect(fields).to_have_count(8)
    values = fields.evaluate_all("all => all.map(each => each.value)")

    for control in (fields.first, button(page, "Lower Force"), fields.last):
        x, y = middle_of(control)
        top = page.evaluate("scrollY")
        way = 1 if top else -1
        for kind, step in [("touchStart", 0), *(("touchMove", step) for step in range(1, 5))]:
            points = [{"x": x - 8 * step, "y": y + way * 25 * step}]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        wait_until(lambda top=top: page.evaluate("scrollY") != top, "the page to scroll")
    fields.first.click()
    page.mouse.wheel(0, 120)
    expect(fields.first).not_to_be_focused()

    assert fields.evaluate_all("all => all.map(each => each.value)") == values and not rig.calls


def test_a_lower_limit_holds_at_once_and_anything_else_waits_for_apply(console, rig):
    page = console.screen("calibrate")
    for _ in range(3):
        button(page, "Lower Travel").tap()
    expect(page.locator("#limits-now")).to_have_text("In force: 27 mm and 15 N.")
    rig.calls.clear()

    button(page, "Raise Force").tap()
    button(page, "Raise Response").tap()
    expect(page.locator("#status")).to_contain_text("not applied")
    expect(ticks(page)).to_have_count(5)
    page.get_by_role("spinbutton", name="Travel").fill("300")
    press(page, "Apply limits")
    page.get_by_role("spinbutton", name="Travel").fill("27")
    assert not rig.calls
    press(page, "Apply limits")

    expect(page.locator("#limits-now")).to_have_text("In force: 27 mm and 16 N.")
    assert rig.index.steadiness is None


def test_nothing_arms_while_a_scheme_is_chosen_and_not_applied_in_whichever_view(console, rig):
    page = console.screen("calibrate")
    expect(page.locator("#next-step")).to_contain_text(FOLLOWS)
    page.get_by_label("What moves the hand").select_option(label="Manual")
    expect(page.locator("#status")).to_have_text(
        "Not applied yet: Manual. The hand still moves by Two gestures."
    )
    page.keyboard.press("Escape")
    go(page, "Live")

    press(page, "Arm")

    expect(page.locator("#toast")).to_contain_text("Not armed")
    assert not rig.motor.armed
    press(page, "Show me")
    press(page, "Apply scheme")
    press(page, "Arm")
    expect(page.locator("#status")).to_have_text("The hand follows the buttons.")


def test_whatever_keeps_the_hand_from_following_shows_in_the_strip_the_steps_and_the_advice(console, rig):
    from adaptation_server.therapy.log import Result

    page = console.screen()
    failed = Result("d2", console.ago(), "motion_test", asked=1, tries={"open": (0, 1)})
    for changes, words, unticked in [
        ({"said": {"slipped": "true", "drift": "x"}}, "band seems to have slipped", "Band"),
        ({"said": {"faulty_electrodes": "3"}, "flat": [3]}, "Electrode 3 gives no muscle signal", "Band"),
        ({"classes": ["relax", "close"]}, "The hand cannot open", "Check"),
        ({"unreliable": ["open"]}, "The hand cannot open", "Check"),
        ({"scheme": replace(rig.scheme, name="hold", gesture="pinch")}, "not recognise pinch", "Check"),
        ({"scheme": replace(rig.scheme, name="movement")}, "finger or thumb sensor", "Arm"),
        (
            {"therapy": msgspec.structs.replace(rig.therapy, results=[failed])},
            "no try of open worked",
            "Check",
        ),
        ({"band_on": False}, "No signal from the band", "Band"),
    ]:
        expect(page.locator("#next-step")).to_contain_text(FOLLOWS)
        expect(ticks(page)).to_have_count(6)
        before = {name: getattr(rig, name) for name in changes}
        vars(rig).update(changes)
        rig.console.changed()

        expect(page.locator("#status")).to_contain_text(words)
        expect(page.locator("#strip")).to_have_attribute("data-level", re.compile("warn|error"))
        expect(page.locator("#next-step")).to_contain_text("Next:")
        expect(ticks(page).filter(has_text=unticked)).to_have_count(0)
        vars(rig).update(before)
        rig.console.changed()

    rig.classes, rig.rules = ["relax", "close"], {"gestures.relax": "open"}
    expect(page.locator("#probabilities .meter")).to_have_count(2)
    expect(page.locator("#next-step")).to_contain_text(FOLLOWS)


def test_in_any_state_the_strip_the_steps_and_the_advice_agree(console):
    page = console.screen()
    expect(page.locator("#next-step")).to_contain_text(FOLLOWS)

    checked, wrong = page.evaluate("""async () => {
        const [{ situation }, { rig }] = await Promise.all([import("./situation.js"), import("./rig.js")]);
        const well = { ...rig.frame, done: rig.overview.history.done, unapplied: {}, settling: false };
        const stopping = [
            (s) => (s.emg_fresh = false), (s) => (s.signal_lost = true), (s) => (s.intent = null),
            (s) => (s.own_model = false), (s) => (s.other_source = true), (s) => (s.limits_set = false),
            (s) => (s.recognition.masked = ["open"]), (s) => (s.recognition.faulty = ["3"]),
            (s) => Object.assign(s.motor, { state: "stale", for_s: 9 }), (s) => (s.motor.armed = false),
            (s) => (s.unapplied.scheme = { name: "manual" }),
        ];
        const changes = [...stopping, (s) => (s.settling = true), (s) => (s.done = {})];
        const wrong = [];
        for (let bits = 0; bits < 2 ** changes.length; bits++) {
            const state = structuredClone(well);
            changes.forEach((change, at) => bits >> at & 1 && change(state));
            const { level, advice, steps } = situation(state);
            const follows = bits % 2 ** stopping.length === 0;
            const said = [level === "ok", advice.includes("hand follows"), steps.every((s) => s.done)];
            if (follows ? !said[0] || !said[1] : said.some(Boolean)) wrong.push(bits);
        }
        return [2 ** changes.length, wrong];
    }""")

    assert (checked, wrong) == (8192, [])


def test_an_old_report_raises_no_warning_and_a_new_wearer_is_shown_nobody_elses_limits(
    console, rig, monkeypatch
):
    monkeypatch.setattr("lab_console.live_view.SETTLING_S", 600)  # A busy machine must not use it up.
    page = console.screen()
    expect(page.locator("#gauges")).to_contain_text("of 30 mm")
    page.locator("#stop").tap()
    expect(page.locator("#status")).to_have_text("The motor is off.")
    page.evaluate("""window.levels = new Set(); new MutationObserver(() => levels.add(strip.dataset.level))
        .observe(strip, { attributes: true })""")

    # Just after Arm the controller is between intents, and says so in one report.
    rig.motor.armed, rig.motor.state, rig.motor.reason = True, "stale", "intents arrive too late"
    rig.reports = {"controller": (1, "intents arrive too late")}
    expect(page.locator("#status")).to_have_text("One moment…")
    rig.motor.state, rig.reports = "active", {}
    expect(page.locator("#next-step")).to_contain_text(FOLLOWS)
    assert "warn" not in page.evaluate("[...levels]")

    rig.motor.armed, rig.motor.state, rig.motor.travel_m = False, "stopped", 0.03
    rig.session.wearer, rig.session.limits_set, rig.index.name = "W-2NEW22", False, "Bo"
    expect(page.locator("#status")).to_contain_text("limits are not set")
    expect(page.locator("#gauges")).not_to_contain_text(" of ")
    go(page, "Calibrate")
    expect(page.get_by_role("spinbutton", name="Travel")).to_have_value("10")


def test_a_note_goes_to_the_new_visit_outlasts_a_rename_and_never_replaces_another_screens(console, rig):
    page, other = console.screen("history"), console.screen("history")
    note, others_note = (each.get_by_role("textbox", name="Note") for each in (page, other))
    note.fill("First visit.")
    press(page, "Save note")
    expect(others_note).to_have_value("First visit.")

    rig.begin_visit("b2", console.ago())
    expect(note).to_have_value("")
    expect(others_note).to_have_value("")
    note.fill("Tired.")
    others_note.fill("Sore thumb.")
    page.get_by_label("Another name or code").fill("Anna")
    press(page, "Rename")
    expect(other.locator("#history-title")).to_have_text("History of Anna")
    press(other, "Save note")
    expect(page.locator("#visits")).to_contain_text("Sore thumb.")
    press(page, "Save note")

    expect(page.locator("#toast")).to_contain_text("both are kept")
    assert rig.therapy.notes == {"b1": "First visit.", "b2": "Sore thumb.\nTired."}


def test_a_cancelled_round_is_kept_with_its_pace_and_all_of_it_fits_a_turned_tablet(console, rig):
    rig.simulated, rig.speed = True, 4
    page = console.screen("play")
    page.get_by_label("Pace").select_option(label="Gentle")
    button(page, "Start a round").tap()
    expect(page.locator("#game")).to_be_visible()

    for size in (LANDSCAPE, PORTRAIT, LANDSCAPE):
        page.set_viewport_size(size)
        for part in ("#game", "#stage-progress", "#upsets", "#simulated-doing", "#stop"):
            expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    for doing in ("tries to", "rests"):
        expect(page.locator("#simulated-doing")).to_contain_text(doing)
    press(page, "Cancel")

    expect(page.locator("#result-title")).to_have_text("This round does not count")
    expect(page.locator("#upsets")).to_be_in_viewport(ratio=0.99)
    press(page, "Back")
    go(page, "History")
    row = page.locator("#sessions tbody tr").first
    expect(row).to_contain_text(
        re.compile(r"Rhythm game, gentleNot counted: it was cancelled.* s([1-7]) of \1")
    )
    expect(page.locator("#visits")).to_contain_text("100% (2 of 2)")


def test_a_round_with_no_note_caught_shows_no_flattering_figure(console, rig):
    rig.does, rig.speed = lambda _cue: "relax", 25
    page = console.screen("play")
    press(page, "Start a round")

    assert figures(page)["Notes caught"] == "0 of 8"
    expect(page.locator("#result-mark")).to_have_text("!")
    press(page, "Done")
    go(page, "History")
    expect(page.locator("#sessions tbody tr").first).to_contain_text("0 of 8open 0 of 4, close 0 of 4")
    assert "%" not in page.locator("#sessions").inner_text()


@pytest.mark.parametrize("why", ["it was cancelled", "the signal was lost"])
def test_a_motion_test_that_ends_early_is_kept(console, rig, why, monkeypatch):
    rig.speed = 5
    page = console.screen("play")
    press(page, "Start the Motion Test")
    expect(page.locator("#cue-detail")).to_have_text(re.compile("Next: try [2-5] of 6"))

    if why == "it was cancelled":
        press(page, "Cancel")
    else:
        monkeypatch.setattr("lab_console.ros.session_commands.SIGNAL_WAIT_S", 0.5)
        rig.band_on = False

    expect(page.locator("#result-title")).to_have_text("This test does not count")
    result = rig.therapy.results[-1]
    assert result.invalid == why and result.completed == result.asked > 0


def test_a_model_that_did_worse_gets_no_tick_and_rolling_back_comes_first(console, rig):
    page = calibrating(console)

    rig.learn(before=console.score(2), after=console.score(1))

    assert figures(page)["Open"] == "1 of 2\nBefore: 2 of 2"
    expect(page.locator("#result-mark")).to_have_text("!")
    expect(page.locator("#result-actions .primary")).to_have_text("Roll back")


def test_commands_paths_and_methods_stay_folded_away_and_a_failed_calibration_does_not_count(console, rig):
    from adaptation_server.profiles.index import RecordingEntry

    technical = "awac cannot write /srv/rig/profile.json; run intendon doctor"
    page = calibrating(console)
    rig.index.recordings.append(RecordingEntry("guided", "c2", score=console.score(2), error="not_separable"))
    rig.reports = {"myo": (2, technical)}
    rig.ending = {"error": "not_separable", "message": technical, "notes": [technical]}
    expect(page.locator("#result-text")).to_contain_text("Let the wearer rest")
    shown = page.inner_text("body")
    press(page, "Back")
    rig.refusal = technical
    press(page, "Apply limits")
    go(page, "Live")
    expect(page.locator("#status")).to_have_text("Band is not working.")

    assert "/srv" not in shown + page.inner_text("body")
    page.locator("#device-details summary").tap()
    assert "/srv" in page.inner_text("#device-details")
    go(page, "History")
    expect(page.locator("#sessions tbody tr").first).to_contain_text(
        re.compile("Not counted: no gesture.* s–")
    )


def test_marks_reach_the_history_and_downloads_carry_the_code_but_for_the_exported_wearer(console, rig):
    rig.index.name = "李明 / Zoë"
    page = console.screen("history")
    page.get_by_label("What happened just now").fill("Spasm")
    press(page, "Mark")
    expect(page.locator("#visits")).to_contain_text("Spasm")

    links = ("#report", "#export-visits", "#export", "#sessions a", "#export-wearer")
    files = dict(download(page, page.locator(link)) for link in links)

    *coded, exported = files
    assert coded == [f"W-7KQ2MX-{end}" for end in ("report.html", "visits.csv", "sessions.csv", "c1.csv")]
    assert exported == "李明-Zoë-wearer.zip"
    report, visits, sessions = (files[name].read_text(encoding="utf-8-sig") for name in coded[:3])
    assert all("W-7KQ2MX" in text and "李明" not in text for text in (report, visits, sessions))
    assert "Spasm" in report and next(csv.DictReader(visits.splitlines()))["marks"].endswith("Spasm")


def test_a_visit_without_sessions_can_be_removed_after_a_question(console, rig):
    rig.begin_visit("b2", console.ago())
    page = console.screen("history")
    remove = page.get_by_role("button", name="Remove the visit")
    expect(remove).to_have_count(1)

    remove.press("Enter")
    expect(button(page, "No")).to_be_focused()
    assert not rig.calls
    press(page, "Yes, remove")

    wait_until(lambda: rig.calls == [("remove_visit", "b2")], "the removal")


def test_a_correction_is_sent_once_by_button_or_key_and_never_by_typing(console, rig):
    page = console.screen()
    button(page, "That was open").tap()
    expect(page.locator("#toast")).to_contain_text("Done as asked")
    page.get_by_label("What happened just now").press("2")
    page.locator("#muscles-card").focus()

    for key in "33u":
        page.keyboard.down(key)

    wait_until(lambda: len(rig.calls) > 2, "the corrections")
    assert sorted(fields["label"] for _, fields in rig.calls) == ["open", "relax", "undo"]


def test_stop_ends_a_stretch_test_and_a_task_with_the_motor_needs_it_armed(console, rig):
    page = console.screen("train")
    press(page, "Start the stretch test")
    wait_until(lambda: ("assist", "stretch_out") in rig.calls, "the stretch")
    page.keyboard.press("Escape")
    expect(page.locator("#result-text")).to_contain_text("The motor was stopped")
    press(page, "Back")

    press(page, "Start the task")
    expect(page.locator("#toast")).to_contain_text("press Arm")
    page.get_by_role("combobox", name="Motor").select_option("without")
    press(page, "Start the task")
    press(page, "Finished")

    assert re.fullmatch(r"[\d.]+ s", figures(page)["Pick up a cup"])
    assert rig.therapy.results[-1].motor is False


def test_help_is_sent_only_when_it_is_applied(console, rig):
    page = console.screen("calibrate")
    press(page, "Lower The motor opens")
    press(page, "Raise The wearer tries first for")
    expect(page.locator("#help-now")).to_have_text("Not applied yet.")
    assert not rig.calls

    press(page, "Apply help")

    help_ = wait_until(lambda: rig.calls, "the request")[0][1]["help"]
    assert (help_.open_share, help_.wait_s) == (0.9, 0.5)
