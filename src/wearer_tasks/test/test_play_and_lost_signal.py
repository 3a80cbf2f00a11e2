"""Rounds and Motion Tests, with a player who is always right while the signal lasts."""

import json

import numpy as np
import pytest

from wearer_tasks.game.round import Round
from wearer_tasks.motion_test import MotionTest

CLASSES = ["relax", "open", "close"]
STEP_S = 0.02


class Song:
    """Gives a round's cues as the adaptation node does."""

    def __init__(self):
        self.round = Round(CLASSES, 3, tempo=0.6, short=True)
        self.steps = json.loads(self.round.protocol())["parts"][0]["steps"]
        self.now_s, self.done_s = 100.0, 0.0

    def cue(self, step, *, lost=False, heard=True, share=1.0):
        end_s, total_s = self.now_s + step["duration_s"], self.round.state()["duration_s"]
        self.round.align(self.done_s / total_s, step["duration_s"], end_s)
        self.wait(share * step["duration_s"], "relax" if lost else step["label"], lost=lost, heard=heard)
        self.done_s += step["duration_s"] * (share == 1)

    def wait(self, seconds, label="relax", *, lost=False, heard=True):
        for time_s in np.arange(self.now_s, self.now_s + seconds, STEP_S) if heard else ():
            self.round.push(time_s, label, lost=lost)
        self.now_s += seconds


def perfect_result():
    song = Song()
    for step in song.steps:
        song.cue(step)
    return song.round.result()


def test_a_player_who_follows_the_rounds_protocol_catches_every_note():
    result = perfect_result()

    assert (result["asked"], result["completed"], result["invalid"]) == (8, 8, "")


@pytest.mark.parametrize("loss", [{"lost": True}, {"heard": False}])
def test_a_note_that_is_cued_again_after_a_loss_costs_the_player_nothing(loss):
    song = Song()
    for place, step in enumerate(song.steps):
        if place == 3:
            song.cue(step, share=0.1)
            song.wait(6, **loss)
            song.wait(1.5)
        song.cue(step)

    result, perfect = song.round.result(), perfect_result()
    assert result == {**perfect, "points": pytest.approx(perfect["points"], abs=2)}


def test_a_round_that_ends_early_has_the_notes_that_were_played():
    song = Song()
    for step in song.steps[:7]:
        song.cue(step)

    result = song.round.result("it was cancelled")

    assert (result["completed"], result["asked"], result["tempo"]) == (3, 3, 0.6) and result["invalid"]


@pytest.mark.parametrize("loss", [{"lost": True}, {"heard": False}])
@pytest.mark.parametrize("spoilt", [range(4, 9), range(8, 99), range(99)])
def test_a_round_that_went_on_without_the_signal_is_invalid(loss, spoilt):
    song = Song()
    for place, step in enumerate(song.steps):
        song.cue(step, **(loss if place in spoilt else {}))

    assert "the signal was lost" in song.round.result()["invalid"]


@pytest.mark.parametrize("unplugged", [False, True])
def test_a_motion_test_charges_no_try_and_no_time_for_lost_signal(unplugged):
    def played(lost_from_s, lost_until_s):
        live = MotionTest(CLASSES, 0, 2)
        for time_s in np.arange(0, 200, STEP_S):
            lost = lost_from_s <= time_s < lost_until_s
            if not (live.finished or (lost and unplugged)):
                live.push(time_s, "relax" if lost else live.cue, lost=lost)
        return {**live.result(), "duration_s": 0, "tries": 0}

    assert played(4, 40) == pytest.approx(played(0, 0), abs=0.06)
    assert played(4, 40)["completed"] == 4
