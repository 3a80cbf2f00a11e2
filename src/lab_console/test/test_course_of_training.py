"""Two visits of a stiff, impaired simulated wearer, in Chromium against the demo. It runs in real time."""

import csv
import re

import pytest
from playwright.sync_api import expect

from command_line import intendon
from console_browser import add_wearer, address_of, arm, chromium, download, figures, go, opened, press

NAME = "P01"
# In place of the four minutes that a person gets.
SHORT_SCREENING = (
    "{protocol_format: 1, parts: [{repeat: 2, steps: [{label: relax, duration_s: 2.5}, "
    "{label: open, duration_s: 2}, {label: relax, duration_s: 2.5}, {label: close, duration_s: 2}]}]}"
)


def stretch(page):
    go(page, "Train")
    press(page, "Start the stretch test")
    measured = figures(page)
    assert 9 <= int(measured["Opened"].split()[0]) <= 13
    assert int(measured["Stiffness"].split()[0]) == pytest.approx(900, rel=0.15)
    expect(page.locator("#result-plot polyline")).to_have_count(3)
    press(page, "Done")


def box_and_block(page, blocks):
    page.get_by_label("Which task").select_option("Box and Block")
    press(page, "Start the task")
    press(page, "Finished")
    page.get_by_label("How many?").fill(blocks)
    press(page, "Save count")
    assert figures(page) == {"Box and Block": blocks}
    press(page, "Done")


def first_visit(page):
    next_step = page.locator("#next-step")
    press(page, "Stiffen the hand")
    add_wearer(page, NAME)
    page.locator("#travel").fill("30")
    page.locator("#force").fill("15")
    press(page, "Apply limits")
    expect(next_step).to_contain_text("Screen the wearer")
    press(page, "Start screening")
    figures(page)
    expect(page.locator("#result-title")).to_have_text("This wearer can use the hand")
    page.get_by_role("button", name="Use ").click()
    expect(next_step).to_contain_text("Press Arm")
    arm(page)
    expect(next_step).to_contain_text("stretch test")
    go(page, "Train")
    page.locator("#goal-repetitions").fill("40")
    press(page, "Set goal")
    stretch(page)

    expect(next_step).to_contain_text("practice")
    page.get_by_role("combobox", name="Exercise").select_option("open_gently")
    page.get_by_role("combobox", name="Tries").select_option("2")
    press(page, "Start practice")
    expect(page.locator("#status")).to_contain_text("The hand is stiff")
    expect(page.locator("#practice-word")).to_have_text("Well done")
    assert re.fullmatch("[12] of 2", figures(page)["On target"])
    page.get_by_role("button", name=re.compile("^(Keep|Done)$")).click()
    expect(page.locator("#goal-bar")).to_contain_text(re.compile(r"[1-9]\d* of 40"))

    expect(next_step).to_contain_text("a task")
    go(page, "Train")
    box_and_block(page, "4")
    expect(page.locator("#plan .done")).to_have_count(3)


def second_visit(page):
    add_wearer(page, "P02")
    press(page, NAME)
    expect(page.locator("#plan .done")).to_have_count(0)
    expect(page.locator("#next-step")).to_contain_text("never sits quite as it did")
    arm(page)
    go(page, "Train")
    box_and_block(page, "7")
    page.get_by_label("Scale").fill("Fugl-Meyer <hand>")
    page.get_by_role("spinbutton", name="Score").fill("6")
    press(page, "Save score")
    expect(page.locator("#toast")).to_contain_text("The score is stored")


@pytest.mark.slow
def test_a_stiff_wearer_trains_on_two_visits_and_the_report_shows_both(graph, tmp_path):
    rig = graph.start_intendon("demo", "--port", 0)
    with chromium() as browser, opened(browser, address_of(rig)) as page:

        def shorten(route):
            route.continue_(post_data={**route.request.post_data_json, "protocol": SHORT_SCREENING})

        page.route("**/api/screen", shorten)
        first_visit(page)
        second_visit(page)
        go(page, "History")
        expect(page.locator("#sessions")).to_contain_text("Fugl-Meyer <hand>")
        report = download(page, page.locator("#report"))[1].read_text(encoding="utf-8")

    for words, count in {"Screening<": 1, "Stretch test<": 1, "<polyline": 3, "&lt;hand&gt;": 2}.items():
        assert report.count(words) == count, words
    assert re.search(r"Box and Block, with motor</text>.*?>4</text>.*?>7</text>", report)
    assert "Practice: Open without squeezing" in report and "Wearer&#x27;s share" in report

    intendon("visits", "-o", tmp_path / "out", env=graph.env)
    with (tmp_path / "out" / "visits.csv").open(encoding="utf-8-sig") as file:
        visits = [row for row in csv.DictReader(file) if row["goal"]]
    assert [(row["goal"], row["simulated"]) for row in visits] == [("40", "true")] * 2
    assert [bool(row["stiffness_n_m"]) for row in visits] == [True, False]
    assert not any(NAME in f"{file.name}{file.read_text('utf-8')}" for file in (tmp_path / "out").iterdir())
