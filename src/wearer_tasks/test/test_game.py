import math
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emg_runtime.errors import IntendonError
from wearer_tasks.game.movements import macro_f1
from wearer_tasks.game.score import Scorer, normalised_return, reward
from wearer_tasks.game.song import PLAYABLE_LENGTHS_S, compose
from wearer_tasks.motion_test import MotionTest

INTENTS = ("relax", "open", "close")
TWELVE = [f"m{number}" for number in range(1, 13)]


def play(song, player, rate_hz=50):
    scorer = Scorer(song)
    for step in range(int((song.duration_s + 1) * rate_hz)):
        scorer.push(step / rate_hz, player(step / rate_hz))
    return scorer


def test_twelve_movements_give_the_papers_song_and_range_of_returns():
    song = compose(["relax", *TWELVE])
    perfect, hopeless = play(song, song.label_at), play(song, lambda _: "other")

    assert song.duration_s == 137
    assert Counter((note.label, note.duration_s) for note in song.notes) == {
        (label, length_s): 1 for label in TWELVE for length_s in (0.5, 1, 1.5, 2)
    }
    assert sum(map(reward, perfect.asked, perfect.made)) == 1200
    assert sum(map(reward, hopeless.asked, hopeless.made)) == -2740
    assert (perfect.points, sum(perfect.hit), hopeless.points, sum(hopeless.hit)) == (3940, 48, 0, 0)


def test_never_moving_has_the_return_that_the_papers_formula_gives():
    idle = play(compose(TWELVE), lambda _: "relax")

    assert normalised_return(idle.asked, idle.made) == pytest.approx((-1200 + 2740) / 3940)


def test_the_seed_alone_orders_the_notes():
    assert compose(INTENTS, 3) == compose(reversed(INTENTS), 3) != compose(INTENTS, 4)


def test_cues_cover_the_song_end_to_end():
    song = compose(INTENTS, tempo=0.5)
    cues = song.cues()

    assert [cue.start_s for cue in cues[1:]] == [cue.start_s + cue.duration_s for cue in cues[:-1]]
    assert sum(cue.duration_s for cue in cues) == song.duration_s
    assert all(song.label_at(cue.start_s) == cue.label for cue in cues)
    assert {note.duration_s for note in song.notes} == {1, 2, 3, 4}


def test_the_score_does_not_depend_on_the_rate_of_decisions():
    song = compose(INTENTS)
    slow, fast = (play(song, lambda time_s: song.label_at(time_s - 0.199), rate) for rate in (20, 100))

    assert slow.finished
    assert slow.points == fast.points < play(song, song.label_at).points


@pytest.mark.parametrize("tempo", [0.6, 1, 2])
def test_a_player_who_is_a_second_late_catches_every_playable_note(tempo):
    song = compose(INTENTS, tempo=tempo, lengths_s=PLAYABLE_LENGTHS_S)

    assert all(play(song, lambda time_s: song.label_at(time_s - 1)).hit)


def test_a_note_that_ends_in_the_wrong_gesture_is_missed():
    song = compose(["open"], lengths_s=[2.0], repeats=1)

    assert play(song, lambda time_s: "open" if time_s < 6.8 else "close").hit == [False]


def test_an_intent_that_goes_stale_stops_scoring():
    song = compose(["open"], tempo=0.25)
    scorer = Scorer(song)
    scorer.push(song.notes[0].start_s, "open")
    scorer.push(song.duration_s, "relax")

    assert scorer.made.count("open") == 4


@given(st.lists(st.tuples(st.floats(), st.sampled_from(INTENTS)), max_size=20))
def test_points_never_fall_whatever_times_arrive(intents):
    scorer, test = Scorer(compose(INTENTS, repeats=1)), MotionTest(INTENTS, 0, 1)
    for time_s, intent in intents:
        before = scorer.points
        scorer.push(time_s, intent)
        test.push(time_s, intent, lost=False)
        assert scorer.points >= before
        assert test.cue in INTENTS
    assert len(scorer.made) <= scorer.song.duration_s * 20


def test_half_of_a_combination_earns_f1():
    asked = ["flexion+pronation", "flexion", "relax", "relax"]
    made = ["flexion", "flexion", "relax", "pronation"]

    assert macro_f1(asked, made) == pytest.approx((1 + 0 + 2 / 3) / 3)


def test_the_motion_test_completes_what_is_made_and_times_out_on_the_rest():
    test, cues = MotionTest(INTENTS, 0, 3), ["relax"] * 25
    while not test.finished:
        test.push(len(cues) / 50, "open" if cues[-25] == "open" else "relax", lost=False)
        cues.append(test.cue)
    summary = test.result()

    assert Counter(trial.label for trial in test.trials) == {"open": 3, "close": 3}
    assert [len(trial.made) for trial in test.trials if trial.label == "close"] == [200] * 3
    assert (summary["completed"], summary["asked"]) == (3, 6)
    assert summary["selection_time_s"] == pytest.approx(0.5, abs=0.051)
    assert summary["completion_time_s"] == pytest.approx(2.5, abs=0.051)


@pytest.mark.parametrize(
    "start",
    [lambda: compose(["relax"]), lambda: compose(INTENTS, tempo=math.nan), lambda: MotionTest([], 0, 3)],
)
def test_a_game_that_cannot_be_played_is_refused(start):
    with pytest.raises(IntendonError):
        start()
